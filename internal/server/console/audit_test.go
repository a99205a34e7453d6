package console

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/internal/testkit/mcptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

// unaudited are the values of "do" whose forms leave no entry, each with its reason.
var unaudited = map[string]string{
	"check":   "it stores nothing",
	"import":  "it fills the editor, and stores nothing",
	"test":    "it sends a request, and changes no setting",
	"run":     "it tries an action, and stores nothing",
	"mock":    "it tries an action, and stores nothing",
	"compare": "it lists a server's tools, and stores nothing",
	"live":    "tool calls have the call log",
}

// formWalk sends forms, and checks the entry that each leaves.
type formWalk struct {
	*site
	// unwalked has a page's path and a value of "do" for each form still to come.
	unwalked map[string]bool
	// operator, if set, sends the forms of the integrator and its client in their place.
	operator *visitor
}

// send posts a form, whose fields are names and values in turn. It wants an entry for each word of action, and returns the first one's target.
func (w formWalk) send(as apptest.Holder, form, action string, fields ...string) string {
	w.t.Helper()
	delete(w.unwalked, form)
	page, do, _ := strings.Cut(form, " ")
	values := url.Values{"do": {do}}
	for field := range slices.Chunk(fields, 2) {
		values.Add(field[0], field[1])
	}
	sender, address, actor := w.visitor(as.Key), w.address(page), as.Kind
	if w.operator != nil && as.WorkspaceID != "" && !strings.HasPrefix(action, "approval.") {
		w.operator.send(address, nil)
		sender, address, actor = w.operator, w.operator.at, tenancy.Operator
	}
	before := w.trail().Pagination.Total
	got := sender.send(address, values)
	after := w.trail()
	var left []string
	for _, entry := range slices.Backward(after.Entries[:min(after.Pagination.Total-before, len(after.Entries))]) {
		left = append(left, entry.Action)
	}
	if strings.Join(left, " ") != action || after.Entries[0].Actor.Kind != string(actor) {
		w.t.Errorf("%s: status %d and %d entries, want %s. The newest are %+v", form, got.Code, after.Pagination.Total-before, action, after.Entries)
		return ""
	}
	if strings.HasPrefix(page, "/projects/") && after.Entries[0].ProjectSlug == nil {
		w.t.Errorf("%s left an entry without its project", form)
	}
	return after.Entries[len(left)-1].Target
}

func (s *site) trail() audit.Trail {
	filter := audit.Filter{}
	filter.Limit = 3
	return apptest.Must(s.AuditTrail(s.t.Context(), s.Operator.Caller, filter))
}

func TestEveryFormLeavesAnAuditEntry(t *testing.T) {
	t.Parallel()
	w := formWalk{site: newSite(t), unwalked: map[string]bool{}}
	for _, page := range w.pages() {
		for do := range page.Actions {
			if unaudited[do] == "" {
				w.unwalked[page.Path+" "+do] = true
			}
		}
	}
	w.tenants()
	w.accounts()
	for form := range w.unwalked {
		t.Errorf("%s is neither walked by this test nor among the unaudited", form)
	}
}

func (w formWalk) tenants() {
	w.owners()
	w.setup()
	w.people()
	w.project()
	w.providers()
	w.workspace()
}

