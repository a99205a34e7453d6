package tenancy

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/tenancy/internal/grants"
)

// Kind is the kind of holder that a key has.
type Kind string

// The kinds of key holder.
const (
	Operator   Kind = "operator"
	Partner    Kind = "partner"
	Integrator Kind = "integrator"
	ClientKey  Kind = "client"
)

var keyPrefixes = map[Kind]string{Operator: "tg_admin_", Partner: "tg_partner_", Integrator: "sk_live_", ClientKey: "snipara_ic_"}

// visibleDigits is how much of a key, after its prefix, identifies it in lists and logs.
const visibleDigits = 4

// NewOperatorKey returns a random key for New.
func NewOperatorKey() string { return secret.NewToken(keyPrefixes[Operator]) }

// Caller is the holder of a valid key. It is shared: do not change it.
type Caller struct {
	Kind Kind
	// ID is the account's, the client key's, or the OAuth grant's.
	ID   string
	Name string
	// KeyPrefix identifies the key without giving it away.
	KeyPrefix string
	// WorkspaceID is empty for an integrator that has not made its workspace.
	WorkspaceID string
	// ProjectID, ProjectSlug and AgentID are set for client keys only.
	ProjectID, ProjectSlug, AgentID string
	// CanManage is true for integrators, and client keys with that scope.
	CanManage bool
	// CanNameUsers is true for integrators, and client keys with the scope "users".
	CanNameUsers bool
	// EndUser is who the caller acts for, or empty.
	EndUser string

	approved  bool
	standsIn  bool
	expiresAt store.Time
	keyHash   string
	// sessionHash is set when the caller came with a session token.
	sessionHash string
	// useNotedAt is when the key's use was last queued for storing, in Unix seconds.
	useNotedAt *atomic.Int64
}

var (
	errNoKey      = fault.New(fault.Unauthorized, "Send your key in the X-API-Key header, or as Authorization: Bearer.")
	errUnknownKey = fault.New(fault.Unauthorized, "The key is not valid: it is unknown or was revoked.")
	errExpiredKey = fault.New(fault.Unauthorized, "The key or session has expired.")
)

// Authenticate returns the holder of a key or session token, whose shares the
// request uses from then on. A warm key costs no SQL.
func (s *Service) Authenticate(ctx context.Context, key string) (*Caller, error) {
	if key == "" {
		return nil, errNoKey
	}
	if strings.HasPrefix(key, grants.AccessPrefix) {
		return nil, errTokenOffMCP
	}
	hash := secret.Hash(key)
	if !s.isOperator(hash) && !hasKnownPrefix(key) {
		return nil, errUnknownKey
	}
	caller, err := s.callers.Get(ctx, hash)
	if err != nil {
		return nil, err
	}
	now := s.db.Now()
	switch {
	case !caller.expiresAt.IsZero() && !now.Before(caller.expiresAt.Time):
		return nil, errExpiredKey
	case !caller.approved:
		return nil, fault.New(fault.Forbidden, "This %s is not approved. Ask the operator to approve it.", caller.Kind)
	case caller.Kind == ClientKey:
		s.keyUse.note(caller, now)
	}
	if err := share.Identify(ctx, caller.holder()); err != nil {
		return nil, err
	}
	return caller, nil
}

// holder is whose shares the caller's requests use, unless they name a project.
func (c *Caller) holder() string { return cmp.Or(c.ProjectID, c.ID, string(c.Kind)) }

// Require refuses a caller that is none of the kinds.
func (c *Caller) Require(kinds ...Kind) error {
	if slices.Contains(kinds, c.Kind) {
		return nil
	}
	needed := make([]string, len(kinds))
	for i, kind := range kinds {
		needed[i] = string(kind)
	}
	return fault.New(fault.Forbidden, "This needs the %s key; the key that was sent is the %s's.", strings.Join(needed, " or "), c.Kind)
}

func (s *Service) isOperator(hash string) bool {
	return subtle.ConstantTimeCompare([]byte(hash), []byte(s.operatorHash)) == 1
}

func hasKnownPrefix(key string) bool {
	return slices.ContainsFunc([]string{keyPrefixes[ClientKey], keyPrefixes[Integrator], keyPrefixes[Partner], sessionPrefix},
		func(prefix string) bool { return strings.HasPrefix(key, prefix) })
}

func (s *Service) loadCaller(ctx context.Context, hash string) (*Caller, []string, error) {
	caller, topics, err := s.loadKeyHolder(ctx, hash)
	if errors.Is(err, store.ErrNoRows) {
		caller, topics, err = s.loadSession(ctx, hash)
	}
	return caller, topics, store.OrMissing(err, errUnknownKey)
}

func (s *Service) loadKeyHolder(ctx context.Context, hash string) (*Caller, []string, error) {
	if s.isOperator(hash) {
		return &Caller{Kind: Operator, Name: "Operator", approved: true, keyHash: hash}, nil, nil
	}

	caller := &Caller{Kind: ClientKey, approved: true, keyHash: hash, useNotedAt: new(atomic.Int64)}
	var scopes []Scope
	err := s.db.Row(ctx, `
		SELECT k.id, k.name, k.key_prefix, k.scopes, k.agent_id, k.end_user, k.expires_at, p.id, p.slug, c.workspace_id
		FROM api_keys k JOIN projects p ON p.id = k.project_id JOIN clients c ON c.project_id = p.id
		WHERE k.key_hash = $1 AND k.revoked_at IS NULL`, hash).
		Scan(&caller.ID, &caller.Name, &caller.KeyPrefix, store.JSON(&scopes), &caller.AgentID, &caller.EndUser, &caller.expiresAt,
			&caller.ProjectID, &caller.ProjectSlug, &caller.WorkspaceID)
	if !errors.Is(err, store.ErrNoRows) {
		caller.CanManage, caller.CanNameUsers = slices.Contains(scopes, ScopeManage), slices.Contains(scopes, ScopeUsers)
		topics := []string{caller.ProjectID}
		if caller.EndUser != "" {
			topics = append(topics, endUserTopic(caller.ProjectID, caller.EndUser))
		}
		return caller, topics, err
	}

	err = s.db.Row(ctx, `
		SELECT a.id, a.kind, a.name, a.approved, coalesce(w.id, '')
		FROM accounts a LEFT JOIN workspaces w ON w.integrator_id = a.id WHERE a.key_hash = $1`, hash).
		Scan(&caller.ID, &caller.Kind, &caller.Name, &caller.approved, &caller.WorkspaceID)
	if err != nil {
		return nil, nil, err
	}
	caller.KeyPrefix = keyPrefixes[caller.Kind]
	caller.CanManage, caller.CanNameUsers = caller.Kind == Integrator, caller.Kind == Integrator
	if caller.Kind == Integrator && caller.WorkspaceID == "" {
		// Absence is not cached: another replica may be making the workspace.
		return caller, []string{caller.ID, store.Always}, nil
	}
	return caller, []string{caller.ID}, nil
}
