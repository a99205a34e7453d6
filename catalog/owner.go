package catalog

import (
	"context"
	"slices"

	"github.com/tollgate-mcp/tollgate/catalog/internal/definition"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// Owner is the kind of owner that a provider has. A workspace's and a
// project's providers are private: they need no review, and nobody else learns of them.
type Owner = definition.Owner

// The kinds of owner.
const (
	OwnedByPartner   = definition.Partner
	OwnedByWorkspace = definition.Workspace
	OwnedByProject   = definition.Project
	FirstParty       = definition.FirstParty
)

// maxProviders is how many providers a private owner can have.
var maxProviders = map[Owner]int{OwnedByWorkspace: 500, OwnedByProject: 100}

// ownerKind is the Owner of the row p of providers.
const ownerKind = `CASE WHEN p.partner_id IS NOT NULL THEN 'partner' WHEN p.workspace_id IS NOT NULL THEN 'workspace' ELSE 'project' END`

// ActingFor returns the caller that manages a project's own providers. It is
// for this package's methods alone, and the caller has authorized the project.
//
// Otherwise a partner manages its own providers, an integrator those of its
// workspace, and the operator those of all partners.
func ActingFor(caller *tenancy.Caller, project *tenancy.Project) *tenancy.Caller {
	return &tenancy.Caller{
		Kind: caller.Kind, ID: caller.ID, Name: caller.Name, WorkspaceID: project.WorkspaceID, ProjectID: project.ID, ProjectSlug: project.Slug,
	}
}

// scope is the providers that a caller manages.
type scope struct {
	owner Owner
	// id is the owner's. The operator's is that of no partner.
	id string
	// selects is a condition on the row p of providers, with id as $1.
	selects string
}

func scopeOf(caller *tenancy.Caller) scope {
	switch {
	case caller.Kind == tenancy.Operator:
		return scope{OwnedByPartner, "operator", `p.partner_id <> $1`}
	case caller.Kind == tenancy.Partner:
		return scope{OwnedByPartner, caller.ID, `p.partner_id = $1`}
	case caller.ProjectID != "":
		return scope{OwnedByProject, caller.ProjectID, `p.project_id = $1`}
	}
	return scope{OwnedByWorkspace, caller.WorkspaceID, `p.workspace_id = $1`}
}

func (s *Service) checkPrivateSlug(slug string) error {
	switch {
	case definition.IsPartnerSlug(slug):
		return fault.Invalid("slug", "cannot start with partner-, which marks the providers of partners")
	case s.firstPartyProvider(slug) != nil:
		return fault.Invalid("slug", "is that of a first-party provider")
	}
	return nil
}

// checkRoom refuses one more provider for a private owner that has its fill. The caller holds the owner's lock.
func (in scope) checkRoom(ctx context.Context, tx *store.Tx) error {
	count, err := store.Value[int](tx.Row(ctx, `SELECT count(*) FROM providers p WHERE `+in.selects, in.id))
	if limit := maxProviders[in.owner]; err == nil && count >= limit {
		return fault.New(fault.BadRequest, "The %s has the limit of %d providers. Delete one first.", in.owner, limit)
	}
	return err
}

// precedence is the order in which owners have a claim to a slug.
var precedence = []Owner{FirstParty, OwnedByPartner, OwnedByWorkspace, OwnedByProject}

// candidate is a provider that a project can know of.
type candidate struct {
	revisionKey
	owner  Owner
	active bool
}

// candidates returns the providers that a project can know of, in the order of
// their owners and then by slug. With a slug, they are those that it could
// mean. A project without ids knows the public ones.
func (s *Service) candidates(ctx context.Context, project *tenancy.Project, slug string, order []Owner) ([]candidate, error) {
	found, err := store.All(ctx, s.db, func(row store.Row) (c candidate, err error) {
		err = row.Scan(&c.providerID, &c.revision, &c.owner, &c.active)
		return c, err
	}, `
		SELECT p.id, p.revision, `+ownerKind+`, p.status = 'active' FROM (
			SELECT * FROM providers WHERE partner_id IS NOT NULL AND status IN ('active', 'suspended') AND ($4 = '' OR slug = $3)
			UNION ALL SELECT * FROM providers WHERE (workspace_id = $1 OR project_id = $2) AND $4 IN ('', slug)
		) p ORDER BY p.slug`, project.WorkspaceID, project.ID, definition.PartnerSlug(slug), slug)
	for _, provider := range s.firstParty {
		if slug == "" || slug == provider.Slug {
			found = append(found, candidate{revisionKey{providerID: provider.ID}, FirstParty, true})
		}
	}
	slices.SortStableFunc(found, func(a, b candidate) int { return slices.Index(order, a.owner) - slices.Index(order, b.owner) })
	return found, err
}

// installable finds the provider that a slug means to a project; owner may be
// empty. A suspended provider keeps its claim, so that credentials which are
// meant for it never go to a private one instead.
func (s *Service) installable(ctx context.Context, project *tenancy.Project, slug string, owner Owner) (candidate, error) {
	var faults fault.Details
	if owner != "" {
		fault.OneOf(&faults, "owner", owner, precedence...)
	}
	if err := faults.Err(); err != nil {
		return candidate{}, err
	}
	found, err := s.candidates(ctx, project, slug, precedence)
	if err != nil {
		return candidate{}, err
	}
	at := slices.IndexFunc(found, func(c candidate) bool { return owner == "" || owner == c.owner })
	if at < 0 || !found[at].active || slug == "" {
		return candidate{}, errNotOffered(slug)
	}
	return found[at], nil
}

func errNotOffered(slug string) error {
	return fault.New(fault.NotFound, "The catalog has no active provider %q.", slug)
}

// PartnersProviderIDs returns the ids of the providers that the operator can see: those of partners.
func (s *Service) PartnersProviderIDs(ctx context.Context) ([]string, error) {
	seen := scopeOf(&tenancy.Caller{Kind: tenancy.Operator})
	return store.All(ctx, s.db, store.Value[string], `SELECT p.id FROM providers p WHERE `+seen.selects, seen.id)
}
