package app

import (
	"context"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

// Overview is what the whole gateway has done in the last 30 days.
type Overview struct {
	Period string `json:"period" enum:"last_30_days"`
	calllog.Traffic
	Daily      []calllog.DailyTraffic `json:"daily" doc:"Oldest first"`
	Workspaces []Busy                 `json:"workspaces" doc:"The ten with the most calls"`
	Providers  []Busy                 `json:"providers" doc:"The ten of partners with the most calls"`
}

// Busy is a workspace or a provider in an Overview. A deleted one has neither name nor slug.
type Busy struct {
	calllog.RankedTraffic
	Name    string `json:"name"`
	Slug    string `json:"slug"`
	Deleted bool   `json:"deleted"`
}

// Overview is for the operator.
func (a *App) Overview(ctx context.Context, operator *tenancy.Caller) (Overview, error) {
	if err := operator.Require(tenancy.Operator); err != nil {
		return Overview{}, err
	}
	// A private provider has totals too, which are its owner's alone.
	public, err := a.Catalog.PartnersProviderIDs(ctx)
	if err != nil {
		return Overview{}, err
	}
	totals, err := a.Log.Overview(ctx, public)
	if err != nil {
		return Overview{}, err
	}
	overview := Overview{Period: "last_30_days", Traffic: totals.Traffic, Daily: totals.Daily}
	if overview.Workspaces, err = named(totals.Workspaces, func(id string) (string, string, error) {
		workspace, err := a.Tenancy.Workspace(ctx, id)
		return workspace.Name, workspace.Slug, err
	}); err != nil {
		return Overview{}, err
	}
	overview.Providers, err = named(totals.Providers, func(id string) (string, string, error) {
		provider, err := a.Catalog.Provider(ctx, operator, id)
		return provider.Name, provider.Slug, err
	})
	return overview, err
}

func named(ranked []calllog.RankedTraffic, find func(id string) (name, slug string, err error)) ([]Busy, error) {
	all := make([]Busy, len(ranked))
	for i, traffic := range ranked {
		name, slug, err := find(traffic.ID)
		if err != nil && !fault.Is(err, fault.NotFound) {
			return nil, err
		}
		all[i] = Busy{RankedTraffic: traffic, Name: name, Slug: slug, Deleted: err != nil}
	}
	return all, nil
}

// DeleteAccount removes a partner with its providers, unless one is installed,
// or an integrator with its workspace, unless that has a client.
func (a *App) DeleteAccount(ctx context.Context, kind tenancy.Kind, id string) error {
	return a.db.Write(ctx, func(tx *store.Tx) error {
		if kind == tenancy.Partner {
			if err := catalog.DeletePartnersProviders(ctx, tx, id); err != nil {
				return err
			}
		}
		return tenancy.DeleteAccount(ctx, tx, kind, id)
	})
}
