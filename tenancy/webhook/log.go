package webhook

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	defaultPageSize = 20
	// A retry or a test waits this long to report the outcome of its attempt.
	attemptWait = 3 * time.Second
	attemptPoll = 25 * time.Millisecond

	eventColumns = `id, event_type, status, attempts, last_status_code, last_error, payload, created_at, delivered_at`
)

var (
	errNoEvent = fault.New(fault.NotFound, "No such webhook event.")
	errNoURL   = fault.New(fault.BadRequest, "The workspace has no webhookUrl. Set one first.")
)

func scanEvent(row store.Row) (e Event, err error) {
	err = row.Scan(&e.ID, &e.EventType, &e.Status, &e.Attempts, &e.LastStatusCode, &e.LastError,
		store.JSON(&e.Payload), &e.CreatedAt, &e.DeliveredAt)
	return e, err
}

// Filter selects events; its zero value selects all.
type Filter struct {
	store.Page
	Status    string `query:"status" doc:"pending, delivered or failed"`
	EventType string `query:"event_type"`
	Search    string `query:"q" doc:"Words that the id, type and first 1,000 characters of the payload must hold between them"`
}

// Events lists a workspace's events, newest first.
func (s *Service) Events(ctx context.Context, workspaceID string, filter Filter) ([]Event, store.Pagination, error) {
	var faults fault.Details
	status := Status(strings.ToLower(filter.Status))
	if status != "" {
		fault.OneOf(&faults, "status", status, Pending, Delivered, Failed)
	}
	words, err := store.WordsOf(filter.Search)
	if err := cmp.Or(faults.Err(), err); err != nil {
		return nil, store.Pagination{}, err
	}
	const source, order = `FROM webhook_events WHERE workspace_id = $1 AND $2 IN ('', status) AND $3 IN ('', event_type)`, `created_at DESC, id`
	page, eventType := filter.WithDefault(defaultPageSize), strings.ToLower(filter.EventType)
	if len(words) == 0 {
		return store.List(ctx, s.db, page, scanEvent, eventColumns, source, order, workspaceID, status, eventType)
	}
	ids, pagination, err := store.Search(ctx, s.db, page, words, store.IDAndText,
		`SELECT id, id || ' ' || event_type || ' ' || substr(payload, 1, 1000) `+source+` ORDER BY `+order+` LIMIT $4`,
		workspaceID, status, eventType, store.MaxSearched)
	if err != nil {
		return nil, store.Pagination{}, err
	}
	events, err := s.eventsOf(ctx, workspaceID, ids)
	return events, pagination, err
}

// eventsOf leaves out an event that has expired meanwhile.
func (s *Service) eventsOf(ctx context.Context, workspaceID string, ids []string) ([]Event, error) {
	events := []Event{}
	for _, id := range ids {
		found, err := store.All(ctx, s.db, scanEvent, `SELECT `+eventColumns+` FROM webhook_events WHERE workspace_id = $1 AND id = $2`, workspaceID, id)
		if err != nil {
			return nil, err
		}
		events = append(events, found...)
	}
	return events, nil
}

// Retry delivers an event again, with a fresh round of attempts.
func (s *Service) Retry(ctx context.Context, workspaceID, eventID string) (Event, error) {
	attempts, err := store.Change(ctx, s.db, func(tx *store.Tx) (attempts int, err error) {
		job := delivery{WorkspaceID: workspaceID, EventID: eventID}
		if err := tx.Row(ctx, `
			UPDATE webhook_events SET status = $3, round = round + 1, round_attempts = 0
			WHERE workspace_id = $1 AND id = $2 RETURNING round, attempts`,
			workspaceID, eventID, Pending).Scan(&job.Round, &attempts); err != nil {
			return 0, store.OrMissing(err, errNoEvent)
		}
		audit.Note(ctx, tx, "webhook_event.retried", eventID)
		return attempts, tx.Enqueue(ctx, job)
	})
	if err != nil {
		return Event{}, err
	}
	return s.awaitAttempt(ctx, workspaceID, eventID, attempts)
}

// Test sends a test.ping event.
func (s *Service) Test(ctx context.Context, workspaceID string) (Event, error) {
	type ping struct {
		Message string `json:"message"`
	}
	eventID, err := store.Change(ctx, s.db, func(tx *store.Tx) (string, error) {
		eventID, err := emit(ctx, tx, workspaceID, "test.ping", ping{Message: "This is a test event from Tollgate."})
		if err == nil && eventID == "" {
			return "", errNoURL
		}
		audit.Note(ctx, tx, "webhook_event.created", eventID)
		return eventID, err
	})
	if err != nil {
		return Event{}, err
	}
	return s.awaitAttempt(ctx, workspaceID, eventID, 0)
}

// awaitAttempt returns the event after its next attempt, or as it stands if
// that takes long.
func (s *Service) awaitAttempt(ctx context.Context, workspaceID, eventID string, attempts int) (Event, error) {
	for deadline := time.Now().Add(attemptWait); ; time.Sleep(attemptPoll) {
		event, err := scanEvent(s.db.Row(ctx,
			`SELECT `+eventColumns+` FROM webhook_events WHERE workspace_id = $1 AND id = $2`, workspaceID, eventID))
		if err != nil || event.Attempts > attempts || time.Now().After(deadline) {
			return event, err
		}
	}
}
