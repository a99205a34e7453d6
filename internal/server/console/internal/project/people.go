package project

import (
	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

func (c *area) peoplePages() []ui.Page {
	return []ui.Page{
		ui.At("/projects/{slug}/installations/{id}/connections", ui.Managing(), c.showConnections, ui.Actions{"link": c.showUserLink, "disconnect": c.disconnectUser}),
		ui.At("/projects/{slug}/grants", ui.Managing(), c.showGrants, ui.Actions{"end": c.endGrant}),
	}
}

type connectionsData struct {
	ui.Listing[catalog.UserConnection]
	Installation catalog.Installation
	Link         *catalog.ConnectLink
}

func (c *area) showConnections(v *ui.Visit) error { return c.renderConnections(v, nil) }

func (c *area) renderConnections(v *ui.Visit, link *catalog.ConnectLink) (err error) {
	data := connectionsData{Link: link}
	if data.Installation, err = c.Catalog.Installation(v.Ctx(), v.Project.ID, v.ID()); err != nil {
		return err
	}
	if data.Installation.PerUser {
		if data.Listing, err = ui.Listed(c.Catalog.EndUsers().Search(v.Ctx(), v.Project.ID, v.ID(), v.Query("q"), v.Page())); err != nil {
			return err
		}
	}
	return ui.Render(v, "connections", "End users' connections", data)
}

func (c *area) showUserLink(v *ui.Visit) error {
	link, err := c.Catalog.EndUsers().Link(v.Ctx(), v.Project.ID, v.ID(), v.Text("end_user"), "")
	if err != nil {
		return err
	}
	return c.renderConnections(v, &link)
}

func (c *area) disconnectUser(v *ui.Visit) error {
	return v.Stay(c.Catalog.EndUsers().Delete(v.Ctx(), v.Project.ID, v.ID(), v.Text("target")), "The end user is disconnected.")
}

func (c *area) showGrants(v *ui.Visit) error {
	grants, err := ui.Listed(c.OAuth.Grants(v.Ctx(), v.Project.ID, tenancy.GrantFilter{Page: v.Page(), EndUser: v.Query("q")}))
	if err != nil {
		return err
	}
	return ui.Render(v, "grants", "Signed-in apps", grants)
}

func (c *area) endGrant(v *ui.Visit) error {
	return v.Stay(c.OAuth.EndGrant(v.Ctx(), v.Project.ID, v.Text("target")), "The app is signed out.")
}
