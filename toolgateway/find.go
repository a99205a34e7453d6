package toolgateway

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/cut"
)

const (
	defaultMatches = 5
	// A match comes with a schema that is shorter than shortSchema bytes.
	shortSchema    = 1500
	longestSummary = 200
	// longestDescriptions is the size past which describing takes no further tool.
	longestDescriptions = 256_000
)

// lookup is one of the two tools that answer from the snapshot.
type lookup struct {
	schema string
	// list names the parameter that is a list of texts.
	list    string
	checker func() *action.Action
	answer  func(s *Session, texts []string, arguments jsonvalue.Value) action.Result
}

func newLookup(schema, list string, answer func(*Session, []string, jsonvalue.Value) action.Result) lookup {
	return lookup{schema: schema, list: list, answer: answer, checker: sync.OnceValue(func() *action.Action {
		checker, _, _ := action.Compile(action.Spec{Parameters: []byte(schema)}) // The schema is our own.
		return checker
	})}
}

var (
	searchLookup   = newLookup(searchSchema, "queries", (*Session).search)
	describeLookup = newLookup(describeSchema, "names", (*Session).describe)
)

// lookUp settles a run that has no tool. It costs no query and leaves no record.
func (s *Session) lookUp(ctx context.Context, l lookup, raw json.RawMessage) (r run) {
	r.turnAway(share.Processors.Do(ctx, func() error {
		arguments, err := l.checker().AcceptArguments(ctx, l.withList(raw))
		if err != nil {
			r = misused(err, l.schema)
			return share.Left(ctx)
		}
		var texts []string
		given := jsonvalue.Value(arguments.JSON())
		for text := range given.Member(l.list).Items() {
			texts = append(texts, text.Text())
		}
		r = run{outcome: calllog.Success, result: l.answer(s, texts, given)}
		return nil
	}))
	_, room := share.ForReplies(ctx)
	resultForm{budget: s.options.maxResult}.cut(&r.result, cut.AskForFewer)
	r.keepResult(room)
	return r
}

// withList takes one text for a list of one.
func (l lookup) withList(raw json.RawMessage) json.RawMessage {
	given, _ := jsonvalue.Parse(raw)
	if one := given.Member(l.list); one.IsString() && !spellsList(one.Text()) {
		members := jsonvalue.ObjectOf(given)
		members.Set(l.list, "["+one+"]")
		return json.RawMessage(members.Value())
	}
	return raw
}

func spellsList(text string) bool {
	spelt, err := jsonvalue.Parse([]byte(text))
	return err == nil && spelt.IsArray()
}

// search gives each query's best match, then each one's second, and so on.
func (s *Session) search(queries []string, arguments jsonvalue.Value) action.Result {
	limit := defaultMatches
	if given := arguments.Member("limit"); given.IsNumber() {
		limit = int(gjson.Parse(string(given)).Float())
	}
	index, names := s.index(), s.shortNames()
	rankings := make([][]int, len(queries))
	for i, query := range queries {
		rankings[i] = index.Rank(query)
	}
	var found []int
	var matches []jsonvalue.Value
	for place := range limit {
		for _, ranked := range rankings {
			if place < len(ranked) && !slices.Contains(found, ranked[place]) {
				found, matches = append(found, ranked[place]), append(matches, s.match(s.tools.callable[index.names[ranked[place]]], names))
			}
		}
	}
	return action.Result{JSON: json.RawMessage(jsonvalue.Object{}.With("tools", jsonvalue.ArrayOf(matches)).Value())}
}

func (s *Session) match(tool *tool, names shortNames) jsonvalue.Value {
	summary := summarize(names.within(tool.Definition.Description))
	if tool.Action.Instructions(s.context) != "" {
		summary += " (Has instructions: describe it first.)"
	}
	match := jsonvalue.Object{}.With("name", jsonvalue.Quote(names.of(tool.Name))).With("summary", jsonvalue.Quote(summary)).
		With("read_only", jsonvalue.Bool(tool.hints.ReadOnly))
	if schema := s.schemaOf(tool); len(schema) < shortSchema {
		match = match.With("parameters", jsonvalue.Value(schema))
	}
	return match.Value()
}

// summarize keeps the whole sentences, or else the words, that fit.
func summarize(description string) string {
	text := strings.Join(strings.Fields(fault.Clip(description, 10*longestSummary)), " ")
	if len(text) <= longestSummary {
		return text
	}
	text = fault.Clip(text, longestSummary)
	if end := strings.LastIndex(text, ". "); end > longestSummary/4 {
		return text[:end+1]
	}
	if end := strings.LastIndexByte(text, ' '); end > longestSummary/2 {
		text = text[:end]
	}
	return text + "…"
}

func (s *Session) describe(names []string, _ jsonvalue.Value) action.Result {
	var described, unknown, omitted []jsonvalue.Value
	size := 0
	for i, name := range names {
		switch {
		case slices.Contains(names[:i], name):
		case s.find(name) == nil:
			unknown = append(unknown, jsonvalue.Quote(fault.Clip(name, longestName)))
		case size > longestDescriptions:
			omitted = append(omitted, jsonvalue.Quote(name))
		default:
			tool, _ := s.Tool(name)
			size += len(tool.Description) + len(tool.Schema)
			described = append(described, jsonvalue.Object{}.With("name", jsonvalue.Quote(tool.Name)).
				With("description", jsonvalue.Quote(tool.Description)).With("parameters", jsonvalue.Value(tool.Schema)).Value())
		}
	}
	if described == nil {
		return s.noSuchTool(names[0])
	}
	result := jsonvalue.Object{}.With("tools", jsonvalue.ArrayOf(described))
	if unknown != nil {
		result = result.With("unknown", jsonvalue.ArrayOf(unknown))
	}
	if omitted != nil {
		result = result.With("ask_again", jsonvalue.ArrayOf(omitted))
	}
	return action.Result{JSON: json.RawMessage(result.Value())}
}
