package app

import (
	"context"
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// The personal project is the operator's own, with an integrator and a workspace
// to hold it. The console and the commands up and add lead to the same one.
const (
	// PersonalEmail is that of its integrator if a command made it, in a domain that is reserved never to exist.
	PersonalEmail = "personal@tollgate.invalid"
	// ConsoleEmail is that of its integrator if the console made it, which shows nobody the key.
	ConsoleEmail = "console@tollgate.invalid"
	// PersonalExternalID finds its client.
	PersonalExternalID = "personal"

	personalName = "Personal"
)

// PersonalIntegrator describes the personal project's integrator.
func PersonalIntegrator(email string) tenancy.AccountChange {
	return tenancy.AccountChange{Name: new(personalName), Email: &email}
}

// MakePersonalWorkspace has create make the personal project's workspace, and try another slug if it reports the first as taken.
func MakePersonalWorkspace(create func(tenancy.NewWorkspace) (taken bool, err error)) error {
	workspace := tenancy.NewWorkspace{Name: personalName, Slug: "personal"}
	taken, err := create(workspace)
	if taken {
		id := store.NewID("")
		workspace.Slug += "-" + id[len(id)-6:]
		_, err = create(workspace)
	}
	return err
}

// PersonalClient describes the personal project's client. It has no first-party tools.
func PersonalClient() tenancy.ClientChange {
	return tenancy.ClientChange{Name: new("Tools"), Email: new(PersonalEmail), ExternalID: new(PersonalExternalID), Bundle: new("UNLIMITED")}
}

// PersonalProject returns the operator's own project, and makes what is missing of it.
func (a *App) PersonalProject(ctx context.Context, operator *tenancy.Caller) (*tenancy.Project, error) {
	if err := operator.Require(tenancy.Operator); err != nil {
		return nil, err
	}
	a.makingPersonal.Lock()
	defer a.makingPersonal.Unlock()
	integrator, err := a.personalIntegrator(ctx)
	if err != nil {
		return nil, err
	}
	workspace, err := a.Tenancy.WorkspaceOf(ctx, integrator.ID)
	if fault.Is(err, fault.NotFound) {
		err = MakePersonalWorkspace(func(details tenancy.NewWorkspace) (taken bool, err error) {
			workspace, err = a.Tenancy.CreateWorkspace(ctx, integrator.ID, details)
			return fault.Is(err, fault.Conflict), err
		})
	}
	if err != nil {
		return nil, err
	}
	clients, _, err := a.Tenancy.Clients(ctx, workspace.ID, tenancy.ClientFilter{ExternalID: PersonalExternalID})
	if err != nil {
		return nil, err
	}
	if len(clients) > 0 {
		return clients[0].Project(), nil
	}
	client, err := a.CreateClient(ctx, workspace.ID, NewClient{ClientChange: PersonalClient(), Integrations: []string{}})
	return client.Project(), err
}

// personalIntegrator goes by the email, which only the operator can set. The oldest wins.
func (a *App) personalIntegrator(ctx context.Context) (tenancy.Account, error) {
	for page := (store.Page{Limit: store.MaxPageSize}); ; page.Offset += page.Limit {
		accounts, pagination, err := a.Tenancy.Accounts(ctx, tenancy.Integrator, page)
		if err != nil {
			return tenancy.Account{}, err
		}
		if at := slices.IndexFunc(accounts, func(c tenancy.Account) bool { return c.Email == PersonalEmail || c.Email == ConsoleEmail }); at >= 0 {
			return accounts[at], nil
		}
		if !pagination.HasMore {
			return a.Tenancy.CreateAccount(ctx, tenancy.Integrator, PersonalIntegrator(ConsoleEmail))
		}
	}
}
