package tenancy

import (
	"context"
	"crypto/rand"
	"reflect"
	"strings"

	"github.com/gosimple/slug"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/tenancy/internal/billing"
	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
)

const (
	maxNameInSlug    = 60
	slugSuffixLength = 6
)

// ClientChange sets the fields that are given. A new client needs a name and an email.
type ClientChange struct {
	Name       *string `json:"name,omitempty"`
	Email      *string `json:"email,omitempty"`
	ExternalID *string `json:"external_id,omitempty" nullable:"true" doc:"Your own id for the client"`
	Bundle     *string `json:"bundle,omitempty" doc:"LITE by default"`
	IsActive   *bool   `json:"is_active,omitempty"`
}

// apply returns the client as changed, checked against the rules and the
// workspace's other clients. The caller holds the workspace's lock.
func (c ClientChange) apply(ctx context.Context, q store.Querier, client Client) (Client, error) {
	setText(&client.Name, c.Name)
	setText(&client.Email, c.Email)
	setText(&client.Bundle, c.Bundle)
	if c.IsActive != nil {
		client.IsActive = *c.IsActive
	}
	var faults fault.Details
	faults.Require("name", client.Name, maxNameLength)
	checkEmail(&faults, client.Email)
	if c.ExternalID != nil {
		client.ExternalID = nilIfEmpty(strings.TrimSpace(*c.ExternalID))
		faults.Bound("external_id", *c.ExternalID, maxNameLength)
	}
	if err := faults.Absorb(client.loadLimits(ctx, q)); err != nil {
		return Client{}, err
	}
	if err := faults.Err(); err != nil {
		return Client{}, err
	}

	field, err := store.Value[string](q.Row(ctx, `
		SELECT 'email' FROM clients WHERE workspace_id = $1 AND folded_email = $3 AND id <> $2
		UNION ALL
		SELECT 'external_id' FROM clients WHERE workspace_id = $1 AND external_id = $4 AND id <> $2`,
		client.workspaceID, client.ID, strings.ToLower(client.Email), client.ExternalID))
	if err == nil {
		return Client{}, fault.New(fault.Conflict, "Another client of this workspace has that %s.", field)
	}
	return client, store.OrMissing(err, nil)
}

// CreateClient adds a client and its project within tx, if the tier has room.
func (s *Service) CreateClient(ctx context.Context, tx *store.Tx, workspaceID string, details ClientChange) (Client, error) {
	if err := tx.Lock(ctx, workspaceID); err != nil {
		return Client{}, err
	}
	workspace, err := findWorkspace(ctx, tx, workspaceID)
	if err != nil {
		return Client{}, err
	}
	client, err := details.apply(ctx, tx, Client{
		ID: store.NewID("client"), ProjectID: store.NewID("proj"), Bundle: limits.DefaultBundle,
		IsActive: true, CreatedAt: tx.Now(), workspaceID: workspaceID,
	})
	if err != nil {
		return Client{}, err
	}
	if err := workspace.Tier.CheckClients(workspace.ClientCount); err != nil {
		return Client{}, err
	}
	if err := insertProject(ctx, tx, workspace.Slug, &client); err != nil {
		return Client{}, err
	}
	if err := tx.Exec(ctx, `
		INSERT INTO clients (id, workspace_id, project_id, name, email, folded_email, external_id, bundle, is_active, created_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)`,
		client.ID, workspaceID, client.ProjectID, client.Name, client.Email, strings.ToLower(client.Email),
		client.ExternalID, client.Bundle, client.IsActive, client.CreatedAt); err != nil {
		return Client{}, err
	}
	return client, client.announce(ctx, tx, "client.created", nil)
}

