package operator

import (
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// accounts is the operator's pages for partners, or for integrators.
type accounts struct {
	*area
	Kind tenancy.Kind
	Path string
	// Tiers is empty for partners.
	Tiers []string
}

func (c *area) accountPages(kind tenancy.Kind) []ui.Page {
	path := "/" + string(kind) + "s"
	a := accounts{area: c, Kind: kind, Path: ui.Root + path}
	changes := ui.Actions{"save": a.save, "rotate": a.rotate, "delete": a.delete}
	if kind == tenancy.Integrator {
		changes["open"] = a.open
		for _, tier := range limits.Tiers() {
			a.Tiers = append(a.Tiers, string(tier))
		}
	}
	return []ui.Page{
		ui.At(path, ui.Only(tenancy.Operator), a.showAll, ui.Actions{"create": a.create}),
		ui.At(path+"/{id}", ui.Only(tenancy.Operator), a.showOne, changes),
	}
}

func (a accounts) showAll(v *ui.Visit) error {
	all, err := ui.Searched(v, func(page store.Page) ([]tenancy.Account, store.Pagination, error) {
		return a.Tenancy.Accounts(v.Ctx(), a.Kind, page)
	}, func(account tenancy.Account) string { return account.Name + " " + account.Email })
	if err != nil {
		return err
	}
	return ui.Render(v, "accounts", ui.Words(string(a.Kind))+"s", struct {
		accounts
		ui.Listing[tenancy.Account]
	}{a, all})
}

type accountData struct {
	accounts
	tenancy.Account
	// Workspace is nil unless the account is an integrator that has made one. The listing has its clients.
	Workspace *tenancy.Workspace
	ui.Listing[tenancy.Client]
}

// ClientCount is the workspace's, whatever the search finds.
func (d accountData) ClientCount() int { return int(d.Workspace.ClientCount) }

func (a accounts) showOne(v *ui.Visit) error {
	account, err := a.Tenancy.Account(v.Ctx(), a.Kind, v.ID())
	if err != nil {
		return err
	}
	data := accountData{accounts: a, Account: account}
	workspace, err := a.Tenancy.WorkspaceOf(v.Ctx(), account.ID)
	if err == nil {
		data.Workspace = &workspace
		data.Listing, err = ui.Searched(v, func(page store.Page) ([]tenancy.Client, store.Pagination, error) {
			return a.Tenancy.Clients(v.Ctx(), workspace.ID, tenancy.ClientFilter{Page: page})
		}, func(client tenancy.Client) string { return client.Name + " " + client.ProjectSlug })
	}
	if err != nil && !fault.Is(err, fault.NotFound) {
		return err
	}
	return ui.Render(v, "account", account.Name, data)
}

// open leads to the integrator's clients, or to the project that the form names.
func (a accounts) open(v *ui.Visit) error {
	workspace, err := a.Tenancy.WorkspaceOf(v.Ctx(), v.ID())
	if err != nil {
		return err
	}
	if slug := v.Text("project"); slug != "" {
		return v.Open(workspace.ID, ui.ProjectPath(slug)+"/installations")
	}
	return v.Open(workspace.ID, ui.Root)
}

func (a accounts) delete(v *ui.Visit) error {
	return v.Done(a.DeleteAccount(v.Ctx(), a.Kind, v.ID()), a.Path, "The "+string(a.Kind)+" is deleted.")
}

func accountChange(v *ui.Visit) tenancy.AccountChange {
	return tenancy.AccountChange{Name: v.Given("name"), Email: v.Given("email"), Tier: v.Given("tier")}
}

func (a accounts) create(v *ui.Visit) error {
	account, err := a.Tenancy.CreateAccount(v.Ctx(), a.Kind, accountChange(v))
	if err != nil {
		return err
	}
	return ui.ShowKey(v, ui.NewKey{Holder: account.Name, Key: account.Key, Back: a.Path})
}

func (a accounts) save(v *ui.Visit) error {
	change := accountChange(v)
	change.Approved = new(v.Text("approved") != "")
	_, err := a.Tenancy.UpdateAccount(v.Ctx(), a.Kind, v.ID(), change)
	return v.Stay(err, "Saved.")
}

func (a accounts) rotate(v *ui.Visit) error {
	account, err := a.Tenancy.RotateKey(v.Ctx(), a.Kind, v.ID())
	if err != nil {
		return err
	}
	return ui.ShowKey(v, ui.NewKey{Holder: account.Name, Key: account.Key, Back: a.Path + "/" + account.ID})
}