func (w formWalk) project() {
	const in = "/projects/{slug}/"
	as, ctx, project := w.client.Holder, w.t.Context(), w.client.Project
	w.ids["installations"] = w.send(as, in+"catalog/{provider} install", "installation.created", "alias", "second", "actions", "find")
	w.send(as, in+"installations/{id} save", "installation.updated", "credentials.api_key", "key", "actions", "find", "approval", "all")
	w.send(as, in+"installations/{id} connect", "connect_link.created")
	w.send(as, in+"installations/{id} link", "connect_link.created")

	agent := w.Holder(apptest.Must(w.CreateKey(ctx, project, tenancy.NewKey{Name: "Agent"})).Key)
	for do, action := range map[string]string{"approve": "approval.approved", "deny": "approval.denied"} {
		session := w.Session(apptest.Client{Holder: agent, Project: project})
		if err := session.AddContext([]byte(`{"summary": "` + do + `"}`)); err != nil {
			w.t.Fatal(err)
		}
		apptest.Must(session.Call(ctx, toolgateway.Call{Name: "second__find"}))
		for held, err := range apptest.Must(w.Gateway.Approvals().List(ctx, as.Caller, project, toolgateway.ApprovalFilter{Status: "pending"})).Items {
			if err != nil {
				w.t.Fatal(err)
			}
			w.ids["approvals"] = held.ID
		}
		w.send(as, in+"approvals/{id} "+do, action)
		agent = w.Holder(apptest.Must(w.CreateKey(ctx, project, tenancy.NewKey{Name: "Agent"})).Key)
	}
	w.send(as, in+"installations/{id} uninstall", "installation.deleted")

	w.send(as, in+"custom/{id} save", "custom_integration.updated", "display_name", "Other", "spec", findOrder)
	w.send(as, in+"custom/{id} restore", "custom_integration.updated", "revision", "1")
	w.send(as, in+"custom/{id} delete", "custom_integration.deleted")
	w.send(as, in+"custom/new save", "custom_integration.created", "display_name", "New", "spec", findOrder)
	w.send(as, in+"agents/new save", "agent.created", "name", "New")
	w.send(as, in+"agents/{id} save", "agent.updated", "name", "Other")
	w.send(as, in+"agents/{id} restore", "agent.updated", "revision", "1")
	w.send(as, in+"logs keep", "settings.updated", "keep_payloads", "all")
	w.send(as, in+"agents/{id} delete", "agent.deleted")
}

// owners walks the forms that every owner of providers has.
func (w formWalk) owners() {
	server := mcptest.Serve(w.t, mcptest.Kinds()[0].Handler())
	remote := `{"slug": "far", "name": "Far", "description": "Far.", "category": "crm", "auth_type": "oauth2", "actions": [],
		"oauth_config": {"discover": true}, "mcp_server": {"url": "` + server.URL + `"}}`
	for base, as := range map[string]apptest.Holder{"/integrations": w.Partner, "/shared": w.Integrator, "/projects/{slug}/providers": w.client.Holder} {
		w.ids[path.Base(base)] = w.send(as, base+"/new submit", "provider.created", "definition", remote)
		w.send(as, base+"/{id} sync", "provider.updated", "credentials.access_token", "token")
		w.send(as, base+"/{id} restore", "provider.updated", "revision", "1")
		w.send(as, base+"/{id}/edit submit", "provider.updated", "definition", strings.Replace(remote, "Far.", "Away.", 1))
		if as.Kind != tenancy.Partner {
			w.send(as, base+"/{id} oauth-client", "provider.updated", "client_id", "id")
		}
		w.send(as, base+"/{id} delete", "provider.deleted")
	}
}

func (w formWalk) setup() {
	const in = "/projects/{slug}/"
	as := w.client.Holder
	w.ids["providers"] = w.send(as, in+"add add", "provider.created installation.created", "url", petShop(w.t, "listPets"))
	w.send(as, in+"providers/{id}/setup save", "installation.updated", "credentials.bearer", petToken)
	w.send(as, in+"providers/{id}/setup connect", "connect_link.created")
	w.send(w.Integrator, in+"connect issue", "api_key.created")
}

func (w formWalk) people() {
	const in = "/projects/{slug}/"
	as := w.client.Holder
	w.ids["installations"] = w.connectUser("ada")
	w.send(as, in+"installations/{id}/connections link", "connect_link.created", "end_user", "bo")
	w.send(as, in+"installations/{id}/connections disconnect", "connection.deleted", "target", "ada")
	w.send(as, in+"grants end", "grant.ended", "target", w.grant("Notes"))
}

func (w formWalk) providers() {
	definition := strings.NewReplacer(`"orders"`, `"shared"`, `"api_key", "api_key_config": {"fields": [{"key": "api_key"}]}`,
		`"oauth2", "oauth_config": {"authorization_url": "https://orders.example/a", "token_url": "https://orders.example/t"}`,
		"{{api_key}}", "{{access_token}}").Replace(orders)
	id := w.send(w.Partner, "/integrations/new submit", "provider.created", "definition", definition)
	w.ids["integrations"], w.ids["review"] = id, id
	w.send(w.Operator, "/review/{id} reject", "provider.rejected", "reason", "No")
	w.send(w.Partner, "/integrations/{id}/edit submit", "provider.updated", "definition", strings.Replace(definition, "Finds.", "Looks.", 1))
	w.send(w.Partner, "/integrations/{id} restore", "provider.updated", "revision", "1")
	w.send(w.Operator, "/review/{id} approve", "provider.approved", "revision", "3")
	w.send(w.Operator, "/review/{id} oauth-client", "provider.updated", "client_id", "id")
	w.send(w.Operator, "/review/{id} suspend", "provider.suspended", "reason", "No")
}

