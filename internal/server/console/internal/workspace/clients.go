package workspace

import (
	"cmp"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const clientsPath = ui.Root + "/clients"

func (c *area) clientPages() []ui.Page {
	return []ui.Page{
		ui.At("/clients", ui.InWorkspace, c.showClients, nil),
		ui.At("/clients/new", ui.InWorkspace, c.showNewClient, ui.Actions{"create": c.createClient}),
		ui.At("/clients/{id}", ui.InWorkspace, c.showClient, ui.Actions{"save": c.saveClient, "delete": c.deleteClient, "issue": c.issueKey, "revoke": c.revokeKey}),
	}
}

type meteredClient struct {
	tenancy.Client
	Queries ui.Meter
}

func (c *area) metered(v *ui.Visit, client tenancy.Client) (meteredClient, error) {
	usage, err := c.Usage(v.Ctx(), client.Project())
	return meteredClient{Client: client, Queries: ui.QueriesMeter(usage)}, err
}

func (c *area) showClients(v *ui.Visit) error {
	workspace, err := c.Tenancy.Workspace(v.Ctx(), v.WorkspaceID)
	if err != nil {
		return err
	}
	found, err := ui.Searched(v, func(page store.Page) ([]tenancy.Client, store.Pagination, error) {
		return c.Tenancy.Clients(v.Ctx(), v.WorkspaceID, tenancy.ClientFilter{Page: page})
	}, func(client tenancy.Client) string {
		return strings.Join([]string{client.Name, client.Email, client.ProjectSlug, *cmp.Or(client.ExternalID, new(""))}, " ")
	})
	clients := found.Items
	rows := make([]meteredClient, len(clients))
	for i := 0; i < len(clients) && err == nil; i++ {
		rows[i], err = c.metered(v, clients[i])
	}
	if err != nil {
		return err
	}
	return ui.Render(v, "clients", "Clients", struct {
		ui.Listing[meteredClient]
		Workspace tenancy.Workspace
	}{ui.Listing[meteredClient]{Items: rows, Pagination: found.Pagination}, workspace})
}

func (c *area) showNewClient(v *ui.Visit) error {
	bundles, err := c.bundleNames(v)
	if err != nil {
		return err
	}
	data := struct {
		Bundles    []string
		FirstParty []catalog.Offer
	}{Bundles: bundles}
	for _, slug := range []string{"memory", "documents", "swarm"} {
		offer, err := c.Catalog.Offer(v.Ctx(), slug)
		if err != nil {
			return err
		}
		data.FirstParty = append(data.FirstParty, offer)
	}
	return ui.Render(v, "client-new", "New client", data)
}

func clientChange(v *ui.Visit) tenancy.ClientChange {
	return tenancy.ClientChange{Name: v.Given("name"), Email: v.Given("email"), ExternalID: v.Given("external_id"), Bundle: v.Given("bundle")}
}

func (c *area) createClient(v *ui.Visit) error {
	client, err := c.CreateClient(v.Ctx(), v.WorkspaceID, app.NewClient{ClientChange: clientChange(v), Integrations: v.Ticked("integrations")})
	return v.Done(err, clientsPath+"/"+client.ID, "The client and its project are ready. Issue a key next.")
}

type clientData struct {
	meteredClient
	ui.Listing[tenancy.APIKey]
	Bundles []string
	Agents  []catalog.Agent
	Now     time.Time
}

func (c *area) showClient(v *ui.Visit) error {
	client, err := c.Tenancy.Client(v.Ctx(), v.WorkspaceID, v.ID())
	if err != nil {
		return err
	}
	data := clientData{Now: time.Now()}
	if data.meteredClient, err = c.metered(v, client); err != nil {
		return err
	}
	if data.Bundles, err = c.bundleNames(v); err != nil {
		return err
	}
	if data.Listing, err = ui.Listed(c.Tenancy.SearchKeys(v.Ctx(), client.ProjectID, v.Query("q"), v.Page())); err != nil {
		return err
	}
	if data.Agents, err = c.Catalog.Agents(v.Ctx(), client.ProjectID); err != nil {
		return err
	}
	v.Project = client.Project()
	return ui.Render(v, "client", client.Name, data)
}

func (c *area) saveClient(v *ui.Visit) error {
	change := clientChange(v)
	change.IsActive = new(v.Text("is_active") != "")
	_, err := c.Tenancy.UpdateClient(v.Ctx(), v.WorkspaceID, v.ID(), change)
	return v.Stay(err, "Saved.")
}

func (c *area) deleteClient(v *ui.Visit) error {
	return v.Done(c.DeleteClient(v.Ctx(), v.WorkspaceID, v.ID()), clientsPath, "The client is deleted.")
}

func (c *area) issueKey(v *ui.Visit) error {
	client, err := c.Tenancy.Client(v.Ctx(), v.WorkspaceID, v.ID())
	if err != nil {
		return err
	}
	var faults fault.Details
	details := tenancy.NewKey{
		Name: v.Text("name"), ExpiresInDays: ui.Number[int](v, "expires_in_days", &faults), AgentID: v.Text("agent_id"),
		Scopes: []tenancy.Scope{tenancy.ScopeCall},
	}
	if v.Text("manage") != "" {
		details.Scopes = append(details.Scopes, tenancy.ScopeManage)
	}
	if v.Text("users") != "" {
		details.Scopes = append(details.Scopes, tenancy.ScopeUsers)
	}
	if endUser := v.Text("end_user"); endUser != "" {
		details.EndUser = &endUser
	}
	if err := faults.Err(); err != nil {
		return err
	}
	key, err := c.CreateKey(v.Ctx(), client.Project(), details)
	if err != nil {
		return err
	}
	return ui.ShowKey(v, ui.NewKey{Holder: client.Name, Key: key.Key, Back: clientsPath + "/" + client.ID, MCPConfig: c.MCPConfig(client.ProjectSlug, key.Key)})
}

func (c *area) revokeKey(v *ui.Visit) error {
	client, err := c.Tenancy.Client(v.Ctx(), v.WorkspaceID, v.ID())
	if err == nil {
		_, err = c.Tenancy.RevokeKey(v.Ctx(), client.Project(), v.Text("target"))
	}
	return v.Stay(err, "The key is revoked.")
}

func (c *area) bundleNames(v *ui.Visit) (names []string, err error) {
	bundles, err := c.Bundles(v.Ctx())
	for _, bundle := range bundles {
		names = append(names, bundle.Name)
	}
	return names, err
}
