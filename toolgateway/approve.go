package toolgateway

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/riverqueue/river"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
	"github.com/tollgate-mcp/tollgate/toolgateway/internal/approval"
)

// The types that front doors share with approvals.
type (
	// Approval is a call that was held for a person to decide.
	Approval = approval.Approval
	// ApprovalFilter selects approvals.
	ApprovalFilter = approval.Filter
)

// Approvals is where people read and decide the calls that were held.
func (g *Gateway) Approvals() *approval.Inbox { return g.inbox }

// hold is what a run has that needs approval.
type hold struct {
	request *approval.Request
	// grant is the run's own, since it is admitted as its approval is used up.
	grant limits.Grant
	// endedActionID is set for an end-of-call action.
	endedActionID string
}

func (r *run) needsApproval() bool { return r.tool != nil && r.tool.guarded && !r.settled() && !r.mock }

func (s *Session) newHold(ctx context.Context, r *run, via, endedActionID string) (*hold, error) {
	request, err := approval.NewRequest(ctx, approval.Call{
		Project: s.Project, Caller: s.access.Caller, Via: via, EndedActionID: endedActionID,
		Tool: r.tool.Name, Title: r.tool.Definition.Name, Revision: r.tool.Revision(),
		Payload: approval.Payload{Arguments: r.arguments.JSON(), Context: s.rawContext},
	})
	return &hold{request: request, endedActionID: endedActionID}, err
}

// approve settles a run that needs an approval which it does not have. One that
// has it leaves admitted.
func (s *Session) approve(ctx context.Context, r *run) {
	if !r.needsApproval() || (s.access.ByHand && s.access.Caller.CanManage && !s.access.Caller.StandsIn()) {
		return
	}
	err := s.spendUnmetered()
	if err == nil {
		r.hold, err = s.newHold(ctx, r, s.access.Via, "")
	}
	switch {
	case errors.Is(err, approval.ErrTooLarge):
		r.outcome, r.result = calllog.Invalid, action.Failure(approval.ErrTooLarge.Message)
		return
	case err != nil:
		r.leavePlace(ctx)
		r.turnAway(err)
		return
	}
	switch found, err := s.gateway.gate.Pass(ctx, r.hold.request, s.admitOne(ctx, &r.hold.grant)); {
	case err != nil:
		s.gateway.meter.GiveBack(ctx, s.Project.ID, r.hold.grant, 1)
		r.refuse(err)
	case found.Status != approval.Used:
		s.gateway.meter.GiveBack(ctx, s.Project.ID, r.hold.grant, 1) // It has one only after a deadlock.
		r.outcome, r.result = calllog.Held, approval.Result(found)
	}
}

func (s *Session) admitOne(ctx context.Context, grant *limits.Grant) approval.Admit {
	return sync.OnceValue(func() (err error) {
		*grant, err = s.admit(ctx, limits.Request{Calls: 1, Queries: 1})
		return cmp.Or(err, grant.Refusal)
	})
}

// giveBack returns the query of a run that did nothing, and its approval. After a fault
// of ours that stays used, since a commit can hold although it seemed to fail.
func (s *Session) giveBack(ctx context.Context, r *run, grant limits.Grant) {
	if r.hold != nil {
		grant = r.hold.grant
		if r.refusal == nil || fault.From(r.refusal).Status() < http.StatusInternalServerError {
			s.gateway.gate.Restore(ctx, r.hold.request)
		}
	}
	s.gateway.meter.GiveBack(ctx, s.Project.ID, grant, 1)
}

// holdEnd marks the end-of-call actions that must wait, so that they are not admitted yet.
func (s *Session) holdEnd(ctx context.Context, runs []run) (err error) {
	for i := range runs {
		if r := &runs[i]; r.needsApproval() && !s.access.Caller.CanManage {
			if r.hold, err = s.newHold(ctx, r, viaEndOfCall, store.NewID("act")); err != nil {
				return err
			}
			r.outcome = calllog.Held
		}
	}
	return nil
}

// askEnd asks, within tx, for the approvals that holdEnd found to be needed.
func (s *Session) askEnd(ctx context.Context, tx *store.Tx, runs []run) error {
	for i := range runs {
		if r := &runs[i]; r.hold != nil {
			asked, err := s.gateway.gate.Ask(ctx, tx, r.hold.request)
			if err != nil {
				return err
			}
			r.result = approval.Result(asked)
		}
	}
	return nil
}

func resumeEnd(projectID, endedActionID, approvalID string) river.JobArgs {
	return endOfCallJob{ProjectID: projectID, ActionID: endedActionID, ApprovalID: approvalID}
}

// redeem admits an end-of-call action that has waited for its approval. If the
// action must not be sent, the run that it returns is settled.
func (g *Gateway) redeem(ctx context.Context, project *tenancy.Project, job *river.Job[endOfCallJob], installed *tool) (r run, err error) {
	if job.Args.ApprovalID == "" {
		return r, nil
	}
	var revision string
	if installed != nil {
		revision = installed.Revision()
	}
	var grant limits.Grant
	admit := (&Session{Project: project, gateway: g}).admitOne(ctx, &grant)
	if !project.Active {
		admit = func() error { return errInactive }
	}
	found, current, err := g.gate.Redeem(ctx, project, job.Args.ApprovalID, revision, admit)
	if err != nil || found.Status != approval.Used {
		g.meter.GiveBack(ctx, project.ID, grant, 1)
	}
	const changed = "The tool was changed or removed after its approval was asked for, so the action was not sent."
	switch {
	case errors.Is(err, store.ErrNoRows):
		r.outcome, r.result = calllog.Held, action.Failure("The approval was deleted before the action could run, so nothing was sent.")
	case err != nil:
		return r, store.Later(job.CreatedAt) // The approval is good until it expires.
	case found.Status == approval.Denied || found.Status == approval.Expired:
		r.outcome, r.result = calllog.Held, approval.Result(found)
	case found.Status != approval.Used:
		r.outcome, r.result = calllog.Held, action.Failure(changed)
	case !current:
		r.finish(action.Failure(changed), time.Now())
	}
	return r, nil
}

var errInactive = fault.New(fault.Forbidden, "This client is inactive.")
