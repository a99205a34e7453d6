package tenancy

import (
	"context"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy/internal/brand"
)

type (
	// Branding is shown in place of Tollgate's. What is not set is empty.
	Branding = brand.Branding
	// BrandingChange sets the fields that are given; one without any takes the branding away.
	BrandingChange = brand.BrandingChange
)

// BrandingOf returns what a project's pages show, always with a name. It is nil
// if the workspace has no branding, or there is no such project.
func (s *Service) BrandingOf(ctx context.Context, projectSlug string) (*Branding, error) {
	return s.namedBranding(ctx, `SELECT w.id, w.name `+fromClients+` JOIN workspaces w ON w.id = c.workspace_id WHERE p.slug = $1`, projectSlug)
}

// BrandingForStrangers is BrandingOf for whoever must not learn whether the project
// exists. It goes by the workspace's slug that starts every project's, and is nil if several do.
func (s *Service) BrandingForStrangers(ctx context.Context, projectSlug string) (*Branding, error) {
	return s.namedBranding(ctx, `SELECT min(id), min(name) FROM workspaces WHERE $1 LIKE slug || '-%' HAVING count(*) = 1`, projectSlug)
}

// namedBranding takes a query for the id and the name of at most one workspace.
func (s *Service) namedBranding(ctx context.Context, query, projectSlug string) (*Branding, error) {
	var workspaceID, name string
	if err := s.db.Row(ctx, query, projectSlug).Scan(&workspaceID, &name); err != nil {
		return nil, store.OrMissing(err, nil)
	}
	branding, err := brand.Of(ctx, s.db, workspaceID)
	if branding != nil && branding.Name == "" {
		branding.Name = name
	}
	return branding, err
}
