package trail

import (
	"cmp"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// directory names the ids on one page of a trail, as far as its visitor could look them up.
type directory struct {
	*area
	visit *ui.Visit
	known map[[2]string]string
	// err is the first failure to look one up.
	err error
}

// name is empty for what is gone, or is not the visitor's to see.
func (d *directory) name(noun, id string) string {
	name, known := d.known[[2]string{noun, id}]
	if !known {
		var err error
		if name, err = d.find(noun, id); !fault.Is(err, fault.NotFound) {
			d.err = cmp.Or(d.err, err)
		}
		d.known[[2]string{noun, id}] = name
	}
	return name
}

func (d *directory) find(noun, id string) (string, error) {
	v := d.visit
	ctx, isOperator := v.Ctx(), v.Caller.Kind == tenancy.Operator
	switch kind := tenancy.Kind(noun); {
	case isOperator && (kind == tenancy.Partner || kind == tenancy.Integrator):
		account, err := d.Tenancy.Account(ctx, kind, id)
		return account.Name, err
	case noun == "workspace" && (isOperator || id == v.WorkspaceID):
		workspace, err := d.Tenancy.Workspace(ctx, id)
		return workspace.Name, err
	case noun == "client" && v.WorkspaceID != "":
		client, err := d.Tenancy.Client(ctx, v.WorkspaceID, id)
		return client.Name, err
	case noun == "provider":
		owner := v.Caller
		if v.Project != nil {
			owner = catalog.ActingFor(owner, v.Project)
		}
		provider, err := d.Catalog.Provider(ctx, owner, id)
		return provider.Name, err
	case v.Project == nil:
	case id == v.Project.ID || id == v.Project.ClientID:
		return v.Project.Name, nil
	case noun == "installation":
		installation, err := d.Catalog.Installation(ctx, v.Project.ID, id)
		return installation.ProviderName, err
	case noun == "agent":
		agent, err := d.Catalog.Agent(ctx, v.Project.ID, id)
		return agent.Name, err
	case noun == "custom_integration":
		custom, err := d.Catalog.Custom(ctx, v.Project.ID, id)
		return custom.DisplayName, err
	}
	return "", nil
}
