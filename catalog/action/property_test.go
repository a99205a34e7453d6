package action_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

// TestMain fixes the properties' seed. -rapid.seed=0 draws a new one.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	os.Exit(m.Run())
}

func awkwardText() *rapid.Generator[string] {
	pieces := rapid.OneOf(rapid.StringN(0, 3, -1), rapid.SampledFrom([]string{
		"/", "?", "#", "&", "=", "+", " ", "%", "%2F", ".", "..", ";", `"`, `\`, "\r\n", "\x00", "{{api_key}}", "{{b}}", "}", ",", "😀",
	}))
	return rapid.Map(rapid.SliceOfN(pieces, 0, 5), func(parts []string) string { return strings.Join(parts, "") })
}

func anyJSON(depth int) *rapid.Generator[any] {
	choices := []*rapid.Generator[any]{
		awkwardText().AsAny(), rapid.Bool().AsAny(), rapid.Just[any](nil),
		rapid.Map(rapid.StringMatching(`-?[1-9][0-9]{0,25}(\.[0-9]{1,20})?`), func(n string) any { return json.Number(n) }),
	}
	if depth > 0 {
		choices = append(choices, rapid.SliceOfN(anyJSON(depth-1), 0, 3).AsAny(), rapid.MapOfN(awkwardText(), anyJSON(depth-1), 0, 3).AsAny())
	}
	return rapid.OneOf(choices...)
}

func encode(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}

func decodeExactly(text string) (v any) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&v); err != nil {
		return err
	}
	return v
}

func TestAnyValueArrivesUnchanged(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	a := compile(t, httpSpec(t, `{"method":"POST","url":"{{base}}/in/{{a}}/end?k=1&q={{b}}&z=2",
		"body_template":{"whole":"{{c}}","text":"<{{b}}>","last":1}}`))
	rapid.Check(t, func(rt *rapid.T) {
		segment, text, data := awkwardText().Draw(rt, "a"), awkwardText().Draw(rt, "b"), anyJSON(2).Draw(rt, "c")
		result := a.Run(t.Context(), u.client, u.call(rt, a, encode(map[string]any{"a": segment, "b": text, "c": data})))
		requests := u.take()
		if segment == "" || segment == "." || segment == ".." {
			if !result.Failed || len(requests) > 0 {
				rt.Fatalf("the segment %q was sent", segment)
			}
			return
		}
		if len(requests) != 1 {
			rt.Fatalf("%d requests: %s", len(requests), result.JSON)
		}
		path, rawQuery, _ := strings.Cut(requests[0].uri, "?")
		segments := strings.Split(path, "/")
		for i := range segments {
			segments[i], _ = url.PathUnescape(segments[i])
		}
		query, _ := url.ParseQuery(rawQuery)
		got := []any{segments, query, decodeExactly(requests[0].body)}
		want := []any{
			[]string{"", "in", segment, "end"},
			url.Values{"k": {"1"}, "q": {text}, "z": {"2"}},
			decodeExactly(encode(map[string]any{"whole": data, "text": "<" + text + ">", "last": 1})),
		}
		if !reflect.DeepEqual(got, want) {
			rt.Fatalf("got %q, want %q", got, want)
		}
	})
}

func TestAnyTextKeepsFormsAndHeadersInShape(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	a := compile(t, httpSpec(t, `{"method":"POST","headers":{"Content-Type":"application/x-www-form-urlencoded","X-Value":"<{{a}}>"},
		"body_template":{"f":"{{b}}","z":1}}`))
	rapid.Check(t, func(rt *rapid.T) {
		header, field := awkwardText().Draw(rt, "a"), awkwardText().Draw(rt, "b")
		result := a.Run(t.Context(), u.client, u.call(rt, a, encode(map[string]string{"a": header, "b": field})))
		requests := u.take()
		hasControl := strings.ContainsFunc(header, func(r rune) bool { return r < ' ' || r >= 0x7f && r < 0xa0 })
		if result.Failed != hasControl || (len(requests) == 0) != hasControl {
			rt.Fatalf("%d requests: %s", len(requests), result.JSON)
		}
		for _, request := range requests {
			form, _ := url.ParseQuery(request.body)
			if request.header.Get("X-Value") != "<"+header+">" || !reflect.DeepEqual(form, url.Values{"f": {field}, "z": {"1"}}) {
				rt.Fatalf("got %q", request)
			}
		}
	})
}

// randomEdges draws a sound flow, and then perhaps one edge from anywhere to anywhere.
func randomEdges(rt *rapid.T) (edges []string, sound bool) {
	ids := []string{"t"}
	connect := func(sources []string, target string) {
		source := rapid.SampledFrom(sources).Draw(rt, "source")
		handles := map[byte][]string{'i': {":true", ":false"}, 'x': {"", "", ":error"}, 'f': {"", ":error", ":error"}}[source[0]]
		if handles != nil {
			source += rapid.SampledFrom(handles).Draw(rt, "handle")
		}
		edges = append(edges, source+">"+target)
	}
	for i := range rapid.IntRange(1, 9).Draw(rt, "nodes") {
		id := fmt.Sprint(rapid.SampledFrom([]string{"x", "x", "if", "fail", "r"}).Draw(rt, "type"), i)
		sources := slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id[0] == 'r' })
		for range rapid.IntRange(1, 3).Draw(rt, "incoming") {
			connect(sources, id)
		}
		ids = append(ids, id)
	}
	if sound = rapid.Bool().Draw(rt, "sound"); !sound {
		ids = append(ids, "xstray")
		connect(ids, rapid.SampledFrom(ids).Draw(rt, "target"))
	}
	return edges, sound
}

func TestRandomFlowsEndOrNameANode(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, flowUpstream)
	rapid.Check(t, func(rt *rapid.T) {
		edges, sound := randomEdges(rt)
		spec := flowSpec(rt, strings.Join(edges, " "), nil)
		namesNode := func(text string) bool {
			return slices.ContainsFunc(spec.Flow.Nodes, func(n action.Node) bool { return strings.Contains(text, `"`+n.ID+`"`) })
		}
		a, _, faults := action.Compile(spec)
		for _, detail := range faults {
			if sound || !namesNode(detail.Message) {
				rt.Fatalf("%v: %v", edges, detail)
			}
		}
		if a == nil {
			return
		}
		result := a.Run(t.Context(), u.client, u.call(rt, a, encode(map[string]bool{"a": rapid.Bool().Draw(rt, "a")})))
		if result.Failed && !namesNode(result.Error) || !result.Failed && !strings.HasPrefix(string(result.JSON), `{"from":"r`) {
			rt.Fatalf("%v: %s", edges, result.JSON)
		}
		uris := u.uris()
		for _, edge := range spec.Flow.Edges {
			if from, to := slices.Index(uris, "/"+edge.Source), slices.Index(uris, "/"+edge.Target); to >= 0 && from > to {
				rt.Fatalf("%v: %s ran before %s", edges, edge.Target, edge.Source)
			}
		}
		if slices.Sort(uris); len(slices.Compact(uris)) != len(uris) {
			rt.Fatalf("%v: a node ran twice", edges)
		}
	})
}
