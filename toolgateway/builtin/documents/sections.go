package documents

import (
	"bytes"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxSectionBytes is about 500 tokens. Past half of it, a section ends
	// with its paragraph.
	maxSectionBytes = 2000
	maxTitleBytes   = 200
	// maxHeadings is where a document of little else is split by size alone.
	maxHeadings = 50_000
)

var (
	hashHeading = regexp.MustCompile(`^ {0,3}(#{1,6})[ \t\x{a0}]+(\S.*?)(?:[ \t]+#+)?\s*$`)
	underline   = regexp.MustCompile(`^(?:={3,}|-{3,})\s*$`)
	// otherBlock starts a list item, a quote, code or a rule. Hyphens under one are a rule too.
	otherBlock = regexp.MustCompile(`^(?: {4}|\t| *(?:[-*+][ \t]|\d+[.)][ \t]|>|---|~~~|` + "```))")
)

// trailSeparator is in no heading.
const trailSeparator = "\n"

// section is a stretch of a document that search returns as one.
type section struct {
	// trail is the headings that it stands under, outermost first, joined by
	// trailSeparator. The last is its title.
	trail               string
	text                string
	firstLine, lastLine int
}

func splitTrail(trail string) (parents []string, title string) {
	headings := strings.Split(trail, trailSeparator)
	return headings[:len(headings)-1], headings[len(headings)-1]
}

// sections splits text at Markdown headings, and further where it is long.
// What stands before the first heading has the file's name as its title.
// Reading text must not fail.
func sections(text io.Reader, fileName string) iter.Seq[section] {
	return func(yield func(section) bool) {
		s := splitter{trail: fileName}
		for lines := scanLines(text); lines.Scan(); s.ready = s.ready[:0] {
			s.add(lines)
			for _, ready := range s.ready {
				if !yield(ready) {
					return
				}
			}
		}
		if s.cut(); len(s.ready) > 0 {
			yield(s.ready[0])
		}
	}
}

type splitter struct {
	ready []section

	// inForce holds the trail's headings by level from 1; level is the last one's.
	inForce         [7]string
	trail           string
	level, headings int
	// fence is what will close the code block that the line is in, if any.
	fence string

	text                []byte
	firstLine, lastLine int
	// hasBody is false while the text is only a heading.
	hasBody bool
	// paragraph is where the current paragraph starts in text, and
	// lineBefore the last line with words before it.
	paragraph, paragraphLines, lineBefore int
}

func (s *splitter) add(lines *lineScanner) {
	line := bytes.TrimRight(lines.Bytes(), "\r\n\x1a")
	if bytes.IndexByte(line, 0) >= 0 {
		line = bytes.ReplaceAll(line, []byte{0}, nil)
	}
	if lines.starts && lines.ends && s.addMarkup(line, lines.number) {
		return
	}
	if len(s.text)+len(line) > maxSectionBytes && s.hasBody {
		s.cut()
	}
	if len(bytes.TrimSpace(line)) > 0 {
		if s.paragraphLines++; s.paragraphLines == 1 {
			s.paragraph, s.lineBefore = len(s.text), s.lastLine
		}
		s.write(line, lines.number, lines.ends)
		s.hasBody = true
		return
	}
	if s.paragraphLines = 0; len(s.text) > maxSectionBytes/2 && s.fence == "" {
		s.cut()
	} else if len(s.text) > 0 {
		s.text = append(s.text, '\n')
	}
}

// addMarkup follows code blocks, and reports whether it took the line as a heading.
func (s *splitter) addMarkup(line []byte, number int) bool {
	switch start := bytes.TrimLeft(line, " "); {
	case len(start) == 0:
	case s.fence != "":
		if bytes.HasPrefix(start, []byte(s.fence)) && len(bytes.TrimSpace(bytes.TrimLeft(start, s.fence[:1]))) == 0 {
			s.fence = ""
		}
	case bytes.HasPrefix(start, []byte("```")), bytes.HasPrefix(start, []byte("~~~")):
		// A fence that closes on its own line is inline code.
		if rest := bytes.TrimLeft(start, string(start[:1])); !bytes.Contains(rest, start[:3]) {
			s.fence = string(start[:len(start)-len(rest)])
		}
	case s.headings == maxHeadings:
	case start[0] == '#':
		if match := hashHeading.FindSubmatch(line); match != nil {
			s.open(len(match[1]), match[2])
			s.write(line, number, true)
			return true
		}
	case s.paragraphLines == 1 && underline.Match(line) && (line[0] == '=' || !otherBlock.Match(s.text[s.paragraph:])):
		s.underline(line, number)
		return true
	}
	return false
}

// underline makes a heading of the line before it.
func (s *splitter) underline(line []byte, number int) {
	title, level := bytes.Clone(bytes.TrimSpace(s.text[s.paragraph:])), 1
	if line[0] == '-' {
		level = 2
	}
	s.text, s.lastLine = s.text[:s.paragraph], s.lineBefore
	s.open(level, title)
	s.write(title, number-1, true)
	s.write(line, number, true)
}

func (s *splitter) open(level int, title []byte) {
	if !s.hasBody && level > s.level && len(s.text) <= maxTitleBytes {
		s.text = s.text[:0] // A bare heading is whole in the trail of the sections under it.
	}
	s.cut()
	if len(title) > maxTitleBytes {
		title = title[:cutPoint(title, maxTitleBytes)]
	}
	clear(s.inForce[level:])
	s.inForce[level], s.level = string(title), level
	headings := s.inForce
	s.trail = strings.Join(slices.DeleteFunc(headings[:], func(heading string) bool { return heading == "" }), trailSeparator)
	s.headings++
}

func (s *splitter) write(line []byte, number int, ends bool) {
	if len(s.text) == 0 {
		s.firstLine = number
	}
	if s.text, s.lastLine = append(s.text, line...), number; ends {
		s.text = append(s.text, '\n')
	}
}

// cut ends the section in hand.
func (s *splitter) cut() {
	if text := strings.TrimRight(string(s.text), " \t\n"); text != "" {
		s.ready = append(s.ready, section{trail: s.trail, text: text, firstLine: s.firstLine, lastLine: s.lastLine})
	}
	s.text, s.hasBody, s.paragraphLines = s.text[:0], false, 0
}
