package grants

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	requestLife      = 15 * time.Minute
	signInsPerMinute = 600
)

var (
	signIns          = share.NewAllowance("oauth_sign_ins_per_minute", "sign-ins to a workspace's projects")
	slugPattern      = regexp.MustCompile(`^[a-z0-9-]{1,200}$`)
	challengePattern = regexp.MustCompile(`^[\w-]{43}$`)

	errNoRequest = fault.New(fault.Forbidden, "This sign-in has expired, is finished, or began in another browser. Start again from the application.")
)

// Request is a sign-in under way, as seen from the browser that began it.
type Request struct {
	ID string
	asked
	// LoginURL is the integrator's own sign-in for this request, if it has one. Only Begin sets it.
	LoginURL string
	// Accepted is who the integrator says the person is, and Denied that it turned
	// them away. They are set only for a browser that shows the integrator's secret.
	Accepted *Subject
	Denied   bool

	projectID string
}

// asked is what a client asked for, once it has been checked.
type asked struct {
	ProjectSlug, ClientID, ClientName string
	RedirectURI, State, Challenge     string
}

// Back is where the browser goes in the end.
func (a asked) Back() Redirect { return redirectTo(a.RedirectURI) }

// Publisher is the host that serves the client's document. It is empty for a
// client that registered, whose name is only its own word.
func (a asked) Publisher() string {
	if !hasDocument(a.ClientID) {
		return ""
	}
	return parseURI(a.ClientID).Host
}

// Begin checks an authorization request, and keeps it for the browser that has
// the secret. It answers alike whether or not the project exists.
func (s *Server) Begin(ctx context.Context, query url.Values, browser string) (*Request, error) {
	if err := checkParameters(query); err != nil {
		return nil, err
	}
	r := &Request{ID: store.NewID("req"), asked: asked{
		ProjectSlug: s.slugOf(query.Get("resource")), ClientID: query.Get("client_id"),
		RedirectURI: query.Get("redirect_uri"), State: query.Get("state"), Challenge: query.Get("code_challenge"),
	}}
	// A slug that no project has goes to the workspace with the longest slug that starts it.
	holder := share.Strangers
	if err := s.db.Row(ctx, `
		SELECT p.id, w.id, w.login_url FROM projects p JOIN clients c ON c.project_id = p.id JOIN workspaces w ON w.id = c.workspace_id WHERE p.slug = $1
		UNION ALL SELECT * FROM (
			SELECT '', id, login_url FROM workspaces WHERE $1 LIKE slug || '-%' ORDER BY length(slug) DESC LIMIT 1) AS likely
		ORDER BY 1 DESC`, r.ProjectSlug).Scan(&r.projectID, &holder, &r.LoginURL); store.OrMissing(err, nil) != nil {
		return nil, err
	}
	if err := signIns.Spend(holder, signInsPerMinute); err != nil {
		return nil, err
	}
	if err := s.checkClient(ctx, holder, &r.asked); err != nil {
		return nil, err
	}
	if refusal := s.checkTerms(query, r.asked); refusal != nil {
		refusal.Redirect = new(s.respond(r.asked, url.Values{"error": {refusal.Code}, "error_description": {refusal.Description}}))
		return nil, refusal
	}
	if r.LoginURL != "" {
		r.LoginURL = withQuery(r.LoginURL, url.Values{"request_id": {r.ID}})
	}
	return r, s.db.Exec(ctx, `INSERT INTO oauth_requests (id, project_id, browser_hash, asked, expires_at) VALUES ($1, nullif($2, ''), $3, $4, $5)`,
		r.ID, r.projectID, secret.Hash(browser), store.JSON(&r.asked), s.db.Now().Add(requestLife))
}

// checkClient fills in the client's name, and its redirect URI if it has only one.
func (s *Server) checkClient(ctx context.Context, holder string, a *asked) (err error) {
	var client Client
	if hasDocument(a.ClientID) {
		client, err = s.documentedClient(ctx, holder, a.ClientID)
	} else {
		client, err = s.registeredClient(ctx, a.ClientID)
	}
	if err != nil {
		return err
	}
	if a.ClientName = client.Name; len(client.RedirectURIs) == 1 {
		a.RedirectURI = cmp.Or(a.RedirectURI, client.RedirectURIs[0])
	}
	if !client.redirectsTo(a.RedirectURI) {
		return refuse("invalid_request", "The redirect_uri is not one that the application has registered, or is not a safe one.")
	}
	return nil
}

