package tenancy

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy/internal/grants"
	"github.com/tollgate-mcp/tollgate/tenancy/webhook"
)

const (
	maxKeysPerProject = 1000
	maxKeyDays        = 36500
	keyColumns        = `id, name, key_prefix, scopes, nullif(agent_id, ''), nullif(end_user, ''), expires_at, last_used_at, revoked_at, created_at`
)

// Scope is what a client key may do.
type Scope string

// The scopes of a client key. Each includes ScopeCall.
const (
	ScopeCall   Scope = "call"
	ScopeManage Scope = "manage"
	// ScopeUsers lets a request name its end user, in X-End-User.
	ScopeUsers Scope = "users"
)

// APIKey is a client's key to its project.
type APIKey struct {
	ID         string     `json:"id"`
	Name       string     `json:"name"`
	Key        string     `json:"key,omitempty" doc:"Shown once, when it is made"`
	KeyPrefix  string     `json:"keyPrefix"`
	Scopes     []Scope    `json:"scopes"`
	AgentID    *string    `json:"agentId"`
	EndUser    *string    `json:"endUser"`
	ExpiresAt  store.Time `json:"expiresAt"`
	LastUsedAt store.Time `json:"lastUsedAt" doc:"To the minute"`
	RevokedAt  store.Time `json:"revokedAt"`
	CreatedAt  store.Time `json:"createdAt"`
}

// NewKey describes a key to create.
type NewKey struct {
	Name          string  `json:"name"`
	ExpiresInDays *int    `json:"expires_in_days,omitempty" doc:"Without it the key does not expire"`
	Scopes        []Scope `json:"scopes,omitempty" enum:"call,manage,users" doc:"[\"call\"] by default"`
	AgentID       string  `json:"agent_id,omitempty" doc:"Limits the key to one agent's tools"`
	EndUser       *string `json:"end_user,omitempty" doc:"Every request with the key acts for this end user"`
}

func (k NewKey) check() error {
	var faults fault.Details
	faults.Require("name", k.Name, maxNameLength)
	if days := k.ExpiresInDays; days != nil && (*days < 1 || *days > maxKeyDays) {
		faults.Add("expires_in_days", "must be from 1 to %d, or null for a key that does not expire", maxKeyDays)
	}
	for i, scope := range k.Scopes {
		fault.OneOf(&faults, fmt.Sprintf("scopes[%d]", i), scope, ScopeCall, ScopeManage, ScopeUsers)
	}
	if k.AgentID != "" && slices.Contains(k.Scopes, ScopeManage) {
		faults.Add("scopes", `a key that is limited to an agent cannot have the scope "manage"`)
	}
	if k.EndUser != nil {
		_ = faults.Absorb(CheckEndUser("end_user", *k.EndUser)) // It has only details.
		if slices.Contains(k.Scopes, ScopeManage) || slices.Contains(k.Scopes, ScopeUsers) {
			faults.Add("scopes", `an end user's key cannot have the scope "manage" or "users"`)
		}
	}
	return faults.Err()
}

func scanKey(row store.Row) (k APIKey, err error) {
	err = row.Scan(&k.ID, &k.Name, &k.KeyPrefix, store.JSON(&k.Scopes), &k.AgentID, &k.EndUser, &k.ExpiresAt, &k.LastUsedAt, &k.RevokedAt, &k.CreatedAt)
	return k, err
}

// CreateKey adds a key within tx. The caller has checked that the agent, if
// there is one, is the project's.
func (s *Service) CreateKey(ctx context.Context, tx *store.Tx, project *Project, details NewKey) (APIKey, error) {
	if err := details.check(); err != nil {
		return APIKey{}, err
	}
	if err := tx.Lock(ctx, project.ID); err != nil {
		return APIKey{}, err
	}
	live, err := store.Value[int](tx.Row(ctx, `
		SELECT count(*) FROM api_keys WHERE project_id = $1 AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > $2)`,
		project.ID, tx.Now()))
	if err != nil {
		return APIKey{}, err
	}
	if live >= maxKeysPerProject {
		return APIKey{}, fault.New(fault.BadRequest, "The project has the limit of %d keys. Revoke one first.", maxKeysPerProject)
	}

	prefix := keyPrefixes[ClientKey]
	key := APIKey{
		ID: store.NewID("key"), Name: strings.TrimSpace(details.Name), Key: secret.NewToken(prefix),
		Scopes: slices.Compact(slices.Sorted(slices.Values(details.Scopes))), AgentID: nilIfEmpty(details.AgentID),
		EndUser: details.EndUser, CreatedAt: tx.Now(),
	}
	key.KeyPrefix = key.Key[:len(prefix)+visibleDigits]
	if len(key.Scopes) == 0 {
		key.Scopes = []Scope{ScopeCall}
	}
	if days := details.ExpiresInDays; days != nil {
		key.ExpiresAt = key.CreatedAt.Add(time.Duration(*days) * 24 * time.Hour)
	}
	if err := tx.Exec(ctx, `
		INSERT INTO api_keys (id, project_id, name, key_hash, key_prefix, scopes, agent_id, expires_at, created_at, end_user)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, coalesce($10, ''))`,
		key.ID, project.ID, key.Name, secret.Hash(key.Key), key.KeyPrefix, store.JSON(&key.Scopes), details.AgentID,
		key.ExpiresAt, key.CreatedAt, key.EndUser); err != nil {
		return APIKey{}, err
	}
	return key, key.announce(ctx, tx, project, "api_key.created")
}

