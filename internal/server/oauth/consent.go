package oauth

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

// shownTools is as many as a person will read.
const shownTools = 100

// consent is what the page shows. Person and all after it are unset until the person is known.
type consent struct {
	*tenancy.OAuthRequest
	Secret, Problem string
	Look            *app.Look

	Person      *tenancy.Caller
	ProjectName string
	Tools       []toolgateway.Tool
	MoreTools   int
}

// browserCookie ties a request to the browser that began it. With the prefix,
// a neighbouring subdomain cannot plant one.
func (s *server) browserCookie() string {
	if s.secure {
		return "__Host-tollgate_browser"
	}
	return "tollgate_browser"
}

func cookie(r *http.Request, name string) string {
	if found, err := r.Cookie(name); err == nil {
		return found.Value
	}
	return ""
}

func (s *server) authorize(w http.ResponseWriter, r *http.Request) error {
	// One that is there is kept, since another tab may be signing in too.
	browser := cmp.Or(cookie(r, s.browserCookie()), secret.NewToken(""))
	request, err := s.OAuth.Begin(r.Context(), r.URL.Query(), browser)
	if refusal, refused := errors.AsType[*tenancy.OAuthRefusal](err); refused && refusal.Redirect != nil && refusal.Redirect.Loopback {
		// Anyone can register any other address, so there the person must follow a link (RFC 9700, section 4.11.2).
		return redirect(w, r, refusal.Redirect.URL)
	} else if err != nil {
		return err
	}
	// Lax, so that it comes along on the way back from the integrator's sign-in.
	http.SetCookie(w, &http.Cookie{Name: s.browserCookie(), Value: browser, Path: "/", HttpOnly: true, Secure: s.secure, SameSite: http.SameSiteLaxMode})
	return s.ask(w, r, http.StatusOK, consent{OAuthRequest: request})
}

// resume is where the integrator's sign-in sends the browser.
func (s *server) resume(w http.ResponseWriter, r *http.Request) error {
	page, err := s.find(r, r.URL.Query())
	switch {
	case err != nil:
		return err
	case page.Denied:
		return s.deny(w, r, page)
	}
	return s.ask(w, r, http.StatusOK, page)
}

func (s *server) find(r *http.Request, fields url.Values) (page consent, err error) {
	page.Secret = fields.Get("secret")
	page.OAuthRequest, err = s.OAuth.Resume(r.Context(), fields.Get("request_id"), cookie(r, s.browserCookie()), page.Secret)
	return page, err
}

// ask shows the form, or has the integrator find out who a stranger is.
func (s *server) ask(w http.ResponseWriter, r *http.Request, status int, page consent) error {
	person, err := s.OAuth.Person(r.Context(), page.OAuthRequest, cookie(r, web.SessionCookie))
	switch {
	case isUnproven(err) && page.LoginURL != "":
		return redirect(w, r, page.LoginURL)
	case isUnproven(err):
		return s.show(w, r, status, page)
	case err != nil:
		return err
	}
	access := toolgateway.Access{Caller: person, ProjectSlug: page.ProjectSlug}
	session, err := s.Gateway.Open(r.Context(), access)
	if fault.Is(err, fault.NotFound) && person.AgentID != "" {
		// The integrator may have made the agent for this very sign-in, on another replica.
		share.Sleep(r.Context(), time.Second)
		session, err = s.Gateway.Open(r.Context(), access)
	}
	if err != nil {
		return err
	}
	tools := session.Tools()
	page.Person, page.ProjectName = person, session.Project.Name
	page.Tools, page.MoreTools = tools[:min(len(tools), shownTools)], max(len(tools)-shownTools, 0)
	return s.show(w, r, status, page)
}

// show sends the page in its workspace's look, which must not tell a stranger that the project exists.
func (s *server) show(w http.ResponseWriter, r *http.Request, status int, page consent) (err error) {
	lookOf := s.LookOf
	if page.Person == nil {
		lookOf = s.LookForStrangers
	}
	if page.Look, err = lookOf(r.Context(), page.ProjectSlug); err != nil {
		return err
	}
	setPolicy(w, page.Look)
	return render(w, status, "consent", page)
}

func isUnproven(err error) bool {
	return fault.Is(err, fault.Unauthorized) || fault.Is(err, fault.Forbidden)
}

func (s *server) decide(w http.ResponseWriter, r *http.Request) error {
	form, err := readForm(r)
	if err != nil {
		return err
	}
	page, err := s.find(r, form)
	switch decision := form.Get("decision"); {
	case err != nil:
		return err
	case decision == "deny" || page.Denied:
		return s.deny(w, r, page)
	case decision != "allow":
		return fault.Invalid("decision", "must be allow or deny")
	}
	person, err := s.OAuth.Person(r.Context(), page.OAuthRequest, cmp.Or(strings.TrimSpace(form.Get("key")), cookie(r, web.SessionCookie)))
	if isUnproven(err) {
		problem := web.Report(w.Header(), r, err)
		page.Problem = problem.Message
		return s.ask(w, r, problem.Status(), page)
	} else if err != nil {
		return err
	}
	address, err := s.OAuth.Allow(app.Audited(r.Context(), web.RequestID(w), person, person, nil), page.OAuthRequest, person)
	if err != nil {
		return err
	}
	return redirect(w, r, address)
}

func (s *server) deny(w http.ResponseWriter, r *http.Request, page consent) error {
	address, err := s.OAuth.Deny(r.Context(), page.OAuthRequest)
	if err != nil {
		return err
	}
	return redirect(w, r, address)
}
