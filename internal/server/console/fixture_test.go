package console

import (
	"encoding/json"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

const orders = `{
	"slug": "orders", "name": "Orders", "description": "Orders.", "category": "crm",
	"auth_type": "api_key", "api_key_config": {"fields": [{"key": "api_key"}]},
	"actions": [{
		"slug": "find", "name": "Find", "description": "Finds.", "usage_context": "during_call", "execution_type": "http",
		"http_config": {"method": "GET", "url": "https://orders.example/", "headers": {"X-Key": "{{api_key}}"}},
		"parameters_schema": {"type": "object", "properties": {}}, "mock_response": {}
	}]}`

// site is a console with one of everything that has a page.
type site struct {
	*apptest.World
	t      *testing.T
	mux    *http.ServeMux
	client apptest.Client
	// agent is a key of the client that only calls.
	agent apptest.Holder
	// ids has a row's id by the path segment before it.
	ids map[string]string
	// at is where the last redirect led.
	at string
}

func newSite(t *testing.T) *site {
	t.Helper()
	s := &site{World: apptest.New(t), t: t, mux: http.NewServeMux()}
	if err := Register(s.mux, s.App, []byte(`{}`)); err != nil {
		t.Fatal(err)
	}
	s.client = s.NewClient("LITE")
	provider, project := s.Publish(orders), s.client.Project
	custom := catalog.CustomChange{DisplayName: new("Custom"), Spec: json.RawMessage(findOrder)}
	s.ids = map[string]string{
		"review": provider.ID, "integrations": provider.ID, "catalog": provider.Slug, "partners": s.Partner.ID, "integrators": s.Integrator.ID,
		"clients": project.ClientID, "projects": project.Slug, "installations": s.Install(s.client, provider.Slug, nil).ID,
		"custom": apptest.Must(s.Catalog.CreateCustom(t.Context(), s.client.Caller, project.ID, custom)).ID,
		"agents": apptest.Must(s.Catalog.CreateAgent(t.Context(), project.ID, catalog.AgentChange{Name: new("Agent")})).ID,
	}
	for segment, owner := range map[string]*tenancy.Caller{"shared": s.Integrator.Caller, "providers": s.client.Caller} {
		private, _, err := s.Catalog.Submit(t.Context(), owner, []byte(strings.Replace(orders, `"orders"`, `"`+segment+`"`, 1)))
		s.ids[segment] = apptest.Must(private, err).ID
	}
	s.Install(s.client, "providers", nil)
	s.holdACall(provider.Slug)
	return s
}

// holdACall has the agent ask for an approval.
func (s *site) holdACall(provider string) {
	ctx, project := s.t.Context(), s.client.Project
	s.agent = s.Holder(apptest.Must(s.CreateKey(ctx, project, tenancy.NewKey{Name: "Agent"})).Key)
	change := catalog.InstallationChange{Alias: new("held"), Approval: json.RawMessage(`"all"`), Credentials: map[string]string{"api_key": "key"}}
	apptest.Must(s.Catalog.Install(ctx, project.ID, catalog.NewInstallation{Provider: provider, InstallationChange: change}))
	held := apptest.Must(s.Session(apptest.Client{Holder: s.agent, Project: project}).Call(ctx, toolgateway.Call{Name: "held__find"}))
	s.ids["approvals"] = gjson.GetBytes(held.JSON, "approval.id").Str
	s.ids["logs"] = s.newestCall()
}

// address fills in a page's path.
func (s *site) address(path string) string {
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if strings.HasPrefix(segment, "{") {
			segments[i] = s.ids[segments[i-1]]
		}
	}
	return ui.Root + strings.Join(segments, "/")
}

func (s *site) session(key string) string {
	return apptest.Must(s.Tenancy.StartSession(s.t.Context(), key)).Token
}

// see gets a page, or posts a form to it, and follows redirects with their notice. It returns the last page, as text.
func (s *site) see(session, address string, form url.Values) string {
	reply := s.send(session, address, form)
	for reply.Header().Get("Location") != "" {
		cookies := ui.SessionCookie + "=" + session
		for _, cookie := range reply.Result().Cookies() {
			cookies = cookie.Name + "=" + cookie.Value + "; " + cookies
		}
		s.at = reply.Header().Get("Location")
		reply = s.send(session, s.at, nil, "Cookie", cookies)
	}
	return html.UnescapeString(reply.Body.String())
}

// says checks that a page has each text, or lacks one that starts with "!".
func (s *site) says(page string, texts ...string) {
	s.t.Helper()
	for _, text := range texts {
		if wanted, lacks := strings.CutPrefix(text, "!"); strings.Contains(page, wanted) == lacks {
			_, main, _ := strings.Cut(page, "<main")
			s.t.Errorf("want %q on the page: %s", text, strings.Join(strings.Fields(main), " "))
		}
	}
}

// send posts the form, or without one gets the page. Headers are names and values in turn.
func (s *site) send(session, address string, form url.Values, headers ...string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, address, strings.NewReader(form.Encode()))
	if form != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	request.AddCookie(&http.Cookie{Name: ui.SessionCookie, Value: session})
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	reply := httptest.NewRecorder()
	s.mux.ServeHTTP(reply, request)
	return reply
}

const (
	partnerHome = ui.Root + "/integrations"
	findOrder   = `{"type": "function", "function": {"name": "find_order", "description": "Finds an order.",
		"parameters": {"type": "object", "properties": {"number": {"type": "string"}}, "required": ["number"]}}}`
)
