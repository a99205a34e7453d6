package toolgateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/telemetry"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// MaxCalls is how many tool calls one request may hold.
const MaxCalls = 64

// ErrUnknownTool is in the chain of the NotFound error for a name that the session lacks.
var ErrUnknownTool = errors.New("unknown tool")

// Call names a tool and its arguments, which need not be valid JSON.
type Call struct {
	Name      string
	Arguments json.RawMessage
}

// Call runs one tool. A tool that fails is a Result for the model; the error
// is for a call that was turned away: unknown tool, a limit, an inactive client.
func (s *Session) Call(ctx context.Context, call Call) (action.Result, error) {
	if err := s.mayRun(); err != nil {
		return action.Result{}, err
	}
	if s.access.ByHand {
		ctx = audit.Off(ctx) // The call log is the trail of calls.
	}
	runs := [1]run{s.route(ctx, call)}
	s.runAll(ctx, runs[:])
	return runs[0].result, runs[0].refusal
}

// CallAll runs calls concurrently, and gives each a Result, in their order.
// Its error is for when limits or faults let none of them run.
func (s *Session) CallAll(ctx context.Context, calls []Call) ([]action.Result, error) {
	if len(calls) > MaxCalls {
		return nil, fault.New(fault.BadRequest, "The request has more than the limit of %d tool calls.", MaxCalls)
	}
	if err := s.mayRun(); err != nil {
		return nil, err
	}
	runs := make([]run, len(calls))
	for i, call := range calls {
		runs[i] = s.route(ctx, call)
	}
	s.runAll(ctx, runs)

	results := make([]action.Result, len(runs))
	var refusal error
	anyRan := false
	for i, run := range runs {
		switch results[i] = run.result; {
		case errors.Is(run.refusal, ErrUnknownTool):
			results[i] = action.Failure(fault.From(run.refusal).Message)
		case run.refusal != nil:
			refusal = run.refusal
			results[i] = action.Result{JSON: fault.From(refusal).JSON(), Failed: true}
		case run.outcome != calllog.Invalid:
			anyRan = true
		}
	}
	if refusal != nil && !anyRan {
		return nil, refusal
	}
	return results, nil
}

// run is one call on its way along the path. It is settled once it has an
// outcome or a refusal.
type run struct {
	tool      *tool
	arguments action.Arguments
	mock      bool
	endUser   string
	// invalid is what is wrong with the arguments.
	invalid error
	// unconnected is set if its end user has yet to connect.
	unconnected bool
	// hold is set if it needs approval.
	hold *hold
	// placed is set while it counts among the calls in progress.
	placed bool
	// turnedAway is set if a share refused it, which leaves no record.
	turnedAway bool
	form       resultForm
	// watch is nil unless its payload may be wanted.
	watch *watch

	outcome calllog.Outcome
	result  action.Result
	refusal error
	latency time.Duration
}

func (r *run) settled() bool { return r.outcome != "" || r.refusal != nil }

// awaitsMeter is false of a run that was admitted with its approval.
func (r *run) awaitsMeter() bool { return !r.settled() && r.hold == nil }

func (r *run) refuse(err error) {
	r.outcome, r.refusal, r.result = calllog.Refused, err, action.Result{Error: fault.From(err).Message}
}

func (r *run) answerWithMock() {
	r.outcome, r.result = calllog.Mock, r.tool.Action.Mock()
	r.result.AddNotice(r.arguments.Notice())
}

func (r *run) finish(result action.Result, started time.Time) {
	result.AddNotice(r.arguments.Notice())
	r.outcome, r.result, r.latency = calllog.Success, result, time.Since(started)
	if result.Failed {
		r.outcome = calllog.Error
	}
}

func (s *Session) prepare(ctx context.Context, call Call) run {
	tool := s.tools.callable[call.Name]
	if tool == nil {
		unknown := fault.New(fault.NotFound, "There is no tool named %.100q.", call.Name)
		unknown.Cause = ErrUnknownTool
		return run{refusal: unknown}
	}
	r := s.validate(ctx, tool, call.Arguments)
	if r.outcome == calllog.Invalid {
		r.turnAway(s.spendUnmetered())
		s.askToConnect(ctx, &r)
	}
	return r
}

// validate settles a call that cannot run, so that it is not counted.
func (s *Session) validate(ctx context.Context, tool *tool, arguments json.RawMessage) run {
	r := run{tool: tool, endUser: s.EndUser(), mock: tool.mockable && (s.access.TestMode || tool.TestMode)}
	r.turnAway(r.accept(ctx, arguments))
	switch {
	case r.settled():
	case r.invalid != nil:
		r.outcome, r.result = calllog.Invalid, invalidArguments(r.invalid)
		r.holdFaults(ctx)
	case tool.Unready != "" && !r.mock:
		r.outcome, r.result = calllog.Invalid, action.Failure(tool.Unready)
	case !r.mock:
		s.checkConnected(ctx, &r)
	}
	return r
}

