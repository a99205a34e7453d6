package ui

import (
	"cmp"
	"context"
	"net/http"
	"net/url"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const (
	// SessionCookie holds the session's token.
	SessionCookie = web.SessionCookie
	noticeCookie  = "tollgate_notice"
	noticeSeconds = 30
)

// Visit is one request for a page. Templates read its exported members.
type Visit struct {
	// Caller is nil on the pages that need no session.
	Caller *tenancy.Caller
	// Operator is set while the operator acts as Caller, a tenant's owner.
	Operator *tenancy.Caller
	// Opening is set with Operator.
	Opening *app.Opening
	// Project and WorkspaceID are set by the guard of a page that has one.
	Project     *tenancy.Project
	WorkspaceID string
	// Problem is why the form that was sent changed nothing.
	Problem *fault.Error
	// Look is set on a page that shows a workspace's branding.
	Look *app.Look
	// LeavesSite is set when a form of the page is answered by a redirect to another site.
	LeavesSite bool

	site    *Site
	Writer  http.ResponseWriter
	Request *http.Request
}

// Ctx puts whatever the visit changes down to its visitor.
func (v *Visit) Ctx() context.Context {
	return app.Audited(v.Request.Context(), web.RequestID(v.Writer), cmp.Or(v.Operator, v.Caller), v.Caller, v.Project)
}

// ID is the id in the page's path.
func (v *Visit) ID() string { return v.Request.PathValue("id") }

// Query returns a parameter of the page's address.
func (v *Visit) Query(name string) string { return v.Request.URL.Query().Get(name) }

// In returns the address of a page of the visit's project.
func (v *Visit) In(page string) string { return ProjectPath(v.Project.Slug) + "/" + page }

// ProjectPath is the address below which a project's pages are.
func ProjectPath(slug string) string { return Root + "/projects/" + url.PathEscape(slug) }

// ProvidersPath is the address of the providers that the visit manages.
func (v *Visit) ProvidersPath() string {
	switch {
	case v.Project != nil:
		return v.In("providers")
	case v.Caller.Kind == tenancy.Operator:
		return Root + "/review"
	case v.Caller.Kind == tenancy.Integrator:
		return Root + "/shared"
	}
	return Root + "/integrations"
}

// WearLookOf has the page show the branding of a project's workspace.
func (v *Visit) WearLookOf(projectSlug string) {
	v.Look, _ = v.site.app.LookOf(v.Ctx(), projectSlug) // What the page has to say matters more than its look.
}

// SetHeaders sets the policies that every answer has.
func (v *Visit) SetHeaders() {
	styles := "'self'"
	if v.Look != nil {
		styles += " " + v.Look.StyleSource
	}
	policy := "default-src 'none'; style-src " + styles + "; script-src 'self'; connect-src 'self'; img-src 'self' data:; media-src data:; base-uri 'none'; frame-ancestors 'none'"
	if !v.LeavesSite {
		// Browsers hold every redirect after a POST to this as well.
		policy += "; form-action 'self'"
	}
	header := v.Writer.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("Cache-Control", "no-store")
	header.Set("X-Content-Type-Options", "nosniff")
	// With no-referrer, browsers would send our own forms with "Origin: null".
	header.Set("Referrer-Policy", "same-origin")
}

// Redirect sends the browser to an address.
func (v *Visit) Redirect(address string) error {
	v.SetHeaders()
	status := http.StatusFound
	if v.Request.Method == http.MethodPost {
		status = http.StatusSeeOther
	}
	v.Writer.Header().Set("Location", address)
	v.Writer.WriteHeader(status)
	return nil
}

// Done ends a change: it returns err, or else goes to a page that shows the notice once.
func (v *Visit) Done(err error, address, notice string) error {
	if err != nil {
		return err
	}
	v.SetCookie(noticeCookie, url.QueryEscape(notice), noticeSeconds)
	return v.Redirect(address)
}

// Stay is Done for a change that leads back to its own page.
func (v *Visit) Stay(err error, notice string) error {
	return v.Done(err, v.Request.URL.RequestURI(), notice)
}

// badMark starts a notice that is no good news.
const badMark = "!"

// BadNews marks a notice, for a change that was made but did not turn out well.
func BadNews(notice string) string { return badMark + notice }

func (v *Visit) takeNotice() string {
	notice, _ := url.QueryUnescape(v.Cookie(noticeCookie)) // A damaged notice is no notice.
	if notice != "" {
		v.SetCookie(noticeCookie, "", -1)
	}
	return notice
}

// Cookie is empty if the browser sent none of that name.
func (v *Visit) Cookie(name string) string {
	cookie, err := v.Request.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// SetCookie is Lax, so that a session survives the way back from an OAuth provider.
func (v *Visit) SetCookie(name, value string, maxAge int) {
	cookie := &http.Cookie{
		Name: name, Value: value, Path: Root, MaxAge: maxAge,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: v.site.URL.Scheme == "https",
	}
	http.SetCookie(v.Writer, cookie)
	if name == SessionCookie {
		cookie.Path = "/oauth" // For the consent page.
		http.SetCookie(v.Writer, cookie)
	}
}

// Refuse shows a page again with what was wrong with its form.
func (v *Visit) Refuse(err error, show Handler) error {
	v.Problem = web.Report(v.Writer.Header(), v.Request, err)
	return show(v)
}

// fail shows an error in place of the page.
func (v *Visit) fail(err error) {
	v.Problem = web.Report(v.Writer.Header(), v.Request, err)
	title := "That did not work"
	switch v.Problem.Code {
	case fault.NotFound:
		title = "Not found"
	case fault.Forbidden:
		title = "Not allowed"
	}
	if err := Render(v, "error", title, v.Problem); err != nil {
		web.WriteError(v.Writer, v.Request, err)
	}
}

// MCPURL is where MCP clients reach the visit's project.
func (v *Visit) MCPURL() string { return v.site.app.PublicURL + "/mcp/" + v.Project.Slug }

// WorkspacePath is where an integrator makes and changes its workspace.
const WorkspacePath = Root + "/workspace"
