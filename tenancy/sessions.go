package tenancy

import (
	"context"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	sessionPrefix   = "tg_session_"
	sessionLifetime = 12 * time.Hour
)

// Session is a token that stands for a key for a while.
type Session struct {
	Token     string     `json:"token"`
	ExpiresAt store.Time `json:"expires_at"`
}

// StartSession trades a key for a token. A token cannot be traded for another,
// so a stolen one does expire.
func (s *Service) StartSession(ctx context.Context, key string) (Session, error) {
	caller, err := s.Authenticate(ctx, key)
	if err != nil {
		return Session{}, err
	}
	if caller.sessionHash != "" {
		return Session{}, fault.New(fault.Unauthorized, "A session starts from a key, not from another session's token.")
	}
	if err := s.spendUnmetered(ctx, caller); err != nil {
		return Session{}, err
	}
	session := Session{Token: secret.NewToken(sessionPrefix), ExpiresAt: s.db.Now().Add(sessionLifetime)}
	if !caller.expiresAt.IsZero() && caller.expiresAt.Before(session.ExpiresAt.Time) {
		session.ExpiresAt = caller.expiresAt
	}
	return session, s.db.Exec(ctx, `INSERT INTO sessions (token_hash, key_hash, expires_at) VALUES ($1, $2, $3)`,
		secret.Hash(session.Token), caller.keyHash, session.ExpiresAt)
}

func (s *Service) spendUnmetered(ctx context.Context, caller *Caller) error {
	if caller.Kind != ClientKey {
		return share.SpendUnmeteredWrite(ctx, caller.holder(), 0)
	}
	project, err := s.Authorize(ctx, caller, caller.ProjectSlug, Read)
	if err != nil {
		return err
	}
	return share.SpendUnmeteredWrite(ctx, project.ID, project.Bundle.Limits.RequestsPerMinute)
}

// EndSession ends the session that the caller came with.
func (s *Service) EndSession(ctx context.Context, caller *Caller) error {
	if caller.sessionHash == "" {
		return fault.New(fault.BadRequest, "Send the session's token, not the key, to end a session.")
	}
	return s.db.Write(ctx, func(tx *store.Tx) error {
		tx.Changed(sessionTopic(caller.keyHash))
		return tx.Exec(ctx, `DELETE FROM sessions WHERE token_hash = $1`, caller.sessionHash)
	})
}

// sessionTopic covers all sessions of one key, which keeps topics few.
func sessionTopic(keyHash string) string { return "sessions " + keyHash[:8] }

func (s *Service) loadSession(ctx context.Context, tokenHash string) (*Caller, []string, error) {
	var keyHash string
	var expiresAt store.Time
	if err := s.db.Row(ctx, `SELECT key_hash, expires_at FROM sessions WHERE token_hash = $1`, tokenHash).Scan(&keyHash, &expiresAt); err != nil {
		return nil, nil, err
	}
	caller, topics, err := s.loadKeyHolder(ctx, keyHash)
	if err != nil {
		return nil, nil, err
	}
	caller.sessionHash, caller.expiresAt = tokenHash, expiresAt
	return caller, append(topics, sessionTopic(keyHash)), nil
}
