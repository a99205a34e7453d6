package toolgateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/riverqueue/river"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/limits"
)

const (
	endedCallTable   = "ended_calls"
	endedActionTable = "ended_call_actions"
	maxCallIDLength  = 255
)

// ActionStatus is how far an end-of-call action has come.
type ActionStatus string

// The statuses of an end-of-call action. Skipped is for missing arguments.
const (
	Pending   ActionStatus = "pending"
	Succeeded ActionStatus = "succeeded"
	Failed    ActionStatus = "failed"
	Skipped   ActionStatus = "skipped"
)

// EndedCall is the record of a call's end-of-call actions.
type EndedCall struct {
	CallID  string        `json:"call_id"`
	Status  string        `json:"status" enum:"pending,done"`
	Actions []EndedAction `json:"actions"`
}

// EndedAction is one action of an EndedCall.
type EndedAction struct {
	Tool     string          `json:"tool"`
	Status   ActionStatus    `json:"status" enum:"pending,succeeded,failed,skipped"`
	Attempts int             `json:"attempts"`
	Result   json.RawMessage `json:"result"`
}

// actionState is the sealed part of an action's row.
type actionState struct {
	Arguments json.RawMessage            `json:"arguments,omitempty"`
	Nodes     map[string]json.RawMessage `json:"nodes,omitempty"`
	Result    json.RawMessage            `json:"result,omitempty"`
}

var errNoCall = fault.New(fault.NotFound, "No call with that id has been ended.")

// EndCall queues the session's end_of_call actions, and those "both" actions
// that arguments names, as durable jobs. All are admitted or none. Ending a
// call again queues nothing. An action that needs approval is admitted and queued once it has it.
func (s *Session) EndCall(ctx context.Context, callID string, arguments map[string]json.RawMessage) (EndedCall, error) {
	if err := s.mayRun(); err != nil {
		return EndedCall{}, err
	}
	if ended, err := s.EndedCall(ctx, callID); !errors.Is(err, errNoCall) {
		return ended, err
	}
	runs, err := s.prepareEnd(ctx, callID, arguments)
	if err = cmp.Or(s.admitUnmetered(ctx, runs), err); err != nil {
		return EndedCall{}, err
	}
	for i := range runs {
		s.askToConnect(ctx, &runs[i])
	}
	// From here on a query is at stake, so a caller that hangs up changes nothing.
	if err := s.queueEnd(context.WithoutCancel(ctx), callID, runs); err != nil {
		return EndedCall{}, err
	}
	return s.EndedCall(ctx, callID)
}

func (s *Session) prepareEnd(ctx context.Context, callID string, arguments map[string]json.RawMessage) ([]run, error) {
	var faults fault.Details
	faults.Require("call_id", callID, maxCallIDLength)
	var runs []run
	unused := maps.Clone(arguments)
	for _, tool := range s.tools.all {
		given, named := arguments[tool.Name]
		if usage := tool.Definition.UsageContext; usage == catalog.DuringCall || (usage == catalog.Both && !named) {
			continue
		}
		delete(unused, tool.Name)
		r := s.validate(ctx, tool, given)
		if r.invalid != nil && !errors.Is(r.invalid, action.ErrMissingArguments) {
			faults.Nest("arguments."+tool.Name, argumentFaults(r.invalid))
		}
		runs = append(runs, r)
	}
	for _, name := range slices.Sorted(maps.Keys(unused)) {
		faults.Add("arguments."+name, "is not a tool that can run at the end of a call")
	}
	if err := faults.Err(); err != nil {
		return nil, err
	}

	identity, err := web.Marshal(map[string]string{"call_id": callID})
	if err != nil {
		return nil, err
	}
	if err := s.AddContext(identity); err != nil {
		return nil, err
	}
	return runs, s.holdEnd(ctx, runs)
}

// queueEnd admits within the transaction that claims the call's id, so that
// the same call ended twice at once is admitted once.
func (s *Session) queueEnd(ctx context.Context, callID string, runs []run) error {
	db, id := s.gateway.db, store.NewID("end")
	var grant limits.Grant
	admit := sync.OnceValue(func() (err error) {
		grant, err = s.admitEnd(ctx, runs)
		return err
	})
	claimed := false
	err := db.Write(ctx, func(tx *store.Tx) error {
		added, err := tx.Affect(ctx, `
			INSERT INTO ended_calls (id, project_id, call_id, end_user, key_prefix, created_at) VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING`,
			id, s.Project.ID, callID, s.EndUser(), s.access.Caller.KeyPrefix, tx.Now())
		if claimed = added > 0; !claimed {
			return err
		}
		if err := s.askEnd(ctx, tx, runs); err != nil {
			return err
		}
		if err := admit(); err != nil {
			return err
		}
		return s.storeEnd(ctx, tx, id, runs)
	})
	if err != nil || !claimed {
		// A commit can fail in appearance only; then its queries stay counted.
		if stored, _ := store.Exists(ctx, db, `SELECT 1 FROM ended_calls WHERE project_id = $1 AND id = $2`, s.Project.ID, id); !stored {
			s.gateway.meter.GiveBack(ctx, s.Project.ID, grant, grant.Queries)
		}
	}
	for i := range runs {
		if claimed && runs[i].settled() && (err == nil || runs[i].hold == nil) {
			s.gateway.record(ctx, s.Project, viaEndOfCall, s.access.Caller.KeyPrefix, &runs[i])
		}
	}
	return err
}

