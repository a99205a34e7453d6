package approval

import (
	"context"
	"strings"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const maxReasonLength = 1000

var (
	errNoApproval = fault.New(fault.NotFound, `No such approval. A key without the scope "manage" sees only those of its own calls.`)
	errOperator   = fault.New(fault.Forbidden, `The operator cannot decide approvals. That takes a key with the scope "manage", or the integrator's.`)
	errOwnCall    = fault.New(fault.Forbidden, `The key that made a call cannot decide it. Use another key with the scope "manage", or the integrator's.`)
)

// Inbox is where people read and decide approvals. Each method takes a project
// in which its caller has been authorized.
type Inbox struct{ records }

// Filter selects approvals.
type Filter struct {
	store.Page
	Status string `query:"status" doc:"pending, approved, denied, used or expired"`
	Search string `query:"q" doc:"Words that the id, tool, title, end user and caller's name must hold between them"`
}

// List returns a page of a project's approvals, newest first.
func (i *Inbox) List(ctx context.Context, caller *tenancy.Caller, project *tenancy.Project, filter Filter) (catalog.Listing[Approval], error) {
	var faults fault.Details
	status := Status(strings.ToLower(filter.Status))
	if status != "" {
		fault.OneOf(&faults, "status", status, Pending, Approved, Denied, Used, Expired)
	}
	if err := caller.May(tenancy.Inspect, project); err != nil {
		return catalog.Listing[Approval]{}, err
	}
	if err := faults.Err(); err != nil {
		return catalog.Listing[Approval]{}, err
	}
	ids, pagination, err := i.listIDs(ctx, project, status, filter)
	return catalog.Listing[Approval]{Pagination: pagination, Items: func(yield func(Approval, error) bool) {
		for _, id := range ids {
			if found, err := i.Get(ctx, caller, project, id); !fault.Is(err, fault.NotFound) && (!yield(found, err) || err != nil) {
				return
			}
		}
	}}, err
}

func (i *Inbox) listIDs(ctx context.Context, project *tenancy.Project, status Status, filter Filter) ([]string, store.Pagination, error) {
	const source, order = `FROM approvals WHERE project_id = $1 AND $3 IN ('', ` + statusNow + `)`, `created_at DESC, id`
	words, err := store.WordsOf(filter.Search)
	if err != nil {
		return nil, store.Pagination{}, err
	}
	page := filter.WithDefault(store.DefaultPageSize)
	if len(words) == 0 {
		return store.List(ctx, i.db, page, store.Value[string], `id`, source, order, project.ID, i.db.Now(), status)
	}
	return store.Search(ctx, i.db, page, words, store.IDAndText,
		`SELECT id, id || ' ' || tool || ' ' || title || ' ' || end_user || ' ' || requested_by `+source+` ORDER BY `+order+` LIMIT $4`,
		project.ID, i.db.Now(), status, store.MaxSearched)
}

// Get returns an approval to a caller that manages the project, or that made the call.
func (i *Inbox) Get(ctx context.Context, caller *tenancy.Caller, project *tenancy.Project, id string) (found Approval, err error) {
	if found.Summary, err = i.find(ctx, i.db, project, `id = $3`, id); err != nil {
		return Approval{}, store.OrMissing(err, errNoApproval)
	}
	sameUser := caller.EndUser == "" || (found.EndUser != nil && *found.EndUser == caller.EndUser)
	if !caller.CanManage && (found.CallerID != caller.ID || !sameUser) {
		return Approval{}, errNoApproval
	}
	sealed, err := store.Value[[]byte](i.db.Row(ctx, `SELECT sealed FROM approvals WHERE project_id = $1 AND id = $2`, project.ID, id))
	if err != nil {
		return Approval{}, store.OrMissing(err, errNoApproval)
	}
	err = store.UnsealJSON(i.db, table, id, sealed, &found.Payload)
	return found, err
}

// MayDecide returns why the caller could not decide an approval that is pending.
// A session has its key's id, so it is refused as the key is.
func (i *Inbox) MayDecide(caller *tenancy.Caller, project *tenancy.Project, s Summary) error {
	if caller.StandsIn() {
		return errOperator
	}
	if s.CallerID == caller.ID {
		return errOwnCall
	}
	return caller.May(tenancy.Manage, project)
}

// Approve lets the call run once.
func (i *Inbox) Approve(ctx context.Context, caller *tenancy.Caller, project *tenancy.Project, id string) (Approval, error) {
	return i.decide(ctx, caller, project, id, Approved, "")
}

// Deny makes the call fail with the reason, which may be empty, until the approval expires.
func (i *Inbox) Deny(ctx context.Context, caller *tenancy.Caller, project *tenancy.Project, id, reason string) (Approval, error) {
	var faults fault.Details
	if faults.Bound("reason", reason, maxReasonLength); len(faults) > 0 {
		return Approval{}, faults.Err()
	}
	return i.decide(ctx, caller, project, id, Denied, strings.TrimSpace(reason))
}

func (i *Inbox) decide(ctx context.Context, caller *tenancy.Caller, project *tenancy.Project, id string, verdict Status, reason string) (Approval, error) {
	found, err := i.Get(ctx, caller, project, id)
	if err != nil {
		return Approval{}, err
	}
	if err := i.MayDecide(caller, project, found.Summary); err != nil {
		return Approval{}, err
	}
	found.Summary, err = store.Change(ctx, i.db, func(tx *store.Tx) (Summary, error) {
		changed, err := tx.Affect(ctx, `
			UPDATE approvals SET status = $4, decided_at = $2, decided_by = $5, reason = nullif($6, '')
			WHERE project_id = $1 AND id = $3 AND status = 'pending' AND expires_at > $2`, project.ID, tx.Now(), id, verdict, caller.Name, reason)
		if err != nil {
			return Summary{}, err
		}
		decided, err := i.find(ctx, tx, project, `id = $3`, id)
		switch {
		case err != nil:
			return Summary{}, store.OrMissing(err, errNoApproval)
		case changed == 0:
			return Summary{}, fault.New(fault.Conflict, "This approval is %s. Only a pending one can be decided.", decided.Status)
		}
		if err := i.wake(ctx, tx, project.ID, decided.endedActionID, id); err != nil {
			return Summary{}, err
		}
		audit.Note(ctx, tx, "approval."+string(verdict), id)
		return decided, announce(ctx, tx, project, "approval.decided", decided)
	})
	return found, err
}

// Forget deletes an end user's approvals.
func (i *Inbox) Forget(ctx context.Context, projectID, endUser string) error {
	if err := tenancy.CheckEndUser("end_user", endUser); err != nil {
		return err
	}
	_, err := i.db.Purge(ctx, table, `project_id = $1 AND end_user = $2`, projectID, endUser)
	return err
}
