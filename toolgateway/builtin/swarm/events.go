package swarm

import (
	"context"
	"encoding/json"

	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
)

// event is the data of a task or htask webhook.
type event struct {
	TaskID  string `json:"task_id"`
	SwarmID string `json:"swarm_id"`
	// AgentID is who acted, or else who has the task; null when nobody does.
	AgentID     *string `json:"agent_id"`
	Status      status  `json:"status"`
	Title       string  `json:"title"`
	ClientID    string  `json:"client_id"`
	ProjectSlug string  `json:"project_slug"`

	ForAgentID        string          `json:"for_agent_id,omitempty"`
	Result            json.RawMessage `json:"result,omitempty"`
	BlockerReason     string          `json:"blocker_reason,omitempty"`
	BlockerType       string          `json:"blocker_type,omitempty"`
	BlockedBy         []string        `json:"blocked_by,omitempty"`
	Level             string          `json:"level,omitempty"`
	ParentID          *string         `json:"parent_id,omitempty"`
	Evidence          json.RawMessage `json:"evidence,omitempty"`
	AffectedAncestors []string        `json:"affected_ancestors,omitzero"`
	Reason            string          `json:"reason,omitempty"`
	StalledForSeconds int64           `json:"stalled_for_seconds,omitempty"`
}

func (e *edit) announce(ctx context.Context, eventType string, data event) error {
	data.SwarmID, data.ClientID, data.ProjectSlug = e.swarm.ID, e.project.ClientID, e.project.Slug
	return webhook.Emit(ctx, e.Tx, e.project.WorkspaceID, eventType, data)
}

func (t *task) event(agentID string) event {
	return event{
		TaskID: t.ID, AgentID: orNull(agentID), Status: t.Status, Title: t.Title,
		ForAgentID: t.ForAgentID, Result: t.Result, BlockerReason: t.BlockerReason,
	}
}

func (h *htask) event() event {
	return event{
		TaskID: h.ID, AgentID: orNull(h.Owner), Status: h.Status, Title: h.Title, Level: h.Level, ParentID: h.ParentID,
		Evidence: h.Evidence, Result: h.Result, BlockerReason: h.BlockerReason, BlockerType: h.BlockerType,
	}
}

func orNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