// invalidArguments names every field for the model. The log gets none of it,
// since a message may quote a value.
func invalidArguments(err error) action.Result {
	var faults []string
	for _, detail := range argumentFaults(err) {
		faults = append(faults, detail.String())
	}
	result := action.Failure("Invalid arguments: " + strings.Join(faults, "; "))
	result.Error = "invalid arguments"
	return result
}

func argumentFaults(err error) fault.Details {
	coded := fault.From(err)
	if len(coded.Details) == 0 {
		return fault.Details{{Message: coded.Message}}
	}
	return coded.Details
}

func (s *Session) runAll(ctx context.Context, runs []run) {
	for i := range runs {
		runs[i].takePlace(ctx)
		s.approve(ctx, &runs[i])
	}
	grant := s.admitAll(ctx, runs)
	if len(runs) == 1 {
		s.execute(ctx, &runs[0], grant)
		return
	}
	var running sync.WaitGroup
	for i := range runs {
		running.Go(func() {
			// The HTTP server only recovers on the request's own goroutine.
			defer func() {
				if cause := recover(); cause != nil {
					slog.ErrorContext(ctx, "a tool call panicked", "cause", cause, "stack", string(debug.Stack()))
					runs[i].refuse(fmt.Errorf("a tool call panicked: %v", cause))
				}
			}()
			s.execute(ctx, &runs[i], grant)
		})
	}
	running.Wait()
}

// demand is what the calls that can still run ask of the meter.
func demand(runs []run) (request limits.Request) {
	for i := range runs {
		if runs[i].awaitsMeter() {
			request.Calls++
			if !runs[i].mock {
				request.Queries++
			}
		}
	}
	return request
}

// admitAll asks the meter once for all the calls, and refuses those that do not fit.
func (s *Session) admitAll(ctx context.Context, runs []run) limits.Grant {
	request := demand(runs)
	if request.Calls == 0 {
		return limits.Grant{}
	}
	grant, err := s.admit(ctx, request)
	left := grant.Queries
	for i := range runs {
		switch r := &runs[i]; {
		case !r.awaitsMeter():
		case err != nil:
			r.refuse(err)
		case r.mock:
		case left == 0:
			r.refuse(grant.Refusal)
		default:
			left--
		}
	}
	return grant
}

func (s *Session) execute(ctx context.Context, r *run, grant limits.Grant) {
	if r.tool == nil || r.turnedAway {
		return
	}
	defer r.leavePlace(ctx)
	ctx, span := telemetry.StartSpan(ctx, "execute_tool", trace.SpanKindInternal)
	defer s.endSpan(span, r)
	ctx, room := share.ForReplies(ctx)
	switch {
	case r.settled():
	case r.mock:
		r.answerWithMock()
	default:
		if counts := r.perform(ctx, s.Project, action.Call{Context: s.context}); !counts {
			s.giveBack(ctx, r, grant)
		}
	}
	s.present(ctx, r)
	r.keepResult(room)
	s.gateway.record(ctx, s.Project, s.access.Via, s.access.Caller.KeyPrefix, r)
	room.AwaitDropped()
}

// perform runs the tool with the run's arguments, and settles the run.
func (r *run) perform(ctx context.Context, project *tenancy.Project, call action.Call) (counts bool) {
	started := time.Now()
	call.Arguments, call.EndUser = r.arguments, r.endUser
	if r.watch != nil {
		call.Transcript = r.watch.transcript
	}
	result, err := r.tool.runner.run(ctx, r.tool.Tool, project, call)
	switch {
	case err == nil:
		r.finish(result, started)
	case isRefusal(err):
		r.refuse(err)
	default:
		r.outcome, r.result = calllog.Invalid, invalidArguments(err)
	}
	return err == nil
}

func (g *Gateway) record(ctx context.Context, project *tenancy.Project, via, keyPrefix string, r *run) {
	record := calllog.Record{
		ProjectID: project.ID, WorkspaceID: project.WorkspaceID, Tool: r.tool.Name, Via: via, KeyPrefix: keyPrefix, EndUser: r.endUser,
		ProviderID: r.tool.ProviderID, Action: r.tool.Definition.Slug,
		Outcome: r.outcome, UpstreamStatus: r.result.UpstreamStatus, Latency: r.latency, Error: r.result.Error,
	}
	if r.wantsPayload() {
		g.recordWithPayload(ctx, record, r)
	} else {
		g.log.Add(record)
	}
}