// admitEnd admits all the runs or refuses all, and answers those in test mode.
func (s *Session) admitEnd(ctx context.Context, runs []run) (grant limits.Grant, err error) {
	if request := demand(runs); request.Calls > 0 {
		request.AllOrNothing = true
		grant, err = s.admit(ctx, request)
		err = cmp.Or(err, grant.Refusal)
	}
	for i := range runs {
		switch r := &runs[i]; {
		case r.settled():
		case err != nil:
			r.refuse(err)
		case r.mock:
			r.answerWithMock()
		}
	}
	return grant, err
}

func (s *Session) storeEnd(ctx context.Context, tx *store.Tx, id string, runs []run) error {
	db := s.gateway.db
	if slices.ContainsFunc(runs, func(r run) bool { return r.endStatus() == Pending }) {
		if err := tx.Exec(ctx, `UPDATE ended_calls SET sealed = $3 WHERE project_id = $1 AND id = $2`,
			s.Project.ID, id, db.Seal(endedCallTable, id, s.rawContext)); err != nil {
			return err
		}
	}
	const width = 9
	var jobs []river.JobArgs
	var rows []any
	for position, r := range runs {
		job := endOfCallJob{ProjectID: s.Project.ID, ActionID: store.NewID("act")}
		status, state := r.endStatus(), actionState{Result: r.result.JSON}
		if r.hold != nil {
			state.Arguments, job.ActionID = r.arguments.JSON(), r.hold.endedActionID
		} else if status == Pending {
			state.Arguments, jobs = r.arguments.JSON(), append(jobs, job)
		}
		sealed, err := sealState(db, job.ActionID, state)
		if err != nil {
			return err
		}
		rows = append(rows, job.ActionID, id, position, r.tool.Name, r.tool.IntegrationID, r.tool.Definition.Slug, status, 0, sealed)
	}
	if err := tx.Enqueue(ctx, jobs...); err != nil {
		return err
	}
	return tx.InsertRows(ctx, `INSERT INTO ended_call_actions (id, ended_call_id, position, tool, integration_id, action, status, attempts, sealed) VALUES`,
		"", width, rows)
}

func (r *run) endStatus() ActionStatus {
	switch {
	case !r.settled() || r.hold != nil:
		return Pending
	case r.invalid != nil:
		return Skipped
	case r.result.Failed:
		return Failed
	}
	return Succeeded
}

func sealState(db *store.DB, actionID string, state actionState) ([]byte, error) {
	plain, err := web.Marshal(state)
	return db.Seal(endedActionTable, actionID, plain), err
}

// EndedCall returns the record of a call that the session's end user has ended.
// An agent's session sees the actions of its own integrations only.
func (s *Session) EndedCall(ctx context.Context, callID string) (EndedCall, error) {
	db := s.gateway.db
	id, err := store.Value[string](db.Row(ctx, `SELECT id FROM ended_calls WHERE project_id = $1 AND call_id = $2 AND end_user = $3`,
		s.Project.ID, callID, s.EndUser()))
	if err != nil {
		return EndedCall{}, store.OrMissing(err, errNoCall)
	}
	ended := EndedCall{CallID: callID, Status: "done", Actions: []EndedAction{}}
	err = store.Each(ctx, db, func(row store.Row) error {
		var entry EndedAction
		var actionID, integrationID string
		var sealed []byte
		if err := row.Scan(&actionID, &integrationID, &entry.Tool, &entry.Status, &entry.Attempts, &sealed); err != nil || !s.Covers(integrationID) {
			return err
		}
		var state actionState
		err := store.UnsealJSON(db, endedActionTable, actionID, sealed, &state)
		if entry.Result = state.Result; entry.Status == Pending {
			ended.Status = "pending"
		}
		if refusal := share.Replies.Room(ctx).Keep(int64(len(entry.Result))); refusal != nil {
			entry.Result = action.Dropped(action.Result{Failed: entry.Status != Succeeded}, refusal).JSON
		}
		ended.Actions = append(ended.Actions, entry)
		return err
	}, `SELECT id, integration_id, tool, status, attempts, sealed FROM ended_call_actions WHERE ended_call_id = $1 ORDER BY position`, id)
	return ended, err
}
