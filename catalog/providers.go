package catalog

import (
	"cmp"
	"context"
	"strings"

	"github.com/google/uuid"

	"github.com/tollgate-mcp/tollgate/catalog/internal/definition"
	"github.com/tollgate-mcp/tollgate/catalog/internal/rows"
	"github.com/tollgate-mcp/tollgate/catalog/internal/toollimit"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// ProviderStatus is where a provider stands in review.
type ProviderStatus string

// The statuses of a provider. Only an Active one can be installed or called.
const (
	PendingReview ProviderStatus = "pending_review"
	Active        ProviderStatus = "active"
	Rejected      ProviderStatus = "rejected"
	Suspended     ProviderStatus = "suspended"
)

// Provider is an owner's integration, with the definition of its Revision.
type Provider struct {
	ID string `json:"id"`
	Definition
	PartnerID        string         `json:"partner_id" doc:"Empty for a private provider"`
	Owner            Owner          `json:"owner" enum:"partner,workspace,project"`
	OAuthCallbackURL string         `json:"oauth_callback_url" doc:"The redirect address to register with the authorization server"`
	Status           ProviderStatus `json:"status" enum:"pending_review,active,rejected,suspended"`
	IsActive         bool           `json:"is_active"`
	Reason           string         `json:"reason,omitempty" doc:"Why the operator last rejected or suspended it"`
	Revision         int            `json:"revision" doc:"The revision that serves; before the first approval, the newest"`
	PendingRevision  *int           `json:"pending_revision" doc:"The revision that waits for review"`
	CreatedAt        store.Time     `json:"created_at"`
	UpdatedAt        store.Time     `json:"updated_at"`

	// actionCount is known without the definition.
	actionCount int
}

var errNoProvider = fault.New(fault.NotFound, "No such integration.")

// wasApproved reports whether projects may have installed the provider.
func (p Provider) wasApproved() bool { return p.Status == Active || p.Status == Suspended }

// newest is the revision that a change builds on.
func (p Provider) newest() int { return *cmp.Or(p.PendingRevision, &p.Revision) }

// Submit stores the caller's new integration, and returns its warnings. A
// partner's waits for review, and a private one is active at once.
func (s *Service) Submit(ctx context.Context, caller *tenancy.Caller, document []byte) (Provider, fault.Details, error) {
	in := scopeOf(caller)
	first, err := rows.InTurn(ctx, len(document), func() (*draft, error) {
		checked, err := Check(document, s.outbound)
		if err != nil {
			return nil, err
		}
		checked.Definition.Slug = definition.StoredSlug(in.owner, checked.Definition.Slug)
		identifyActions(checked.Definition.Actions, nil)
		return newDraft(Definition{}, checked)
	})
	if err != nil {
		return Provider{}, nil, err
	}
	now := s.db.Now()
	p := Provider{
		ID: uuid.NewString(), Definition: first.Definition, Owner: in.owner, Status: Active, Revision: 1, CreatedAt: now, UpdatedAt: now,
		actionCount: len(first.Definition.Actions),
	}
	if !in.owner.IsPrivate() {
		p.PartnerID, p.Status, p.PendingRevision = in.id, PendingReview, new(1)
	} else if err := s.admitPrivate(ctx, caller, first.Checked); err != nil {
		return Provider{}, nil, err
	}

	err = s.db.Write(ctx, func(tx *store.Tx) error {
		// The owner's lock orders this with its other providers, and with its deletion.
		if err := tx.Lock(ctx, in.id); err != nil {
			return err
		}
		if in.owner.IsPrivate() {
			if err := in.checkRoom(ctx, tx); err != nil {
				return err
			}
		}
		if err := tx.Exec(ctx, `
			INSERT INTO providers (id, `+string(in.owner)+`_id, slug, status, reason, revision, pending_revision, action_count, created_at, updated_at)
			VALUES ($1, $2, $3, $4, '', 1, $5, $6, $7, $7)`, p.ID, in.id, p.Slug, p.Status, p.PendingRevision, p.actionCount, now); err != nil {
			return err
		}
		audit.Note(ctx, tx, "provider.created", p.ID)
		return first.store(ctx, tx, caller, p, 1)
	})
	if store.IsDuplicate(err) {
		err = fault.New(fault.Conflict, "The slug %q is taken. To change your own integration, PATCH it.", p.Slug)
	}
	return s.shown(p), first.Warnings, err
}

// admitPrivate checks a private provider's slug, and warns if that already means another.
func (s *Service) admitPrivate(ctx context.Context, caller *tenancy.Caller, checked *Checked) error {
	slug, own := checked.Definition.Slug, scopeOf(caller).owner
	if err := s.checkPrivateSlug(slug); err != nil {
		return err
	}
	others, err := s.candidates(ctx, &tenancy.Project{WorkspaceID: caller.WorkspaceID}, slug, precedence)
	if len(others) > 0 && others[0].owner != own {
		checked.Warnings.Add("slug", `also means a %s's provider, which comes first; install this one with "owner": %q`, others[0].owner, own)
	}
	return err
}

// shown fills in what follows from a provider's stored state.
func (s *Service) shown(p Provider) Provider {
	p.IsActive, p.OAuthCallbackURL = p.Status == Active, s.CallbackURL(callbackName(p.Owner, p.ID, p.Slug))
	return p
}

// Provider returns one of the caller's providers; the operator sees all partners'.
func (s *Service) Provider(ctx context.Context, caller *tenancy.Caller, id string) (Provider, error) {
	provider, err := findProvider(ctx, s.db, caller, id)
	if err != nil {
		return Provider{}, err
	}
	return s.withDefinition(ctx, provider)
}

func (s *Service) withDefinition(ctx context.Context, p Provider) (_ Provider, err error) {
	p.Definition, err = s.definitionAt(ctx, p.ID, p.Revision)
	return s.shown(p), err
}

// findProvider reads a provider's state. Of its definition it has the slug alone.
func findProvider(ctx context.Context, q store.Querier, caller *tenancy.Caller, id string) (Provider, error) {
	in := scopeOf(caller)
	provider, err := scanProvider(q.Row(ctx, `SELECT `+providerColumns+` FROM providers p WHERE `+in.selects+` AND p.id = $2`, in.id, id))
	return provider, store.OrMissing(err, errNoProvider)
}

const providerColumns = `p.id, coalesce(p.partner_id, ''), ` + ownerKind + `, p.slug, p.status, p.reason,
	p.revision, p.pending_revision, p.action_count, p.created_at, p.updated_at`

func scanProvider(row store.Row) (p Provider, err error) {
	err = row.Scan(&p.ID, &p.PartnerID, &p.Owner, &p.Slug, &p.Status, &p.Reason, &p.Revision, &p.PendingRevision, &p.actionCount, &p.CreatedAt, &p.UpdatedAt)
	return p, err
}

func lockProvider(ctx context.Context, tx *store.Tx, caller *tenancy.Caller, id string) (Provider, error) {
	if err := tx.Lock(ctx, id); err != nil {
		return Provider{}, err
	}
	return findProvider(ctx, tx, caller, id)
}

// ProviderFilter selects providers; its zero value selects all.
type ProviderFilter struct {
	store.Page
	Status string `query:"status" doc:"active, rejected, suspended, or pending_review, which also finds a live integration with a change that waits"`
}

// Providers is ListProviders, read into memory.
func (s *Service) Providers(ctx context.Context, caller *tenancy.Caller, filter ProviderFilter) ([]Provider, store.Pagination, error) {
	return rows.Collect(s.ListProviders(ctx, caller, filter))
}

// ListProviders lists the caller's providers, oldest first; the operator sees all partners'.
func (s *Service) ListProviders(ctx context.Context, caller *tenancy.Caller, filter ProviderFilter) (Listing[Provider], error) {
	var faults fault.Details
	status := ProviderStatus(strings.ToLower(filter.Status))
	if status != "" {
		fault.OneOf(&faults, "status", status, PendingReview, Active, Rejected, Suspended)
	}
	if err := faults.Err(); err != nil {
		return Listing[Provider]{}, err
	}
	in := scopeOf(caller)
	providers, pagination, err := store.List(ctx, s.db, filter.WithDefault(store.MaxPageSize), scanProvider, providerColumns,
		`FROM providers p WHERE `+in.selects+` AND ($2 IN ('', p.status) OR ($2 = 'pending_review' AND p.pending_revision IS NOT NULL))`,
		`p.created_at, p.id`, in.id, status)
	return rows.ListingOf(providers, pagination, func(p Provider) (Provider, error) { return s.withDefinition(ctx, p) }), err
}

// InstallationCount is how many installations a provider has, in all projects.
func (s *Service) InstallationCount(ctx context.Context, providerID string) (int, error) {
	return installationCount(ctx, s.db, providerID)
}

func installationCount(ctx context.Context, q store.Querier, providerID string) (int, error) {
	return store.Value[int](q.Row(ctx, `SELECT count(*) FROM installations WHERE provider_id = $1`, providerID))
}

// changeProvider is changeState, and then reads the definition that serves.
func (s *Service) changeProvider(ctx context.Context, caller *tenancy.Caller, id string, change func(*store.Tx, *Provider) error) (Provider, error) {
	changed, err := s.changeState(ctx, caller, id, change)
	if err != nil {
		return Provider{}, err
	}
	return s.withDefinition(ctx, changed)
}

// changeState stores the state that change leaves the provider in, and tells
// the projects that have it installed. The transaction reads no definition.
func (s *Service) changeState(ctx context.Context, caller *tenancy.Caller, id string, change func(*store.Tx, *Provider) error) (Provider, error) {
	return store.Change(ctx, s.db, func(tx *store.Tx) (Provider, error) {
		p, err := lockProvider(ctx, tx, caller, id)
		if err != nil {
			return Provider{}, err
		}
		actionsBefore := p.actionCount
		if err := change(tx, &p); err != nil {
			return Provider{}, err
		}
		tx.Changed(id)
		p.UpdatedAt = tx.Now()
		err = tx.Exec(ctx, `UPDATE providers SET status = $2, reason = $3, revision = $4, pending_revision = $5, action_count = $6, updated_at = $7 WHERE id = $1`,
			id, p.Status, p.Reason, p.Revision, p.PendingRevision, p.actionCount, p.UpdatedAt)
		if err == nil && p.Owner.IsPrivate() && p.actionCount > actionsBefore {
			err = toollimit.CheckGrowth(ctx, tx, id)
		}
		return p, err
	})
}
