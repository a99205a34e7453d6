package connection

import (
	"context"
	"slices"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/authconfig"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	// tokenTimeout bounds an exchange with a token endpoint, with its further tries.
	tokenTimeout = 10 * time.Second
	// refreshLead is how long before its end a token is replaced.
	refreshLead = time.Minute
)

// attempt is all that getting a token takes. It knows nothing of storage, other
// calls or other replicas.
type attempt struct {
	outbound *egress.Client
	now      func() time.Time
	signIn   *SignIn
	vault    Vault
	// shared is the provider's client, and zero unless the sign-in may use it.
	shared SharedClient
}

// prepare reads what an attempt needs beyond the connection, so no transaction may be open.
func (s *Service) prepare(ctx context.Context, c *Connection) (try attempt, err error) {
	try = attempt{outbound: s.outbound, now: func() time.Time { return s.db.Now().Time }, signIn: c.SignIn, vault: c.Vault}
	server := c.SignIn.oauth
	if server == nil || !server.mayShareClient {
		return try, nil
	}
	if try.shared, err = s.stored.OAuthClient(ctx, c); err == nil && try.shared.ClientID == "" && !server.hasClientFields && !server.Discover {
		err = fault.New(fault.Conflict, "%s has no OAuth client yet. The operator must set its client id and secret; for a private provider, its owner.", c.SignIn.Name)
	}
	return try, err
}

// on returns the attempt for a newer state of its connection.
func (a attempt) on(c *Connection) attempt {
	a.signIn, a.vault = c.SignIn, c.Vault
	return a
}

func (a attempt) credentials() *action.Credentials { return a.vault.credentials(a.signIn) }

// client returns the OAuth client that continues a grant, and whether it is the tenant's own.
func (a attempt) client(previous grant) (_ OAuthClient, own bool) {
	server := a.signIn.oauth
	if terms := previous.Terms; terms != nil && !terms.Client.Stored {
		return OAuthClient{ClientID: terms.Client.ID, ClientSecret: terms.Client.Secret}, false
	}
	if server.mayShareClient && (!server.hasClientFields || a.shared.ClientID != "" && !previous.OwnClient) {
		return a.shared.OAuthClient, false
	}
	return OAuthClient{ClientID: a.vault.Values[authconfig.ClientIDField], ClientSecret: a.vault.Values[authconfig.ClientSecretField]}, true
}

// missing is Vault.Missing, with the client of a provider that turns out to share none.
func (a attempt) missing() []string {
	missing := a.vault.Missing(a.signIn)
	if a.signIn.needsConsent() && !a.signIn.discovers() && !slices.Contains(missing, authconfig.ClientIDField) {
		if client, own := a.client(grant{}); own && client.ClientID == "" {
			missing = append(missing, authconfig.ClientIDField)
		}
	}
	return missing
}

// take adds a form's values, which must leave nothing missing.
func (a *attempt) take(values map[string]string) error {
	var faults fault.Details
	if a.vault, faults = a.vault.With(a.signIn, values, a.outbound); len(faults) == 0 {
		for _, key := range a.missing() {
			faults.Add("credentials."+key, "is required")
		}
	}
	return faults.Err()
}

// next gets the grant that follows the vault's, in whichever way needs no person.
func (a attempt) next(ctx context.Context) (*grant, *oauthwire.Refusal) {
	ctx, cancel := context.WithTimeout(ctx, a.signIn.timeout())
	defer cancel()
	switch {
	case a.signIn.login != nil:
		return a.byLogin(ctx)
	case a.signIn.needsConsent():
		return a.byRefreshToken(ctx)
	}
	return a.byClientCredentials(ctx)
}

// held returns the vault's grant, or a zero one.
func (v Vault) held() grant {
	if v.Grant == nil {
		return grant{}
	}
	return *v.Grant
}

// issue gives the grant a new token. A lifetime of zero is an unknown one.
func (g *grant) issue(token string, now time.Time, lifetime time.Duration) {
	g.AccessToken, g.Generation, g.IssuedAt, g.Revoked, g.Imported = token, store.NewID("grant"), now, false, false
	if g.RefreshAt, g.ExpiresAt = (time.Time{}), (time.Time{}); lifetime > 0 {
		g.ExpiresAt = now.Add(lifetime)
		g.RefreshAt = g.ExpiresAt.Add(-min(refreshLead, lifetime/2))
	}
}

// secrets returns all that a reply could echo: the vault's secrets and the further ones.
func (a attempt) secrets(further ...string) []string {
	for _, key := range a.vault.Secret {
		further = append(further, a.vault.Values[key])
	}
	return append(further, a.vault.held().AccessToken)
}

// SignInError says why the last sign-in or renewal failed. It holds no secret.
type SignInError struct {
	At      store.Time `json:"at"`
	Status  int        `json:"status,omitempty" doc:"Of the token endpoint's reply, if there was one"`
	Code    string     `json:"error,omitempty" doc:"The reply's error code, such as invalid_client"`
	Message string     `json:"message"`
}

// SignInError is nil once a sign-in has worked, or the values have changed.
func (v Vault) SignInError() *SignInError {
	if v.Failure == nil {
		return nil
	}
	return &SignInError{At: store.At(v.Failure.At), Status: v.Failure.Status, Code: v.Failure.Code, Message: v.Failure.Message}
}
