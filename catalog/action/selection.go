package action

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog/action/internal/mapping"
	"github.com/tollgate-mcp/tollgate/catalog/action/internal/template"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
)

const maxSelection = 16 << 10

// Selection is a response mapping that a model gives, to take part of a result.
type Selection struct{ mapping mapping.Expression }

// ParseSelection reads a mapping, or text that holds one. An empty one gives
// nil. The error is a bad request with faults below "select".
func ParseSelection(raw json.RawMessage) (*Selection, error) {
	if given, _ := jsonvalue.Parse(raw); given.IsString() && json.Valid([]byte(given.Text())) {
		raw = json.RawMessage(given.Text())
	}
	if len(raw) > maxSelection {
		return nil, fault.Invalid("select", "is larger than the limit of %d KiB", maxSelection>>10)
	}
	var c template.Compiler
	compiled := c.Mapping("select", raw)
	if compiled == nil || len(c.Faults) > 0 {
		return nil, c.Faults.Err()
	}
	if !strings.Contains(string(raw), "$") {
		// It would replace the result with its own words.
		return nil, fault.Invalid("select", `has no path; each starts with $, as in {"ids": "$.items[*].id"}`)
	}
	return &Selection{compiled}, nil
}

// Apply maps a result. One of which it takes nothing stays whole, with a
// notice, since the call may be one that cannot be repeated.
func (s *Selection) Apply(result *Result) {
	whole, _ := jsonvalue.ParseForeign(result.JSON)
	var scope mapping.Scope
	switch selected, ok := scope.Apply(s.mapping, whole); {
	case !ok:
		result.AddNotice("select was not applied: it is too much work for this result.")
	case !scope.Reached():
		result.AddNotice("select was not applied: it matches nothing in this result.")
	default:
		result.JSON, result.Relayed = json.RawMessage(selected), nil
		// As after a response mapping, a remote tool's text would only repeat what was left out.
		result.Blocks = slices.DeleteFunc(result.Blocks, func(block json.RawMessage) bool { return textOf(jsonvalue.Value(block)) != jsonvalue.Absent })
	}
}
