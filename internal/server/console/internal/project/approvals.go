package project

import (
	"cmp"
	"encoding/json"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

func (c *area) approvalPages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/approvals", ui.Managing(), c.showInbox, nil),
		// The inbox itself knows who may decide, and says why not.
		ui.At("/projects/{slug}/approvals/{id}", ui.InProject(tenancy.Read, tenancy.Read), c.showApproval, ui.Actions{"approve": c.approveCall, "deny": c.denyCall}),
	}
}

func (c *area) showInbox(v *ui.Visit) error {
	tab := cmp.Or(v.Query("status"), "pending")
	found, err := c.Gateway.Approvals().List(v.Ctx(), v.Caller, v.Project, toolgateway.ApprovalFilter{Page: v.Page(), Status: tab, Search: v.Query("q")})
	if err != nil {
		return err
	}
	approvals, err := ui.Listed(found.Collect(func(a *toolgateway.Approval) { a.Arguments, a.Context = nil, nil }))
	if err != nil {
		return err
	}
	return ui.Render(v, "approvals", "Approvals", struct {
		ui.Listing[toolgateway.Approval]
		Tab string
	}{approvals, tab})
}

func (c *area) showApproval(v *ui.Visit) error {
	v.WearLookOf(v.Project.Slug)
	inbox := c.Gateway.Approvals()
	approval, err := inbox.Get(v.Ctx(), v.Caller, v.Project, v.ID())
	if err != nil {
		return err
	}
	data := struct {
		toolgateway.Approval
		// Obstacle is why the visitor cannot decide.
		Obstacle string
	}{Approval: approval}
	if err := inbox.MayDecide(v.Caller, v.Project, approval.Summary); err != nil {
		data.Obstacle = fault.From(err).Message
	}
	return ui.Render(v, "approval", "Approval", data)
}

func (c *area) approveCall(v *ui.Visit) error {
	_, err := c.Gateway.Approvals().Approve(v.Ctx(), v.Caller, v.Project, v.ID())
	return v.Stay(err, "Approved.")
}

func (c *area) denyCall(v *ui.Visit) error {
	_, err := c.Gateway.Approvals().Deny(v.Ctx(), v.Caller, v.Project, v.ID(), v.Text("reason"))
	return v.Stay(err, "Denied.")
}

// approvalChange reads that field. A form without it changes nothing.
func approvalChange(v *ui.Visit) (rule json.RawMessage) {
	switch choice := v.Text("approval"); choice {
	case "":
	case ui.ChosenActions:
		rule, _ = json.Marshal(v.Ticked("approval_actions")) // It holds only text.
	default:
		rule, _ = json.Marshal(choice)
	}
	return rule
}
