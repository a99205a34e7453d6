// Package console serves the pages that people use: the dashboard at /console,
// the connect pages of end users, and the API reference at /docs. It turns
// forms into calls of the domain services, and holds no rules of its own.
package console

import (
	"embed"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"slices"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/operator"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/project"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/provider"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/trail"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/workspace"
)

//go:embed assets templates
var files embed.FS

// console has the pages that need no session.
type console struct {
	*app.App
	publicURL *url.URL
}

// Register adds the console, the connect pages, the OAuth2 callback, and
// /docs, which renders the OpenAPI document.
func Register(mux *http.ServeMux, a *app.App, openAPI []byte) error {
	site, err := ui.NewSite(a, files)
	if err != nil {
		return fmt.Errorf("console: %w", err)
	}
	c := &console{App: a, publicURL: site.URL}
	reference, err := newReference(openAPI)
	if err != nil {
		return fmt.Errorf("console: %w", err)
	}
	mux.Handle("GET /{$}", http.RedirectHandler(ui.Root, http.StatusFound))
	mux.HandleFunc("GET "+ui.Root+"/assets/{name}", serveAsset)
	mux.HandleFunc("GET /api/integrations/oauth/{slug}/client.json", c.serveClientDocument)
	for pattern, handle := range map[string]ui.Handler{
		"GET /docs":             reference,
		"GET /connect/{token}":  c.openConnectLink,
		"POST /connect/{token}": c.submitConnectForm,
		"GET /api/integrations/oauth/{slug}/callback": c.finishOAuth,
		"GET " + ui.Root + "/sign-in":                 c.showSignIn,
		"POST " + ui.Root + "/sign-in":                c.signIn,
		"POST " + ui.Root + "/sign-out":               c.signOut,
		"POST " + ui.Root + "/leave":                  leave,
		"GET " + ui.Root:                              ui.SignedIn(goHome),
		"GET " + ui.Root + "/{$}":                     ui.SignedIn(goHome),
		"GET " + ui.Root + "/":                        ui.SignedIn(noSuchPage),
	} {
		mux.Handle(pattern, site.Serve(handle))
	}
	for _, p := range pages(a) {
		site.Mount(mux, p)
	}
	return nil
}

func pages(a *app.App) []ui.Page {
	return slices.Concat(operator.Pages(a), provider.Pages(a), workspace.Pages(a), project.Pages(a), trail.Pages(a))
}

func noSuchPage(*ui.Visit) error {
	return fault.New(fault.NotFound, "There is no page at this address.")
}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeFileFS(w, r, files, "assets/"+path.Base(r.PathValue("name")))
}
