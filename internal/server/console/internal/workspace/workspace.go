package workspace

import (
	"fmt"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
)

func (c *area) workspacePages() []ui.Page {
	return []ui.Page{
		ui.At("/workspace", ui.Only(tenancy.Integrator), c.showWorkspace, ui.Actions{"create": c.createWorkspace, "rename": ui.InWorkspace(c.renameWorkspace)}),
		ui.At("/webhooks", ui.InWorkspace, c.showWebhooks, ui.Actions{"save": c.saveEndpoint, "ping": c.ping, "retry": c.retryEvent}),
		c.brandingPage(),
	}
}

func (c *area) showWorkspace(v *ui.Visit) error {
	if v.Caller.WorkspaceID == "" {
		return ui.Render(v, "workspace", "Create your workspace", tenancy.Workspace{})
	}
	workspace, err := c.Tenancy.Workspace(v.Ctx(), v.Caller.WorkspaceID)
	if err != nil {
		return err
	}
	return ui.Render(v, "workspace", "Workspace", workspace)
}

func (c *area) createWorkspace(v *ui.Visit) error {
	_, err := c.Tenancy.CreateWorkspace(v.Ctx(), v.Caller.ID, tenancy.NewWorkspace{Name: v.Text("name"), Slug: v.Text("slug")})
	return v.Done(err, clientsPath, "Your workspace is ready.")
}

func (c *area) renameWorkspace(v *ui.Visit) error {
	_, err := c.Tenancy.UpdateWorkspace(v.Ctx(), v.WorkspaceID, tenancy.WorkspaceChange{Name: v.Given("name")})
	return v.Stay(err, "Saved.")
}

type webhooksData struct {
	ui.Listing[webhook.Event]
	URL *string
	// Secret is the mask if one is stored.
	Secret string
}

func (c *area) showWebhooks(v *ui.Visit) error {
	workspace, err := c.Tenancy.Workspace(v.Ctx(), v.WorkspaceID)
	if err != nil {
		return err
	}
	data := webhooksData{URL: workspace.WebhookURL}
	if workspace.HasWebhookSecret {
		data.Secret = catalog.Mask
	}
	if data.Listing, err = ui.Listed(c.Webhooks.Events(v.Ctx(), v.WorkspaceID, webhook.Filter{Page: v.Page(), Status: v.Query("status"), Search: v.Query("q")})); err != nil {
		return err
	}
	return ui.Render(v, "webhooks", "Webhooks", data)
}

func (c *area) saveEndpoint(v *ui.Visit) error {
	change := webhook.EndpointChange{URL: v.Given("webhookUrl")}
	if v.Text("webhookSecret") != catalog.Mask {
		change.Secret = v.Given("webhookSecret")
	}
	_, err := c.Tenancy.UpdateWorkspace(v.Ctx(), v.WorkspaceID, tenancy.WorkspaceChange{EndpointChange: change})
	return v.Stay(err, "The endpoint is saved.")
}

func (c *area) ping(v *ui.Visit) error {
	event, err := c.Webhooks.Test(v.Ctx(), v.WorkspaceID)
	return v.Done(err, ui.Root+"/webhooks", outcomeOf(event, "The test ping"))
}

func (c *area) retryEvent(v *ui.Visit) error {
	event, err := c.Webhooks.Retry(v.Ctx(), v.WorkspaceID, v.Text("target"))
	return v.Stay(err, outcomeOf(event, "The event"))
}

// outcomeOf is the notice for an event's newest attempt.
func outcomeOf(event webhook.Event, subject string) string {
	switch {
	case event.Status == webhook.Delivered:
		return subject + " was delivered."
	case event.LastStatusCode != nil:
		return ui.BadNews(fmt.Sprintf("%s is not delivered: the endpoint last answered %d.", subject, *event.LastStatusCode))
	case event.LastError != nil:
		return ui.BadNews(fmt.Sprintf("%s is not delivered: %.200s", subject, *event.LastError))
	}
	return ui.BadNews(subject + " has no answer yet. Reload the page to see how it ends.")
}