// Keys lists a project's keys, oldest first, the revoked ones too.
func (s *Service) Keys(ctx context.Context, projectID string, page store.Page) ([]APIKey, store.Pagination, error) {
	if err := s.Flush(ctx); err != nil {
		return nil, store.Pagination{}, err
	}
	return store.List(ctx, s.db, page.WithDefault(store.DefaultPageSize), scanKey, keyColumns,
		`FROM api_keys WHERE project_id = $1`, `created_at, id`, projectID)
}

// SearchKeys is Keys for those whose name, prefix and end user hold the words between
// them. Ended keys stay in the list, so it searches only the newest 100,000.
func (s *Service) SearchKeys(ctx context.Context, projectID, text string, page store.Page) ([]APIKey, store.Pagination, error) {
	words, err := store.WordsOf(text)
	if err == nil && len(words) == 0 {
		return s.Keys(ctx, projectID, page)
	}
	if err == nil {
		err = s.Flush(ctx)
	}
	if err != nil {
		return nil, store.Pagination{}, err
	}
	return store.Search(ctx, s.db, page.WithDefault(store.DefaultPageSize), words, scanKeyAndText, `SELECT `+keyColumns+` FROM (
		SELECT * FROM api_keys WHERE project_id = $1 ORDER BY created_at DESC, id DESC LIMIT $2) newest ORDER BY created_at, id`,
		projectID, store.MaxSearched)
}

func scanKeyAndText(row store.Row) (APIKey, string, error) {
	key, err := scanKey(row)
	text := key.Name + " " + key.KeyPrefix
	if key.EndUser != nil {
		text += " " + *key.EndUser
	}
	return key, text, err
}

// RevokeKey ends a key and its sessions. Revoking it again changes nothing.
func (s *Service) RevokeKey(ctx context.Context, project *Project, id string) (APIKey, error) {
	return store.Change(ctx, s.db, func(tx *store.Tx) (APIKey, error) {
		tx.Changed(project.ID)
		if err := revokeKeys(ctx, tx, project, `id = $3`, id); err != nil {
			return APIKey{}, err
		}
		key, err := scanKey(tx.Row(ctx, `SELECT `+keyColumns+` FROM api_keys WHERE project_id = $1 AND id = $2`, project.ID, id))
		return key, store.OrMissing(err, fault.New(fault.NotFound, "No such key."))
	})
}

// RevokeAgentKeys ends, within tx, the keys and grants that are limited to an agent.
func RevokeAgentKeys(ctx context.Context, tx *store.Tx, project *Project, agentID string) error {
	tx.Changed(project.ID)
	if err := grants.EndForAgent(ctx, tx, project.ID, agentID); err != nil {
		return err
	}
	return revokeKeys(ctx, tx, project, `agent_id = $3`, agentID)
}

// revokeKeys leaves it to its caller to name the topic that the keys watch.
func revokeKeys(ctx context.Context, tx *store.Tx, project *Project, condition, value string) error {
	revoked, err := store.All(ctx, tx, scanKey,
		`UPDATE api_keys SET revoked_at = $2 WHERE project_id = $1 AND revoked_at IS NULL AND `+condition+` RETURNING `+keyColumns,
		project.ID, tx.Now(), value)
	if err != nil {
		return err
	}
	for _, key := range revoked {
		if err := key.announce(ctx, tx, project, "api_key.revoked"); err != nil {
			return err
		}
	}
	return nil
}

type keyEvent struct {
	ClientID  string `json:"client_id"`
	KeyID     string `json:"key_id"`
	KeyName   string `json:"key_name"`
	KeyPrefix string `json:"key_prefix"`
}

func (k APIKey) announce(ctx context.Context, tx *store.Tx, project *Project, event string) error {
	audit.Note(project.audited(ctx), tx, event, k.ID)
	return webhook.Emit(ctx, tx, project.WorkspaceID, event,
		keyEvent{ClientID: project.ClientID, KeyID: k.ID, KeyName: k.Name, KeyPrefix: k.KeyPrefix})
}
