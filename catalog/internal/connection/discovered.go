package connection

import (
	"context"
	"errors"
	"fmt"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/catalog/internal/discovery"
	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/catalog/internal/remote"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

// findTerms discovers where, and as which client, a consent is to be asked.
func (s *Service) findTerms(ctx context.Context, c *Connection, try attempt) (terms *discovery.Terms, err error) {
	config := try.signIn.oauth
	address, err := config.resource.Fill(try.credentials())
	var server *discovery.Server
	if err == nil {
		server, err = discovery.Find(ctx, remote.Server{Outbound: s.outbound, URL: address, Transport: config.transport})
	}
	if err == nil {
		terms = server.Terms(config.Scopes, try.vault.held().Terms)
		terms.Client, err = s.clientAt(ctx, server, c, try.shared, terms.Scopes)
	}
	if _, isOurs := errors.AsType[*fault.Error](err); err == nil || isOurs {
		return terms, err
	}
	refused := &oauthwire.Refusal{Problem: try.credentials().Redact(err.Error())}
	if err := s.noteFailure(ctx, c, refused); err != nil {
		return nil, err
	}
	return nil, fault.New(fault.BadRequest, "%s", refused.Describe(c.SignIn.Name))
}

func (s *Service) clientAt(ctx context.Context, server *discovery.Server, c *Connection, shared SharedClient, scopes []string) (_ discovery.Client, err error) {
	if shared.ClientID != "" {
		if shared.Issuer == "" {
			shared.Issuer, err = s.stored.BindOAuthClient(ctx, c, shared.ClientID, server.Issuer())
		}
		if err == nil && shared.Issuer != server.Issuer() {
			err = fmt.Errorf("its OAuth client belongs to %s, and it now names another authorization server. Store a client for that one", shared.Issuer)
		}
		return server.StoredClient(shared.ClientID, shared.ClientSecret != ""), err
	}
	callback := s.CallbackURL(c.SignIn.Slug)
	if client, ok := server.DocumentClient(callback); ok {
		return client, nil
	}
	// End users share a registration. The installation's own consent makes a new
	// one, which is how its owner replaces one that the server has forgotten.
	owner := Key{ProjectID: c.ProjectID, InstallationID: c.InstallationID}
	made, err, _ := s.registrations.Do(fmt.Sprint(owner, server.Issuer(), scopes), func() (any, error) {
		ctx, now := context.WithoutCancel(ctx), s.db.Now().Time
		installation, err := s.stored.Load(ctx, s.db, owner)
		if err != nil {
			return nil, err
		}
		kept := installation.Vault.Registration
		if c.EndUser != "" && kept.Serves(server, callback, scopes, now) && !c.Vault.Failure.BlamesClientSince(kept.At) {
			return kept.Client, nil
		}
		if kept, err = server.Register(ctx, callback, scopes, now); err != nil {
			return nil, err
		}
		_, err = s.change(ctx, owner, func(tx *store.Tx, current *Connection) error {
			current.Vault.Registration = kept
			return s.stored.Save(ctx, tx, current)
		})
		return kept.Client, err
	})
	client, _ := made.(discovery.Client)
	return client, err
}

// keepsTerms reports whether a grant can still be used with the client that it was given to.
func (a attempt) keepsTerms(terms *discovery.Terms) bool {
	if terms == nil || !a.signIn.discovers() {
		return terms == nil && !a.signIn.discovers()
	}
	client := terms.Client
	return !client.Stored || client.ID == a.shared.ClientID && (a.shared.Issuer == "" || a.shared.Issuer == client.Issuer)
}

// AskForScopes has the next consent of a connection include the scopes that its
// call lacked, and adds to the result that it takes one.
func (s *Service) AskForScopes(ctx context.Context, key Key, result action.Result) action.Result {
	lacking := discovery.LackingScopes(result.Challenges)
	if len(lacking) == 0 {
		return result
	}
	c, err := s.stored.Load(ctx, s.db, key)
	if err != nil || c.Vault.held().Terms == nil || len(c.SignIn.oauth.Scopes) > 0 {
		return result
	}
	if known := c.Vault.Grant.Terms.Scopes; len(discovery.WithScopes(known, lacking)) > len(known) {
		_, err = s.change(ctx, c.Key, func(tx *store.Tx, current *Connection) error {
			terms := current.Vault.held().Terms
			if terms == nil {
				return nil
			}
			terms.Scopes = discovery.WithScopes(terms.Scopes, lacking)
			return s.stored.Save(ctx, tx, current)
		})
	}
	if err != nil {
		return result
	}
	if key.EndUser == "" {
		result.AddNotice("This takes more access than was granted. The project's owner can grant it by connecting the installation again.")
	} else if link, err := s.linkFor(ctx, c, ""); err == nil {
		result = withLink(result, link)
		result.AddNotice("This takes more access than was granted. Ask the user to grant it at connect_url.")
	}
	return result
}