// checkTerms ignores the scope: there is only one, and the token's reply names it.
func (s *Server) checkTerms(query url.Values, a asked) *Refusal {
	switch {
	case query.Get("response_type") != "code":
		return refuse("unsupported_response_type", "The response_type must be code.")
	case query.Get("code_challenge_method") != "S256" || !challengePattern.MatchString(a.Challenge):
		return refuse("invalid_request", "PKCE is required: send a code_challenge of 43 characters, with the code_challenge_method S256.")
	case a.ProjectSlug == "":
		return refuse("invalid_target", "The resource must be a project's MCP endpoint: %s/mcp/{slug}.", s.issuer)
	}
	return nil
}

// respond names the issuer in every response, so that a client cannot mix up its servers (RFC 9207).
func (s *Server) respond(to asked, response url.Values) Redirect {
	if response.Set("iss", s.issuer); to.State != "" {
		response.Set("state", to.State)
	}
	back := to.Back()
	back.URL = withQuery(back.URL, response)
	return back
}

// Resume returns a request to the browser that began it. answerSecret is empty,
// or what the integrator was given for its answer.
func (s *Server) Resume(ctx context.Context, id, browser, answerSecret string) (*Request, error) {
	r := &Request{ID: id}
	var secretHash string
	var named Subject
	err := s.db.Row(ctx, `
		SELECT coalesce(project_id, ''), asked, secret_hash, end_user, agent_id FROM oauth_requests WHERE id = $1 AND browser_hash = $2 AND expires_at > $3`,
		id, secret.Hash(browser), s.db.Now()).Scan(&r.projectID, store.JSON(&r.asked), &secretHash, &named.EndUser, &named.AgentID)
	switch {
	case err != nil:
		return nil, store.OrMissing(err, errNoRequest)
	case answerSecret == "":
	case secret.Hash(answerSecret) != secretHash:
		return nil, errNoRequest
	case named.EndUser == "":
		r.Denied = true
	default:
		named.ProjectID = r.projectID
		r.Accepted = &named
	}
	return r, nil
}

// Deny ends a request without a grant, and returns where the browser goes.
func (s *Server) Deny(ctx context.Context, r *Request) (string, error) {
	return s.respond(r.asked, url.Values{"error": {"access_denied"}}).URL, s.db.Write(ctx, func(tx *store.Tx) error { return finish(ctx, tx, r) })
}

// Grant ends a request with a grant for a subject who is known to consent, and
// returns where the browser goes with the code.
func (s *Server) Grant(ctx context.Context, r *Request, who Subject) (string, error) {
	if who.ProjectID != r.projectID {
		return "", errNoRequest
	}
	id, code := store.NewID("grant"), secret.NewToken(codePrefix)
	return s.respond(r.asked, url.Values{"code": {code}}).URL, s.db.Write(ctx, func(tx *store.Tx) error {
		if err := finish(ctx, tx, r); err != nil {
			return err
		}
		if err := makeRoom(ctx, tx, who); err != nil {
			return err
		}
		audit.Note(ctx, tx, "grant.created", id)
		return tx.Exec(ctx, `
			INSERT INTO oauth_grants (id, project_id, key_id, agent_id, end_user, client_id, client_name, redirect_uri, code_challenge, code_hash, created_at, expires_at)
			VALUES ($1, $2, nullif($3, ''), $4, $5, $6, $7, $8, $9, $10, $11, $12)`,
			id, who.ProjectID, who.KeyID, who.AgentID, who.EndUser,
			r.ClientID, r.ClientName, r.RedirectURI, r.Challenge, secret.Hash(code), tx.Now(), tx.Now().Add(codeLife))
	})
}

// finish succeeds once for a request.
func finish(ctx context.Context, tx *store.Tx, r *Request) error {
	_, err := store.Value[string](tx.Row(ctx, `DELETE FROM oauth_requests WHERE id = $1 RETURNING id`, r.ID))
	return store.OrMissing(err, errNoRequest)
}
