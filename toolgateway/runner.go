package toolgateway

import (
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/builtin"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/payload"
)

// tool is one of a project's tools, with what runs it. The path of a call never
// asks which kind it has.
type tool struct {
	*catalog.Tool
	runner runner
	hints  action.Hints
	// mockable is set if test mode answers with the mock instead of running it.
	mockable bool
	// guarded is set if its calls need approval.
	guarded bool
	// slow is set if its last validation was.
	slow *atomic.Bool
	// keep is its project's setting.
	keep payload.Keep
}

// runner is what differs between kinds of tools.
type runner interface {
	// accept validates a model's arguments.
	accept(ctx context.Context, tool *catalog.Tool, arguments json.RawMessage) (action.Arguments, error)
	// run does an admitted call. A tool that fails is a Result. An error means
	// that nothing is known to be done, so the query is given back: it is a refusal if
	// its status is 429 or higher, and otherwise says why the arguments are invalid.
	run(ctx context.Context, tool *catalog.Tool, project *tenancy.Project, call action.Call) (action.Result, error)
}

// withRunners is the one place that tells the kinds of tools apart.
func (g *Gateway) withRunners(listed []catalog.Tool, keep payload.Keep) []tool {
	tools, slow := make([]tool, len(listed)), make([]atomic.Bool, len(listed))
	for i := range listed {
		t := &listed[i]
		if t.Definition.ExecutionType == catalog.BuiltIn {
			code := g.firstParty[t.Name]
			tools[i] = tool{Tool: t, runner: code, hints: action.Hints{ReadOnly: code.ReadOnly, Destructive: code.Destructive}}
		} else {
			tools[i] = tool{Tool: t, runner: upstreamRunner{g.catalog}, hints: t.Action.Hints(), mockable: true}
		}
		tools[i].slow, tools[i].guarded, tools[i].keep = &slow[i], t.NeedsApproval(tools[i].hints), keep
	}
	return tools
}

// upstreamRunner makes an action's requests, with its installation's credentials.
type upstreamRunner struct{ catalog *catalog.Service }

func (upstreamRunner) accept(ctx context.Context, tool *catalog.Tool, arguments json.RawMessage) (action.Arguments, error) {
	return tool.Action.AcceptArguments(ctx, arguments)
}

func (r upstreamRunner) run(ctx context.Context, tool *catalog.Tool, _ *tenancy.Project, call action.Call) (action.Result, error) {
	return r.catalog.Run(ctx, tool, call), nil
}

// firstPartyRunner is the code of one of the gateway's own tools.
type firstPartyRunner builtin.Tool

func (r *firstPartyRunner) accept(ctx context.Context, tool *catalog.Tool, arguments json.RawMessage) (_ action.Arguments, err error) {
	if r.Normalize != nil {
		if arguments, err = r.Normalize(arguments); err != nil {
			return action.Arguments{}, err
		}
	}
	return tool.Action.AcceptArguments(ctx, arguments)
}

func (r *firstPartyRunner) run(ctx context.Context, _ *catalog.Tool, project *tenancy.Project, call action.Call) (action.Result, error) {
	// Once admitted it runs to its end, so that what is counted was done.
	output, err := r.Run(context.WithoutCancel(ctx), project, call.Arguments.JSON())
	if err == nil {
		return action.Result{JSON: output}, nil
	}
	coded := fault.From(err)
	if isRefusal(err) || coded.Code == fault.BadRequest || coded.Code == fault.PayloadTooLarge {
		return action.Result{}, err
	}
	result := action.Failure(coded.Message)
	result.Error = strings.ToLower(strings.ReplaceAll(string(coded.Code), "_", " "))
	return result, nil
}

// isRefusal is true of a limit, and of a fault that is not the caller's.
func isRefusal(err error) bool { return fault.From(err).Status() >= http.StatusTooManyRequests }
