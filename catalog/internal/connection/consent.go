package connection

import (
	"context"
	"net/url"
	"strings"

	"golang.org/x/oauth2"

	"github.com/tollgate-mcp/tollgate/catalog/internal/oauthwire"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

var (
	errServerChanged = fault.New(fault.BadRequest, "The installation's credentials changed during the sign-in. Ask for a new link and try again.")
	errOtherBrowser  = fault.New(fault.Forbidden, "This sign-in began in another browser, so nothing was connected. Ask for a new link, and follow it in one browser that keeps cookies.")
)

// CallbackURL is the redirect address to register for a provider's slug.
func (s *Service) CallbackURL(slug string) string {
	return s.publicURL + "/api/integrations/oauth/" + slug + "/callback"
}

// askConsent turns a link into a state, and sends the browser to the provider.
func (s *Service) askConsent(ctx context.Context, tx *store.Tx, link ticket, try attempt) (ConnectStep, error) {
	server, credentials := try.signIn.oauth, try.credentials()
	address, err := server.authorization.Fill(credentials)
	if err != nil {
		return ConnectStep{}, fault.Invalid("credentials", "%v", err)
	}
	var options []oauth2.AuthCodeOption
	scope := server.scope()
	if link.Terms != nil {
		address, scope = link.Terms.AuthorizationURL, strings.Join(link.Terms.Scopes, " ")
		options = append(options, oauth2.SetAuthURLParam("resource", link.Terms.Resource))
	}
	if scope != "" {
		options = append(options, oauth2.SetAuthURLParam("scope", scope))
	}
	for name, value := range server.extraParams.Fill(credentials) {
		options = append(options, oauth2.SetAuthURLParam(name, value))
	}
	if server.PKCE == nil || *server.PKCE {
		link.Verifier = oauth2.GenerateVerifier()
		options = append(options, oauth2.S256ChallengeOption(link.Verifier))
	}
	link.Server = map[string]string{}
	for _, key := range try.signIn.keys() {
		if try.signIn.decidesServer(key) {
			link.Server[key] = try.vault.Values[key]
		}
	}
	state, _, err := s.issueTicket(ctx, tx, statePrefix, link)
	client, _ := try.client(grant{Terms: link.Terms})
	config := oauth2.Config{ClientID: client.ClientID, RedirectURL: s.CallbackURL(try.signIn.Slug), Endpoint: oauth2.Endpoint{AuthURL: address}}
	step := link.step()
	if step.RedirectURL = config.AuthCodeURL(state, options...); step.EndUser != "" {
		step.State = state
	}
	return step, err
}

// FinishOAuth handles the callback for a provider's slug. When it fails after
// a valid state, the step still holds the way back to the link's return URL.
// An end user's must come from the browser that began it. Otherwise one user could
// pass the provider's page on to another, and be given that person's account.
func (s *Service) FinishOAuth(ctx context.Context, slug string, query url.Values, sameBrowser bool) (ConnectStep, error) {
	state, err := store.Change(ctx, s.db, func(tx *store.Tx) (ticket, error) {
		return s.takeTicket(ctx, tx, statePrefix, query.Get("state"))
	})
	if err != nil {
		return ConnectStep{}, err
	}
	signIn := state.connection.SignIn
	if signIn.Slug != slug || !signIn.needsConsent() {
		return ConnectStep{}, errStaleTicket
	}
	if state.connection.EndUser != "" && !sameBrowser {
		return ConnectStep{}, errOtherBrowser
	}
	ctx = audit.In(context.WithoutCancel(ctx), state.place)
	if state.Terms != nil && !state.Terms.Accept(query) {
		return state.finish("failed"), s.failConsent(ctx, state, &oauthwire.Refusal{Problem: "the answer does not name the authorization server that was asked"})
	}
	if query.Has("error") || query.Get("code") == "" {
		return state.finish("denied"), s.failConsent(ctx, state, &oauthwire.Refusal{Denied: true, Code: oauthwire.ShownCode(query.Get("error"), nil)})
	}
	if err := s.exchangeCode(ctx, state, query); err != nil {
		return state.finish("failed"), err
	}
	return state.finish("connected"), s.announce(ctx, state.connection)
}

// announce tells the store of an installation that has connected. If what follows
// from that fails, the connection stands, and shows the cause.
func (s *Service) announce(ctx context.Context, c *Connection) error {
	if c.EndUser != "" {
		return nil
	}
	if err := s.stored.Connected(ctx, c.Key); err != nil {
		return s.noteFailure(ctx, c, &oauthwire.Refusal{Problem: "it is connected, but must still be synced: " + strings.TrimSuffix(fault.From(err).Message, ".")})
	}
	return nil
}

func (s *Service) failConsent(ctx context.Context, state ticket, refused *oauthwire.Refusal) error {
	if err := s.noteFailure(ctx, state.connection, refused); err != nil {
		return err
	}
	return fault.New(fault.BadRequest, "%s Ask for a new link and try again.", refused.Describe(state.connection.SignIn.Name))
}

func (s *Service) exchangeCode(ctx context.Context, state ticket, callback url.Values) error {
	if !state.isForServerOf(state.connection) {
		return errServerChanged
	}
	try, err := s.prepare(ctx, state.connection)
	if err != nil {
		return err
	}
	granted, refused := try.byCode(ctx, callback, state, s.CallbackURL(try.signIn.Slug))
	if refused != nil {
		return s.failConsent(ctx, state, refused)
	}
	_, err = s.change(ctx, state.connection.Key, func(tx *store.Tx, current *Connection) error {
		if current.isNew || !state.isForServerOf(current) {
			return errServerChanged
		}
		current.Vault.Grant, current.Vault.Failure, current.RefreshHeldUntil = granted, nil, store.Time{}
		audit.Note(ctx, tx, "connection.connected", current.target(), "credentials")
		return s.stored.Save(ctx, tx, current)
	})
	return err
}

// isForServerOf keeps one server's code and token from going to another.
func (t ticket) isForServerOf(c *Connection) bool {
	for key, value := range t.Server {
		if c.Vault.Values[key] != value {
			return false
		}
	}
	return true
}
