package tenancy

import (
	"cmp"
	"context"
	"regexp"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy/internal/brand"
	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
)

const maxWorkspaceSlugLength = 63

var (
	workspaceSlug  = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]*[a-z0-9])?$`)
	errNoWorkspace = fault.New(fault.NotFound, "This integrator has no workspace yet. Create it with POST /api/integrator/workspace.")
)

// Workspace holds an integrator's clients.
type Workspace struct {
	ID               string      `json:"id"`
	Name             string      `json:"name"`
	Slug             string      `json:"slug"`
	WebhookURL       *string     `json:"webhookUrl"`
	HasWebhookSecret bool        `json:"hasWebhookSecret"`
	LoginURL         *string     `json:"loginUrl"`
	Branding         *Branding   `json:"branding,omitempty"`
	ClientCount      int64       `json:"clientCount"`
	ClientLimit      int64       `json:"clientLimit" doc:"-1 for unlimited"`
	Tier             limits.Tier `json:"tier"`
}

// NewWorkspace describes a workspace to create.
type NewWorkspace struct {
	Name     string          `json:"name"`
	Slug     string          `json:"slug" doc:"Lower-case letters, digits and hyphens; it starts every project's slug"`
	LoginURL *string         `json:"loginUrl,omitempty" nullable:"true" doc:"Your own sign-in page, for people who connect an MCP client"`
	Branding *BrandingChange `json:"branding,omitempty" null:"clears"`
	webhook.EndpointChange
}

// WorkspaceChange sets the fields that are given.
type WorkspaceChange struct {
	Name     *string         `json:"name,omitempty"`
	LoginURL *string         `json:"loginUrl,omitempty" nullable:"true" doc:"Your own sign-in page, for people who connect an MCP client"`
	Branding *BrandingChange `json:"branding,omitempty" null:"clears"`
	webhook.EndpointChange
}

// OwnWorkspace returns the id of an integrator's workspace, and refuses any other caller.
func (c *Caller) OwnWorkspace() (string, error) {
	if err := c.Require(Integrator); err != nil {
		return "", err
	}
	if c.WorkspaceID == "" {
		return "", errNoWorkspace
	}
	return c.WorkspaceID, nil
}

// CreateWorkspace makes an integrator's one workspace.
func (s *Service) CreateWorkspace(ctx context.Context, integratorID string, details NewWorkspace) (Workspace, error) {
	faults := s.webhooks.Check(details.EndpointChange)
	faults.Require("name", details.Name, maxNameLength)
	checkLoginURL(&faults, details.LoginURL)
	slug := strings.TrimSpace(details.Slug)
	faults.Require("slug", slug, maxWorkspaceSlugLength)
	if slug != "" && !workspaceSlug.MatchString(slug) {
		faults.Add("slug", "must be lower-case letters and digits, with hyphens between them")
	}
	branding, err := brand.Check(ctx, &faults, details.Branding)
	if err = cmp.Or(err, faults.Err()); err != nil {
		return Workspace{}, err
	}

	return store.Change(ctx, s.db, func(tx *store.Tx) (Workspace, error) {
		// DeleteAccount holds this lock, so it either sees the workspace or comes first.
		if err := tx.Lock(ctx, integratorID); err != nil {
			return Workspace{}, err
		}
		if _, err := findAccount(ctx, tx, Integrator, integratorID); err != nil {
			return Workspace{}, err
		}
		id := store.NewID("ws")
		added, err := tx.Affect(ctx, `
			INSERT INTO workspaces (id, integrator_id, name, slug, created_at, login_url) VALUES ($1, $2, $3, $4, $5, coalesce($6, '')) ON CONFLICT DO NOTHING`,
			id, integratorID, strings.TrimSpace(details.Name), slug, tx.Now(), details.LoginURL)
		if err != nil {
			return Workspace{}, err
		}
		if added == 0 {
			return Workspace{}, workspaceConflict(ctx, tx, integratorID, slug)
		}
		tx.Changed(integratorID)
		audit.Note(audit.In(ctx, audit.Place{WorkspaceID: id}), tx, "workspace.created", id)
		if err := s.webhooks.Configure(ctx, tx, id, details.EndpointChange); err != nil {
			return Workspace{}, err
		}
		if err := brand.Save(ctx, tx, id, branding); err != nil {
			return Workspace{}, err
		}
		return brandedWorkspace(ctx, tx, id)
	})
}

func workspaceConflict(ctx context.Context, q store.Querier, integratorID, slug string) error {
	hasOne, err := store.Exists(ctx, q, `SELECT 1 FROM workspaces WHERE integrator_id = $1`, integratorID)
	switch {
	case err != nil:
		return err
	case hasOne:
		return fault.New(fault.Conflict, "This integrator already has a workspace.")
	}
	return fault.New(fault.Conflict, "The slug %q is taken.", slug)
}

// Workspace returns a workspace with its counts.
func (s *Service) Workspace(ctx context.Context, id string) (Workspace, error) {
	return brandedWorkspace(ctx, s.db, id)
}

// brandedWorkspace is findWorkspace with the branding, whose logo may be large.
func brandedWorkspace(ctx context.Context, q store.Querier, id string) (Workspace, error) {
	w, err := findWorkspace(ctx, q, id)
	if err == nil {
		w.Branding, err = brand.Of(ctx, q, id)
	}
	return w, err
}

func findWorkspace(ctx context.Context, q store.Querier, id string) (Workspace, error) {
	w := Workspace{ID: id}
	if err := q.Row(ctx, `
		SELECT w.name, w.slug, nullif(w.login_url, ''), a.tier, (SELECT count(*) FROM clients WHERE workspace_id = w.id)
		FROM workspaces w JOIN accounts a ON a.id = w.integrator_id WHERE w.id = $1`, id).
		Scan(&w.Name, &w.Slug, &w.LoginURL, &w.Tier, &w.ClientCount); err != nil {
		return Workspace{}, store.OrMissing(err, errNoWorkspace)
	}
	endpoint, err := webhook.EndpointOf(ctx, q, id)
	w.ClientLimit, w.WebhookURL, w.HasWebhookSecret = w.Tier.ClientLimit(), nilIfEmpty(endpoint.URL), endpoint.HasSecret
	return w, err
}

// UpdateWorkspace changes a workspace's name, branding, sign-in page or webhook.
func (s *Service) UpdateWorkspace(ctx context.Context, id string, change WorkspaceChange) (Workspace, error) {
	faults := s.webhooks.Check(change.EndpointChange)
	checkLoginURL(&faults, change.LoginURL)
	if change.Name != nil {
		faults.Require("name", *change.Name, maxNameLength)
		change.Name = new(strings.TrimSpace(*change.Name))
	}
	branding, err := brand.Check(ctx, &faults, change.Branding)
	if err = cmp.Or(err, faults.Err()); err != nil {
		return Workspace{}, err
	}
	return store.Change(ctx, s.db, func(tx *store.Tx) (Workspace, error) {
		if err := tx.Lock(ctx, id); err != nil {
			return Workspace{}, err
		}
		before, err := brandedWorkspace(ctx, tx, id)
		if err != nil {
			return Workspace{}, err
		}
		if err := tx.Exec(ctx, `UPDATE workspaces SET name = coalesce($2, name), login_url = coalesce($3, login_url) WHERE id = $1`,
			id, change.Name, change.LoginURL); err != nil {
			return Workspace{}, err
		}
		if err := s.webhooks.Configure(ctx, tx, id, change.EndpointChange); err != nil {
			return Workspace{}, err
		}
		if err := brand.Save(ctx, tx, id, branding); err != nil {
			return Workspace{}, err
		}
		after, err := brandedWorkspace(ctx, tx, id)
		shown := after
		shown.HasWebhookSecret = before.HasWebhookSecret
		changed := audit.ChangedFields(before, shown)
		if change.Secret != nil && (before.HasWebhookSecret || after.HasWebhookSecret) {
			changed = append(changed, "webhookSecret")
		}
		audit.Note(ctx, tx, "workspace.updated", id, changed...)
		return after, err
	})
}

func nilIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

// deleteWorkspaceOf takes the bills and the webhook log too. The catalog sweeps up the providers.
func deleteWorkspaceOf(ctx context.Context, tx *store.Tx, integratorID string) error {
	id, err := store.Value[string](tx.Row(ctx, `SELECT id FROM workspaces WHERE integrator_id = $1`, integratorID))
	if err != nil {
		return store.OrMissing(err, nil)
	}
	if err := tx.Lock(ctx, id); err != nil {
		return err
	}
	if workspace, err := findWorkspace(ctx, tx, id); err != nil {
		return err
	} else if workspace.ClientCount > 0 {
		return fault.New(fault.Conflict, "The integrator cannot be deleted while it has clients. Clients: %d.", workspace.ClientCount)
	}
	if err := webhook.DeleteAll(ctx, tx, id); err != nil {
		return err
	}
	if err := tx.Exec(ctx, `DELETE FROM deleted_clients WHERE workspace_id = $1`, id); err != nil {
		return err
	}
	return tx.Exec(ctx, `DELETE FROM workspaces WHERE id = $1`, id)
}
