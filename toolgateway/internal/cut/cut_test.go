package cut_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/toolgateway/internal/cut"
)

// generator writes JSON as services do: with long digits, every kind of escape, and characters of every size.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) scalar() string {
	return g.pick("12345678901234567890123", "0.10000000000000000001", "-1e400", "1.50", "true", "null", `"id-7"`, `""`)
}

func (g generator) text() string {
	var text strings.Builder
	for range g.IntN(1 << g.IntN(11)) {
		text.WriteString(g.pick("a", "é", "€", "😀", `\n`, `\"`, `\\`, `\u0001`, `\ud83d\ude00`, `\u00e9`, `\\u`, "[{,:"))
	}
	return `"` + text.String() + `"`
}

func (g generator) value(depth int) string {
	var entries []string
	switch kind := g.IntN(5); {
	case kind == 0:
		return g.scalar()
	case kind == 1 || depth == 0:
		return g.text()
	case kind == 2:
		for range g.IntN(1 << g.IntN(6)) {
			entries = append(entries, g.value(depth-1))
		}
		return "[" + strings.Join(entries, g.pick(",", " ,\n")) + "]"
	}
	for i := range g.IntN(6) {
		entries = append(entries, fmt.Sprintf(`"%s%d":%s`, g.pick("k", `\"é`, `\u0001:`), i, g.value(depth-1)))
	}
	return "{" + strings.Join(entries, ",") + "}"
}

func decode(t *testing.T, text []byte) (value any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(text))
	if decoder.UseNumber(); !json.Valid(text) || !utf8.Valid(text) || decoder.Decode(&value) != nil {
		t.Fatalf("not valid JSON: %.300s", text)
	}
	return value
}

// isPart reports whether kept is whole but for the ends of arrays and strings, and if allowed some fields.
func isPart(kept, whole any, mayLoseFields bool) bool {
	switch whole := whole.(type) {
	case string:
		text, ok := kept.(string)
		return ok && strings.HasPrefix(whole, text)
	case []any:
		items, ok := kept.([]any)
		for i := 0; ok && i < len(items); i++ {
			ok = i < len(whole) && isPart(items[i], whole[i], mayLoseFields)
		}
		return ok
	case map[string]any:
		fields, ok := kept.(map[string]any)
		for key, field := range fields {
			original, found := whole[key]
			ok = ok && found && isPart(field, original, mayLoseFields)
		}
		return ok && (mayLoseFields || len(fields) == len(whole))
	}
	return kept == whole
}

// skeleton is an upper bound on what is left of a value when all its arrays and strings are short.
func skeleton(value gjson.Result) int {
	if !value.IsObject() {
		return min(len(value.Raw), 128)
	}
	size := 2
	for key, member := range value.ForEach {
		size += len(key.Raw) + 2 + skeleton(member)
	}
	return size
}

func TestAnyCutResultIsAValidPartWithinItsBudget(t *testing.T) {
	t.Parallel()
	cuts, crowded := 0, 0
	for seed := range uint64(1500) {
		g := generator{rand.New(rand.NewPCG(seed, 16))}
		whole := fmt.Appendf(nil, `{"data":%s,"more":%s,"total":98765432109876543210,"next":"c2Vjb25k"}`, g.value(3), g.value(2))
		budget := cut.MinBudget + g.IntN(1<<g.IntN(15))
		got := cut.Result(whole, budget, []cut.Advice{cut.SelectLess, cut.AskForLess}[seed%2])
		if len(got) > budget || (len(whole) <= budget && !bytes.Equal(got, whole)) {
			t.Fatalf("seed %d: %d bytes became %d, with a budget of %d", seed, len(whole), len(got), budget)
		}
		kept := decode(t, got).(map[string]any)
		if truncated, found := kept["truncated"].(map[string]any); found {
			if cuts++; truncated["bytes"] != json.Number(fmt.Sprint(len(whole))) || !strings.Contains(truncated["notice"].(string), " of ") {
				t.Fatalf("seed %d: of %d bytes it says %v", seed, len(whole), truncated)
			}
			kept = kept["result"].(map[string]any)
		}
		tooManyFields := skeleton(gjson.ParseBytes(whole)) > budget-400
		if tooManyFields {
			crowded++
		}
		if !isPart(kept, decode(t, whole), tooManyFields) || kept["total"] != json.Number("98765432109876543210") || kept["next"] != "c2Vjb25k" {
			t.Fatalf("seed %d: %.2000s is no part of %.2000s", seed, got, whole)
		}
	}
	if cuts < 500 || crowded < 20 || crowded > cuts/2 {
		t.Errorf("the seeds gave %d cuts, %d of them with too many fields", cuts, crowded)
	}
}

func TestWhatACutKeeps(t *testing.T) {
	t.Parallel()
	records := "[" + strings.Repeat(`{"id":1,"tags":["a","b"]},`, 4999) + `{"id":2}]`
	long, cursor := strings.Repeat("x", 100_000), strings.Repeat("c", 900)
	var byID []string
	for i := range 5000 {
		byID = append(byID, fmt.Sprintf(`"r%d":{"n":%d}`, i, i))
	}
	for name, c := range map[string]struct {
		whole         string
		budget, least int
		path, want    string
		notice        string
	}{
		"whole items":           {`{"rows":` + records + `,"total":5000}`, 10_000, 9500, "rows|@reverse|0", `{"id":1,"tags":["a","b"]}`, "of 5000 items of $.rows"},
		"a long cursor":         {`{"rows":` + records + `,"next":"` + cursor + `"}`, 1500, 1200, "next", cursor, "$.rows"},
		"a short array":         {`{"body":"` + long + `","tags":["a","b"]}`, 1000, 700, "tags", `["a","b"]`, "of 100000 bytes of $.body"},
		"one large item":        {`[{"body":"` + long + `","id":7}]`, 5000, 4500, "0.id", "7", "$[0].body"},
		"a large second item":   {`[{"id":1},{"body":"` + long + `","id":2},{"id":3}]`, 5000, 4500, "#.id", "[1,2]", "2 of 3 items of $"},
		"records by id":         {`{"rows":{` + strings.Join(byID, ",") + `},"page":{"total":5000}}`, 5000, 4500, "page.total", "5000", "of 5000 fields of $.rows"},
		"a number past it":      {`{"n":` + strings.Repeat("7", 2000) + `,"ok":true}`, 1000, 0, "@this", `{"n":null,"ok":true}`, "0 of 2000 bytes of $.n"},
		"nesting past all need": {strings.Repeat("[", 5000) + strings.Repeat("]", 5000), 1000, 0, "0.0.#", "1", "0 of 1 items"},
	} {
		got := cut.Result([]byte(c.whole), c.budget, cut.AskForLess)
		decode(t, got)
		kept, notice := gjson.GetBytes(got, "result").Get(c.path).String(), gjson.GetBytes(got, "truncated.notice").Str
		if len(got) > c.budget || len(got) < c.least || kept != c.want || !strings.Contains(notice, c.notice) {
			t.Errorf("%s: %d bytes, in which %s is %.100s; the notice is %q", name, len(got), c.path, kept, notice)
		}
	}
}
