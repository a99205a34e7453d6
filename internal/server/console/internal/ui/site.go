// Package ui is what every page of the console is made with: a visit, its
// guards, forms, lists and rendering. It knows no page.
package ui

import (
	"html/template"
	"io/fs"
	"net/http"
	"net/url"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
)

// Root is the address below which the pages are.
const Root = "/console"

// Site serves pages.
type Site struct {
	app *app.App
	// URL is the gateway's public address.
	URL         *url.URL
	templates   map[string]*template.Template
	crossOrigin *http.CrossOriginProtection
}

// NewSite takes files with the folders assets, templates/shared and templates/pages.
func NewSite(a *app.App, files fs.FS) (s *Site, err error) {
	s = &Site{app: a, crossOrigin: http.NewCrossOriginProtection()}
	if s.URL, err = url.Parse(a.PublicURL); err != nil {
		return nil, err
	}
	// Behind a proxy that rewrites Host, the page's own origin would look foreign.
	if err := s.crossOrigin.AddTrustedOrigin(s.URL.Scheme + "://" + s.URL.Host); err != nil {
		return nil, err
	}
	s.templates, err = parseTemplates(files)
	return s, err
}

// Mount serves a page and its forms to those whom its guard admits.
func (s *Site) Mount(mux *http.ServeMux, p Page) {
	mux.Handle("GET "+Root+p.Path, s.Serve(SignedIn(p.guard(p.pinned(p.show)))))
	if p.Actions != nil {
		mux.Handle("POST "+Root+p.Path, s.Serve(SignedIn(p.guard(p.pinned(p.post)))))
	}
}

// Handler answers a visit, or returns the error to show in its place.
type Handler func(*Visit) error

var errCrossOrigin = fault.New(fault.Forbidden, "The form was sent from another site, so nothing was changed.")

// Serve refuses forms from other sites, and shows a handler's error as a page.
func (s *Site) Serve(handle Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v := &Visit{site: s, Writer: w, Request: r}
		var err error = errCrossOrigin
		if s.crossOrigin.Check(r) == nil {
			err = handle(v)
		}
		if err != nil {
			v.fail(err)
		}
	}
}

// SignInPath is the page that takes a key.
const SignInPath = Root + "/sign-in"

// SignedIn sends a visitor without a session to sign in, and afterwards back.
// An operator who has opened a workspace goes on as its owner.
func SignedIn(handle Handler) Handler {
	return func(v *Visit) (err error) {
		v.Caller, err = v.site.app.Tenancy.Authenticate(v.Ctx(), v.Cookie(SessionCookie))
		switch {
		case fault.Is(err, fault.Unauthorized) && len(v.Request.URL.Path) > len(Root+"/"):
			return v.Redirect(SignInPath + "?" + url.Values{"next": {v.Request.URL.RequestURI()}}.Encode())
		case fault.Is(err, fault.Unauthorized):
			return v.Redirect(SignInPath)
		case err != nil:
			return err
		}
		if err := v.standIn(); err != nil {
			return err
		}
		return handle(v)
	}
}
