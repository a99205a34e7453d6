// Package operator has the operator's pages: the overview, accounts and bundles.
package operator

import (
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

type area struct{ *app.App }

// Pages lists them.
func Pages(a *app.App) []ui.Page {
	c := &area{a}
	return slices.Concat(c.overviewPages(), c.accountPages(tenancy.Partner), c.accountPages(tenancy.Integrator), c.bundlePages())
}
