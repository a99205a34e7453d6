package console

import (
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const (
	passCookie = "tollgate_opened"
	banner     = "as the operator. Its audit trail records"
)

// visitor is a browser, which keeps its cookies and follows the console's redirects.
type visitor struct {
	site    *site
	cookies map[string]string
	// at is the address of the page that it shows.
	at string
}

func (s *site) visitor(key string) *visitor {
	return &visitor{site: s, cookies: map[string]string{ui.SessionCookie: s.session(key)}}
}

// opener is the operator, who has opened the site's workspace.
func (s *site) opener() *visitor {
	b := s.visitor(s.Operator.Key)
	b.see(s.address("/integrators/{id}"), "do", "open")
	return b
}

func (b *visitor) send(address string, form url.Values) *httptest.ResponseRecorder {
	var cookies []string
	for name, value := range b.cookies {
		cookies = append(cookies, name+"="+value)
	}
	reply := b.site.send("", address, form, "Cookie", strings.Join(cookies, "; "))
	for _, cookie := range reply.Result().Cookies() {
		if b.cookies[cookie.Name] = cookie.Value; cookie.MaxAge < 0 {
			delete(b.cookies, cookie.Name)
		}
	}
	if to := reply.Header().Get("Location"); strings.HasPrefix(to, ui.Root) {
		return b.send(to, nil)
	}
	b.at = address
	return reply
}

// see gets a page, or posts fields, which are names and values in turn.
func (b *visitor) see(address string, fields ...string) string {
	var form url.Values
	if len(fields) > 0 {
		form = url.Values{}
	}
	for field := range slices.Chunk(fields, 2) {
		form.Add(field[0], field[1])
	}
	return html.UnescapeString(b.send(address, form).Body.String())
}

// actionsIn lists a trail's actions, oldest first, all of which must be the operator's.
func (s *site) actionsIn(trail audit.Trail, err error) string {
	s.t.Helper()
	var actions []string
	for _, entry := range slices.Backward(apptest.Must(trail, err).Entries) {
		if actions = append(actions, entry.Action); entry.Actor != (audit.Actor{Kind: "operator"}) {
			s.t.Errorf("%s is put down to %+v", entry.Action, entry.Actor)
		}
	}
	return strings.Join(actions, " ")
}

func TestTheOperatorOpensAWorkspaceAndItsTrailsSaySo(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	ctx, b := t.Context(), s.opener()
	s.says(b.see(ui.Root), banner, "New client", "Operator key", "!Review queue")
	b.see(s.address("/projects/{slug}/tools"))
	s.says(b.see(s.address("/projects/{slug}/agents/new"), "do", "save", "name", "Night shift"), banner, "Night shift")
	if got := s.actionsIn(s.AuditTrail(ctx, s.Integrator.Caller, audit.Filter{})); got != "workspace.opened project.opened agent.created" {
		t.Errorf("the workspace's trail has %s", got)
	}
	if got := s.actionsIn(s.ProjectAuditTrail(ctx, s.client.Project, audit.Filter{})); got != "project.opened agent.created" {
		t.Errorf("the project's trail has %s", got)
	}
	s.says(b.see(ui.Root+"/leave", "", ""), "Overview", "!"+banner)
	if got := b.send(ui.Root+"/clients", nil); got.Code != http.StatusForbidden {
		t.Errorf("after leaving, the clients have status %d", got.Code)
	}
}

func TestAnOpeningReachesItsWorkspaceAndNoOther(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	here, elsewhere := s.opener(), s.visitor(s.Operator.Key)
	elsewhere.see(ui.OverviewPath, "do", "open", "target", s.NewIntegrator("other").WorkspaceID)
	for _, page := range s.pages() {
		address, admitted := s.address(page.Path), audience(page.Path)
		isTenants, want := slices.Contains(admitted, "integrator"), http.StatusOK
		if admitted[0] == "partner" {
			want = http.StatusForbidden
		}
		got := here.send(address, nil)
		if isHTML := strings.Contains(got.Body.String(), "<main"); got.Code != want || isHTML && strings.Contains(got.Body.String(), banner) == (admitted[0] == "operator") {
			t.Errorf("%s: status %d, want %d, and a banner unless the page is the operator's own", page.Path, got.Code, want)
		}
		for _, form := range requests(page) {
			switch {
			case isTenants && strings.Contains(page.Path, "{"):
				want = http.StatusNotFound
			case isTenants && form != nil:
				want = http.StatusConflict // The form is from a tab that still shows the first workspace.
			default:
				continue
			}
			if got := elsewhere.send(here.at, form); got.Code != want {
				t.Errorf("%s %v from another workspace: status %d, want %d", page.Path, form["do"], got.Code, want)
			}
		}
	}
}

func TestAPassWorksOnlyInTheSessionThatWasRecorded(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	pass, project := s.opener().cookies[passCookie], s.address("/projects/{slug}/installations")
	for _, key := range []string{s.Operator.Key, s.Partner.Key, s.NewIntegrator("other").Key, s.agent.Key} {
		for _, given := range []string{pass, pass[:20], s.Integrator.WorkspaceID} {
			b := s.visitor(key)
			b.cookies[passCookie] = given
			if got := b.send(project, nil); got.Code != http.StatusForbidden && got.Code != http.StatusNotFound {
				t.Errorf("the key %.10s with the pass %q: status %d", key, given, got.Code)
			}
		}
	}
	s.says(s.visitor(s.Operator.Key).see(ui.OverviewPath, "do", "open", "target", "ws_none"), "No such workspace")

	b := s.opener()
	session, pass := b.cookies[ui.SessionCookie], b.cookies[passCookie]
	b.see(ui.Root+"/sign-out", "", "")
	b.cookies[ui.SessionCookie], b.cookies[passCookie] = session, pass
	if b.send(project, nil); !strings.HasPrefix(b.at, ui.SignInPath) {
		t.Errorf("after signing out, the pass led to %s", b.at)
	}
}

func TestTheOperatorDecidesNoApproval(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b, approval := s.opener(), s.address("/projects/{slug}/approvals/{id}")
	s.says(b.see(approval), "The operator cannot decide approvals", "!Approve this call")
	for _, do := range []string{"approve", "deny"} {
		if got := b.send(approval, url.Values{"do": {do}}); got.Code != http.StatusForbidden {
			t.Errorf("%s: status %d", do, got.Code)
		}
	}
	s.says(b.see(s.address("/projects/{slug}/playground?tool=held__find"), "do", "live"), `"pending"`)
	s.says(s.see(s.session(s.Integrator.Key), s.address("/projects/{slug}/approvals"), nil), "Operator", "Agent")
}

func TestTheOperatorOpensAWorkspaceWhoseKeyIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	apptest.Must(s.Tenancy.UpdateAccount(t.Context(), tenancy.Integrator, s.Integrator.ID, tenancy.AccountChange{Approved: new(false)}))
	b := s.opener()
	s.says(b.see(s.address("/clients/{id}"), "do", "delete"), "The client is deleted")
	b.see(ui.WorkspacePath)
	if got := b.send(b.at, url.Values{"do": {"create"}, "name": {"Second"}, "slug": {"second"}}); got.Code != http.StatusNotFound {
		t.Errorf("making a second workspace: status %d", got.Code)
	}
	s.says(b.see(s.address("/integrators/{id}"), "do", "delete"), "The integrator is deleted")
	s.says(b.see(ui.Root), "Overview", "!"+banner)
}

func TestEveryFormOfATenantNamesTheOperator(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	w := formWalk{site: s, unwalked: map[string]bool{}, operator: s.opener()}
	w.tenants()
}
