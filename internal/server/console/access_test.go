package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// audience is who may open a page, by its path alone.
func audience(path string) []string {
	switch segments := strings.Split(path, "/"); segments[1] {
	case "overview", "review", "partners", "integrators", "bundles", "audit":
		return []string{"operator"}
	case "integrations":
		return []string{"partner"}
	case "projects":
		if slices.Contains([]string{"tools", "connect", "playground", "usage"}, segments[3]) || strings.HasSuffix(path, "/approvals/{id}") {
			return []string{"integrator", "manage key", "call key"}
		}
		return []string{"integrator", "manage key"}
	}
	return []string{"integrator"}
}

// requests are a page's GET, as nil, and a form for each of its actions.
func requests(p ui.Page) []url.Values {
	forms := []url.Values{nil}
	for action := range p.Actions {
		forms = append(forms, url.Values{"do": {action}, "name": {"Changed"}, "revision": {"1"}, "definition": {orders}})
	}
	return forms
}

func (s *site) pages() []ui.Page { return pages(s.App) }

func TestEveryPageAndFormAdmitsOnlyItsAudience(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	sessions := map[string]string{
		"operator": s.session(s.Operator.Key), "partner": s.session(s.Partner.Key), "integrator": s.session(s.Integrator.Key),
		"manage key": s.session(s.client.Key), "call key": s.session(s.agent.Key),
	}
	for _, page := range s.pages() {
		address := s.address(page.Path)
		for _, form := range requests(page) {
			if to := s.send("", address, form).Header().Get("Location"); to != ui.SignInPath+"?next="+url.QueryEscape(address) {
				t.Errorf("%s %v without a session leads to %q", page.Path, form["do"], to)
			}
			for who, session := range sessions {
				want, site := http.StatusForbidden, "same-origin"
				if admitted := slices.Contains(audience(page.Path), who); admitted && form == nil {
					want = http.StatusOK
				} else if admitted {
					site = "same-site"
				}
				if got := s.send(session, address, form, "Sec-Fetch-Site", site); got.Code != want {
					t.Errorf("%s %v as %s from %s: status %d, want %d", page.Path, form["do"], who, site, got.Code, want)
				}
			}
		}
	}
}

func TestAnotherTenantsRowsAreNotFound(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	neighbour := s.NewClient("LITE")
	strangers := map[string]string{
		"partner": s.session(s.NewPartner().Key), "integrator": s.session(s.NewIntegrator("other").Key), "manage key": s.session(neighbour.Key),
	}
	for _, page := range s.pages() {
		for _, who := range audience(page.Path) {
			if strangers[who] == "" || !strings.Contains(page.Path, "{") {
				continue
			}
			addresses := []string{s.address(page.Path)}
			if who == "manage key" && strings.Contains(page.Path, "{id}") {
				addresses = append(addresses, strings.Replace(addresses[0], s.client.Project.Slug, neighbour.Project.Slug, 1))
			}
			for _, address := range addresses {
				for _, form := range requests(page) {
					if got := s.send(strangers[who], address, form); got.Code != http.StatusNotFound {
						t.Errorf("%s %v as another %s: status %d, want 404", address, form["do"], who, got.Code)
					}
				}
			}
		}
	}
}

func TestAnInactiveClientLooksButChangesNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	apptest.Must(s.Tenancy.UpdateClient(t.Context(), s.Integrator.WorkspaceID, s.client.Project.ClientID, tenancy.ClientChange{IsActive: new(false)}))
	session := s.session(s.client.Key)
	for _, page := range slices.DeleteFunc(s.pages(), func(p ui.Page) bool { return !strings.HasPrefix(p.Path, "/projects/") }) {
		for _, form := range requests(page) {
			want := http.StatusForbidden
			if form == nil {
				want = http.StatusOK
			}
			if got := s.send(session, s.address(page.Path), form); got.Code != want {
				t.Errorf("%s %v: status %d, want %d", page.Path, form["do"], got.Code, want)
			}
		}
	}
}

func TestASessionIsACookieThatEnds(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	form := url.Values{"key": {s.Partner.Key}}
	if got := s.send("", ui.SignInPath, form, "Origin", "https://elsewhere.example"); got.Code != http.StatusForbidden || got.Header().Get("Set-Cookie") != "" {
		t.Errorf("signing in from another site: status %d, %v", got.Code, got.Header())
	}
	if got := s.send("", ui.SignInPath, url.Values{"key": {"mistyped"}}); got.Code != http.StatusUnauthorized || strings.Contains(got.Body.String(), "mistyped") {
		t.Errorf("a wrong key: status %d, %s", got.Code, got.Body)
	}
	for next, want := range map[string]string{partnerHome: partnerHome, "//elsewhere.example": ui.Root, "https://elsewhere.example/console/": ui.Root} {
		if to := s.send("", ui.SignInPath+"?next="+url.QueryEscape(next), form).Header().Get("Location"); to != want {
			t.Errorf("next=%s leads to %s", next, to)
		}
	}

	cookie := apptest.Must(http.ParseSetCookie(s.send("", ui.SignInPath, form).Header().Get("Set-Cookie")))
	if !cookie.HttpOnly || !cookie.Secure || cookie.SameSite != http.SameSiteLaxMode || strings.Contains(cookie.Value, s.Partner.Key) {
		t.Errorf("the cookie is %s", cookie)
	}
	policy := s.send(cookie.Value, partnerHome, nil).Header().Get("Content-Security-Policy")
	if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "form-action 'self'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	for _, want := range []int{http.StatusOK, http.StatusFound} {
		if got := s.send(cookie.Value, partnerHome, nil); got.Code != want {
			t.Errorf("status %d, want %d", got.Code, want)
		}
		s.send(cookie.Value, ui.Root+"/sign-out", url.Values{})
	}
}