func (w formWalk) workspace() {
	as := w.Integrator
	w.send(as, "/workspace rename", "workspace.updated", "name", "Other")
	w.send(as, "/branding save", "workspace.updated", "branding.name", "Other")
	w.send(as, "/branding remove", "workspace.updated")
	w.send(as, "/billing/prices save", "prices.updated", "currency", "EUR", "bundles.LITE.monthly", "19")
	w.send(as, "/billing/prices remove", "prices.updated")
	w.send(as, "/webhooks save", "workspace.updated", "webhookUrl", apptest.Listen(w.t, func(http.ResponseWriter, *http.Request) {}))
	w.send(as, "/webhooks retry", "webhook_event.retried", "target", w.send(as, "/webhooks ping", "webhook_event.created"))
	w.ids["clients"] = w.send(as, "/clients/new create", "client.created", "name", "New", "email", "new@example.com")
	w.send(as, "/clients/{id} save", "client.updated", "name", "Other")
	w.send(as, "/clients/{id} revoke", "api_key.revoked", "target", w.send(as, "/clients/{id} issue", "api_key.created", "name", "Key"))
	w.send(as, "/clients/{id} delete", "client.deleted")
}

func (w formWalk) accounts() {
	as := w.Operator
	w.send(as, "/overview open", "workspace.opened", "target", w.Integrator.WorkspaceID)
	w.send(as, "/integrators/{id} open", "workspace.opened")
	apptest.Must(w.PersonalProject(w.t.Context(), as.Caller))
	w.send(as, "/overview add", "workspace.opened project.opened")
	w.send(as, "/bundles save", "bundle.created", "name", "GOLD")
	for _, kind := range []string{"partner", "integrator"} {
		w.ids[kind+"s"] = w.send(as, "/"+kind+"s create", kind+".created", "name", "New", "email", "new@example.com")
		w.send(as, "/"+kind+"s/{id} save", kind+".updated", "name", "Other")
		w.send(as, "/"+kind+"s/{id} rotate", kind+".key_rotated")
		w.send(as, "/"+kind+"s/{id} delete", kind+".deleted")
	}
	newcomer := apptest.Must(w.Tenancy.CreateAccount(w.t.Context(), tenancy.Integrator, tenancy.AccountChange{Name: new("B"), Email: new("b@example.com")}))
	w.send(w.Holder(newcomer.Key), "/workspace create", "workspace.created", "name", "B", "slug", "b")
}

func TestThePlaygroundLeavesNoAuditEntry(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	client := s.NewClient("STANDARD", "documents")
	ctx := (&ui.Visit{Caller: client.Caller, Project: client.Project, Writer: httptest.NewRecorder(), Request: httptest.NewRequest(http.MethodPost, "/", nil)}).Ctx()
	session := apptest.Must(s.Gateway.Open(ctx, toolgateway.Access{Caller: client.Caller, ProjectSlug: client.Project.Slug, ByHand: true}))
	result := apptest.Must(session.Call(ctx, toolgateway.Call{Name: "rlm_upload_document", Arguments: []byte(`{"path": "a.md", "content": "Text"}`)}))
	if trail := s.trail(); result.Failed || trail.Pagination.Total != 0 {
		t.Errorf("the upload gave %s and left %+v", result.JSON, trail.Entries)
	}
}

func TestTheTrailNamesAnOperatorWhoActsAsAnOwner(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	v := &ui.Visit{Caller: s.Integrator.Caller, Operator: s.Operator.Caller, Project: s.client.Project, Writer: httptest.NewRecorder(), Request: httptest.NewRequest(http.MethodPost, "/", nil)}
	apptest.Must(s.Catalog.CreateAgent(v.Ctx(), v.Project.ID, catalog.AgentChange{Name: new("New")}))
	trail := apptest.Must(s.AuditTrail(t.Context(), s.Integrator.Caller, audit.Filter{}))
	if len(trail.Entries) != 1 || trail.Entries[0].Actor != (audit.Actor{Kind: "operator"}) {
		t.Errorf("the workspace's trail is %+v", trail.Entries)
	}
}
