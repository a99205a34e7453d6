package documents

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
)

func TestTextIsSplitAtHeadings(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		name, text string
		want       []string
	}{
		{"empty", "\n\n", nil},
		{"text before the first heading", "\nHello\n\n# One #\nbody\n\n\n## C#\nmore", []string{"f 2-2", "One 4-5", "One/C# 8-9"}},
		{"a bare heading over others", "# Book\n\n## One\n## Two\nbody\n# End", []string{"Book/One 3-3", "Book/Two 4-5", "End 6-6"}},
		{"underlined", "intro\n\nOne\n===\nbody\n\nTwo\n---\nbody\nmore\n---", []string{"f 1-1", "One 3-5", "One/Two 7-11"}},
		{"code", "# One\n````sh\n# no\n```\n# no\n````\n```x```\n# Two\n#hashtag", []string{"One 1-7", "Two 8-9"}},
		{"a fence with a language closes nothing", "# One\n```\n```js\n# no\n``` \n# Two", []string{"One 1-5", "Two 6-6"}},
		{"rules", "# One\n- item\n---\n\n2. item\n---\n\n> quote\n---\n\n```\n\n```\n---", []string{"One 1-14"}},
		{"a bare heading too long for a trail", "# " + strings.Repeat("x", 201) + "\n## Two", []string{strings.Repeat("x", 200) + " 1-1", strings.Repeat("x", 200) + "/Two 2-2"}},
		{"long", "# One\n" + strings.Repeat(strings.Repeat("word ", 120)+"\n\n", 3), []string{"One 1-4", "One 6-6"}},
		{"one long line", strings.Repeat("word ", 500) + "\n# Two", []string{"f 1-1", "f 1-1", "Two 2-2"}},
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			var got []string
			for s := range sections(iotest.OneByteReader(strings.NewReader(strings.ReplaceAll(test.text, "\n", ending))), "f") {
				got = append(got, fmt.Sprintf("%s %d-%d", strings.ReplaceAll(s.trail, trailSeparator, "/"), s.firstLine, s.lastLine))
			}
			if diff := cmp.Diff(test.want, got); diff != "" {
				t.Errorf("%s, with %q: %s", test.name, ending, diff)
			}
		}
	}
}

func TestHeadingsAloneCannotMultiplySections(t *testing.T) {
	t.Parallel()
	text := strings.NewReader(strings.Repeat("# a\n", 2*maxHeadings))
	if got := len(slices.Collect(sections(text, "f"))); got > maxHeadings+200 {
		t.Errorf("%d sections", got)
	}
}

func FuzzAnyFileGivesSectionsThatCanBeStored(f *testing.F) {
	for _, seed := range []string{"# a\nb\n---\n", "\xff\xfea\x00\n\x00", "bl\xe5\r", strings.Repeat("æ", 3001), "x" + strings.Repeat("\n", 9000) + "y"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		name, err := encodingOf(File{Content: content})
		if err != nil || name == "" {
			return
		}
		text := func() io.Reader { return decode(strings.NewReader(string(content)), name) }
		previous := 0
		for s := range sections(text(), "f") {
			if all := s.trail + s.text; !utf8.ValidString(all) || strings.Contains(all, "\x00") ||
				len(s.text) > 3*maxSectionBytes || s.firstLine < previous || s.lastLine < s.firstLine {
				t.Fatalf("%+v", s)
			}
			previous = s.lastLine
		}
		var pieces strings.Builder
		for lines := scanLines(text()); lines.Scan(); {
			pieces.Write(lines.Bytes())
		}
		if whole, _ := io.ReadAll(text()); pieces.String() != string(whole) {
			t.Fatalf("the lines make %q of %q", pieces.String(), whole)
		}
	})
}
