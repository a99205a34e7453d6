// Package workspace has an integrator's pages: its workspace, clients and bills.
package workspace

import (
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
)

type area struct{ *app.App }

// Pages lists them.
func Pages(a *app.App) []ui.Page {
	c := &area{a}
	return slices.Concat(c.clientPages(), c.workspacePages(), c.billPages())
}
