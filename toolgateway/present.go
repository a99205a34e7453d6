package toolgateway

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/jsonvalue"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/cut"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/plain"
)

const (
	// longestSchema is the most that an invalid call is told of a schema whole. Of a larger one it gets the faulty parts.
	longestSchema = 4000
	// leastBlock is the room below which a block of text is left out rather than cut.
	leastBlock = 500
)

// resultForm is what becomes of a result once it is redacted.
type resultForm struct {
	selection *action.Selection
	// budget is zero for no limit.
	budget int
	// inner is set for a call through tollgate__read or tollgate__call.
	inner bool
}

// present gives a settled run's result the form that was asked for.
func (s *Session) present(ctx context.Context, r *run) {
	// A held call is not cut, which could cost it its link.
	if s.options == (options{}) || r.refusal != nil || r.outcome == calllog.Held {
		return
	}
	var err error
	switch {
	case r.invalid != nil && (r.form.inner || s.searching()):
		// Without its turn the answer still names each fault.
		_ = share.Processors.Do(ctx, func() error {
			addSchema(&r.result, s.relevantSchema(r))
			return nil
		})
	case r.form.selection != nil && !r.result.Failed:
		err = share.Processors.Do(ctx, func() error {
			r.form.selection.Apply(&r.result)
			return nil
		})
	}
	if err != nil {
		r.result.AddNotice("select was not applied: the gateway is busy.")
	}
	r.form.cut(&r.result, r.advice())
}

func (r *run) advice() cut.Advice {
	switch {
	case r.outcome == calllog.Invalid:
		return cut.NotRun
	case r.form.inner:
		return cut.SelectLess
	}
	return cut.AskForLess
}

func (s *Session) relevantSchema(r *run) json.RawMessage {
	room := longestSchema
	if r.form.budget > 0 {
		// A cut would keep the first properties rather than the faulty ones.
		room = min(room, r.form.budget-len(r.result.JSON)-len(`,"parameters":`))
	}
	if schema := s.schemaOf(r.tool); len(schema) <= room {
		return schema
	}
	var paths []string
	for _, detail := range argumentFaults(r.invalid) {
		paths = append(paths, detail.Path)
	}
	return plain.Part(r.tool.Action.Schema(), paths, room)
}

func addSchema(failure *action.Result, schema json.RawMessage) {
	failure.JSON = json.RawMessage(jsonvalue.ObjectOf(jsonvalue.Value(failure.JSON)).With("parameters", jsonvalue.Value(schema)).Value())
}

// cut holds a result to the budget. Further blocks of text get what the JSON
// leaves of it; images and sounds do not count.
func (f resultForm) cut(result *action.Result, advice cut.Advice) {
	if f.budget == 0 {
		return
	}
	if relayed := result.Relayed; relayed != nil {
		size := len(relayed.Structured)
		for _, block := range relayed.Content {
			if holdsText(block) {
				size += len(block)
			}
		}
		if max(size, len(result.JSON)) <= f.budget {
			return
		}
		result.Relayed = nil
	}
	result.JSON = cut.Result(result.JSON, f.budget, advice)
	var blocks []json.RawMessage
	room, lost := f.budget-len(result.JSON), 0
	for _, block := range result.Blocks {
		if !holdsText(block) {
			blocks = append(blocks, block)
			continue
		}
		if len(block) > room {
			if lost++; room < leastBlock {
				continue
			}
			block = cut.Bare(block, room)
		}
		blocks, room = append(blocks, block), room-len(block)
	}
	if result.Blocks = blocks; lost > 0 {
		result.AddNotice(fmt.Sprintf("Of the further blocks of text, %d did not fit whole.", lost))
	}
}

func holdsText(block json.RawMessage) bool {
	return gjson.GetBytes(block, "text").Exists() || gjson.GetBytes(block, "resource.text").Exists()
}