// insertProject gives the client's project its number and a free slug.
func insertProject(ctx context.Context, tx *store.Tx, workspaceSlug string, client *Client) error {
	if err := tx.Row(ctx, `UPDATE org_numbers SET last_number = last_number + 1 RETURNING last_number`).Scan(&client.OrgID); err != nil {
		return err
	}
	name := slugify(client.Name)
	base := strings.TrimSuffix(workspaceSlug+"-"+name, "-")
	// A stranger's sign-in to a slug that no project has goes to the longest workspace slug that
	// starts it. If that is another workspace's, a slug that can be guessed would show that it exists.
	looksForeign, err := store.Exists(ctx, tx, `SELECT 1 FROM workspaces WHERE $1 LIKE slug || '-%' AND length(slug) > $2`, base, len(workspaceSlug))
	if err != nil {
		return err
	}
	for needsSuffix := name == "" || looksForeign; ; needsSuffix = true {
		if client.ProjectSlug = base; needsSuffix {
			client.ProjectSlug += "-" + strings.ToLower(rand.Text()[:slugSuffixLength])
		}
		added, err := tx.Affect(ctx, `INSERT INTO projects (id, org_id, slug) VALUES ($1, $2, $3) ON CONFLICT (slug) DO NOTHING`,
			client.ProjectID, client.OrgID, client.ProjectSlug)
		if err != nil || added > 0 {
			return err
		}
	}
}

// slugify transliterates a name to ASCII. Signs separate words, and are not
// spelt out.
func slugify(name string) string {
	made := slug.Make(strings.NewReplacer("&", " ", "@", " ", "_", " ").Replace(name))
	return strings.Trim(made[:min(len(made), maxNameInSlug)], "-")
}

// UpdateClient changes a client. Its project's slug stays as it is.
func (s *Service) UpdateClient(ctx context.Context, workspaceID, id string, change ClientChange) (Client, error) {
	return store.Change(ctx, s.db, func(tx *store.Tx) (Client, error) {
		before, err := lockClient(ctx, tx, workspaceID, id)
		if err != nil {
			return Client{}, err
		}
		client, err := change.apply(ctx, tx, before)
		changed := changedFields(before, client)
		if err != nil || len(changed) == 0 {
			return client, err
		}
		tx.Changed(client.ProjectID)
		if client.Bundle != before.Bundle {
			if err := billing.Leave(ctx, tx, workspaceID, id, before.Bundle); err != nil {
				return Client{}, err
			}
		}
		if err := tx.Exec(ctx, `
			UPDATE clients SET name = $3, email = $4, folded_email = $5, external_id = $6, bundle = $7, is_active = $8
			WHERE workspace_id = $1 AND id = $2`,
			workspaceID, id, client.Name, client.Email, strings.ToLower(client.Email), client.ExternalID, client.Bundle, client.IsActive); err != nil {
			return Client{}, err
		}
		return client, client.announce(ctx, tx, "client.updated", changed)
	})
}

func changedFields(before, after Client) (fields []string) {
	note := func(field string, changed bool) {
		if changed {
			fields = append(fields, field)
		}
	}
	note("name", before.Name != after.Name)
	note("email", before.Email != after.Email)
	note("external_id", !reflect.DeepEqual(before.ExternalID, after.ExternalID))
	note("bundle", before.Bundle != after.Bundle)
	note("is_active", before.IsActive != after.IsActive)
	return fields
}

func lockClient(ctx context.Context, tx *store.Tx, workspaceID, id string) (Client, error) {
	if err := tx.Lock(ctx, workspaceID); err != nil {
		return Client{}, err
	}
	return findClient(ctx, tx, workspaceID, id)
}

type clientEvent struct {
	ClientID      string   `json:"client_id"`
	Name          string   `json:"name"`
	Email         string   `json:"email"`
	Bundle        string   `json:"bundle"`
	ProjectID     string   `json:"project_id"`
	ProjectSlug   string   `json:"project_slug"`
	ExternalID    *string  `json:"external_id"`
	IsActive      bool     `json:"is_active"`
	ChangedFields []string `json:"changed_fields,omitempty"`
}

func (c Client) announce(ctx context.Context, tx *store.Tx, event string, changed []string) error {
	audit.Note(c.Project().audited(ctx), tx, event, c.ID, changed...)
	return webhook.Emit(ctx, tx, c.workspaceID, event, clientEvent{
		ClientID: c.ID, Name: c.Name, Email: c.Email, Bundle: c.Bundle, ProjectID: c.ProjectID, ProjectSlug: c.ProjectSlug,
		ExternalID: c.ExternalID, IsActive: c.IsActive, ChangedFields: changed,
	})
}
