package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/testkit/mcptest"
)

// unaudited are the routes that are no GET and leave no entry, each with its reason.
var unaudited = map[string]string{
	`/api/session$`:         "a session stands for its key, and changes nothing of an account",
	`/(import|import-mcp)$`: "it makes a definition, and stores nothing",
	`/(try|test-request)$`:  "it sends a request, and changes no setting",
	`/(tools/\{name\}|tool-calls|chat/completions|responses|calls/\{call_id\}/end|installations/\{id\}/test)$`: "tool calls have the call log",
}

// auditWalk makes changes, and checks what each leaves in the three trails.
type auditWalk struct {
	*gateway
	client
	t *testing.T
	// routes finds a request's route, and unwalked has those that change something and are still to come.
	routes   *http.ServeMux
	unwalked map[string]bool
}

func newAuditWalk(t *testing.T) *auditWalk {
	t.Helper()
	g := start(t)
	w := &auditWalk{gateway: g, client: g.newClient("STANDARD", "documents"), t: t, routes: http.NewServeMux(), unwalked: map[string]bool{}}
	for path, item := range g.as("").get("/openapi.json").is(200).get("paths").ForEach {
		for method := range item.Map() {
			// The routes below /v1/integrator are those below /api/integrator.
			route := strings.ToUpper(method) + " " + strings.Replace(path.Str, "/v1/integrator/", "/api/integrator/", 1)
			exempt := method == "get"
			for pattern := range unaudited {
				exempt = exempt || regexp.MustCompile(pattern).MatchString(route)
			}
			if !exempt && !w.unwalked[route] {
				w.unwalked[route] = true
				w.routes.Handle(route, http.NotFoundHandler())
			}
		}
	}
	return w
}

// change sends "METHOD path", which must succeed and leave the entries.
func (w *auditWalk) change(as user, request, body string, entries ...string) reply {
	w.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	_, route := w.routes.Handler(&http.Request{Method: method, URL: &url.URL{Path: path}})
	delete(w.unwalked, route)
	got := as.do(method, path, body)
	if got.Status/100 != 2 {
		w.t.Fatalf("%s: %d %s", request, got.Status, got.Body)
	}
	return w.left(got, entries...)
}

// left checks a request's entries. Each reads "TRAIL actor action field...", where
// TRAIL is the narrowest that has it: admin, workspace, or the walk's project.
func (w *auditWalk) left(got reply, want ...string) reply {
	w.t.Helper()
	of := fmt.Sprintf(`data.entries.#(request_id==%q)#`, got.Header.Get("X-Request-Id"))
	inWorkspace := w.owner.get("/api/integrator/audit").is(200).texts(of + ".id")
	inProject := w.get(w.project + "/audit").is(200).texts(of + ".id")
	var found []string
	for _, entry := range w.operator.get("/admin/audit").is(200).get(of).Array() {
		words := []string{"admin", entry.Get("actor.kind").Str, entry.Get("action").Str}
		if id := entry.Get("id").Str; slices.Contains(inWorkspace, id) {
			if words[0] = "workspace"; slices.Contains(inProject, id) && entry.Get("project_slug").Str == w.slug {
				words[0] = "project"
			}
		}
		for _, field := range entry.Get("changed_fields").Array() {
			words = append(words, field.Str)
		}
		if found = append(found, strings.Join(words, " ")); entry.Get("target").Str == "" {
			w.t.Errorf("%s left an entry without a target: %s", got.request, entry)
		}
	}
	if slices.Sort(found); !slices.Equal(found, slices.Sorted(slices.Values(want))) {
		w.t.Errorf("%s left %q, want %q", got.request, found, want)
	}
	return got
}

func TestEveryChangeLeavesAnAuditEntry(t *testing.T) {
	t.Parallel()
	w := newAuditWalk(t)
	w.accounts()
	w.review()
	w.providers(w.newPartner(), "/api/partner/integrations", "admin partner")
	w.providers(w.owner.user, "/api/integrator/integrations", "workspace integrator")
	w.providers(w.user, w.project+"/providers", "project client")
	w.workspace()
	w.signIns()
	w.installations()
	w.endUsers()
	w.ownTools()
	for route := range w.unwalked {
		t.Errorf("%s is neither walked by this test nor among the unaudited", route)
	}
}

func (w *auditWalk) accounts() {
	for _, kind := range []string{"partner", "integrator"} {
		all, by := "/admin/"+kind+"s", "admin operator "+kind
		one := all + "/" + w.change(w.operator, "POST "+all, `{"name": "A", "email": "a@example.com"}`, by+".created").text("data.id")
		w.change(w.operator, "PATCH "+one, `{"name": "A", "approved": false}`, by+".updated approved")
		w.change(w.operator, "POST "+one+"/rotate-key", "", by+".key_rotated")
		w.change(w.operator, "DELETE "+one, "", by+".deleted")
	}
	w.change(w.operator, "PUT /admin/bundles/GOLD", `{"memories": 1}`, "admin operator bundle.created")
	w.change(w.operator, "PUT /admin/bundles/GOLD", `{"memories": 1, "swarms": 2}`, "admin operator bundle.updated swarms")

	newcomer := w.as(w.operator.post("/admin/integrators", `{"name": "B", "email": "b@example.com"}`).is(201).text("data.key"))
	w.change(newcomer, "POST /api/integrator/workspace", `{"name": "B", "slug": "b"}`, "admin integrator workspace.created")
	newcomer.get("/v1/integrator/audit").is(200).has("data.entries.#.action", `["workspace.created"]`)
}

// withSharedClient is a provider that can have a stored OAuth client.
func (w *auditWalk) withSharedClient() string {
	return fmt.Sprintf(`{"slug": "shared", "name": "Shared", "description": "Signs in.", "category": "other", "auth_type": "oauth2",
		"oauth_config": {"authorization_url": "%s/authorize", "token_url": "%[1]s/token"},
		"actions": [{"slug": "read", "name": "Read", "description": "Reads.", "usage_context": "during_call", "execution_type": "http",
			"parameters_schema": {"type": "object", "properties": {}}, "mock_response": {}, "http_config": {"method": "GET", "url": "%[1]s/"}}]}`,
		listen(w.t, always("{}")).URL)
}

const anOAuthClient = `{"client_id": "id", "client_secret": "` + secretMarker + `"}`

func (w *auditWalk) review() {
	partner := w.newPartner()
	path := partner.own("/api/partner/integrations", w.withSharedClient())
	review := "/admin/integrations/" + lastSegment(path)
	w.change(w.operator, "POST "+review+"/reject", `{"reason": "No"}`, "admin operator provider.rejected")
	partner.patch(path, `{"name": "Better"}`).is(200)
	w.change(w.operator, "POST "+review+"/approve", `{"revision": 2}`, "admin operator provider.approved")
	w.change(w.operator, "PUT "+review+"/oauth-client", anOAuthClient, "admin operator provider.updated oauth_client")
	w.change(w.operator, "POST "+review+"/suspend", `{"reason": "No"}`, "admin operator provider.suspended")
}

func (w *auditWalk) providers(as user, base, by string) {
	definition := notesAt("notes", listen(w.t, always("{}")))
	one := base + "/" + w.change(as, "POST "+base, definition, by+" provider.created").text("provider_id")
	w.change(as, "PATCH "+one, `{"name": "Other"}`, by+" provider.updated name")
	w.change(as, "PATCH "+one, `{"name": "Other"}`)
	w.change(as, "PUT "+one, definition, by+" provider.updated name")
	w.change(as, "POST "+one+"/versions/2/restore", "", by+" provider.updated name")
	w.change(as, "DELETE "+one, "", by+" provider.deleted")

	server := mcptest.Serve(w.t, mcptest.Kinds()[2].Handler())
	imported := as.post(base+"/import-mcp", fmt.Sprintf(`{"url": %q, "slug": "far"}`, server.URL)).is(200).get("definition").Raw
	remote := as.own(base, strings.ReplaceAll(imported, `"echo"`, `"gone"`))
	w.change(as, "POST "+remote+"/sync", `{"dry_run": true}`)
	w.change(as, "POST "+remote+"/sync", "", by+" provider.updated actions")
	if !strings.Contains(base, "partner") {
		w.change(as, "PUT "+as.own(base, w.withSharedClient())+"/oauth-client", anOAuthClient, by+" provider.updated oauth_client")
	}
}

func (w *auditWalk) workspace() {
	const base, by = "/api/integrator", "workspace integrator "
	owner := w.owner.user
	w.change(owner, "PATCH "+base+"/workspace", fmt.Sprintf(`{"webhookUrl": %q, "webhookSecret": %q}`, listen(w.t, always("")).URL, secretMarker),
		by+"workspace.updated webhookSecret webhookUrl")
	w.change(owner, "PATCH "+base+"/workspace", `{"branding": {"name": "Acme"}}`, by+"workspace.updated branding")
	w.change(owner, "PUT "+base+"/prices", `{"currency": "EUR", "bundles": {"LITE": {"monthly": "19"}}}`, by+"prices.updated bundles currency")
	event := w.change(owner, "POST "+base+"/webhook-test", "", by+"webhook_event.created").text("data.id")
	w.change(owner, "POST "+base+"/webhook-events/"+event+"/retry", "", by+"webhook_event.retried")

	w.change(owner, "PATCH "+w.path, `{"name": "Client", "external_id": "7"}`, "project integrator client.updated external_id")
	key := w.change(owner, "POST "+w.path+"/api-keys", `{"name": "K"}`, "project integrator api_key.created").text("data.id")
	w.change(owner, "DELETE "+w.path+"/api-keys/"+key, "", "project integrator api_key.revoked")

	const gone = `{"name": "Gone", "email": "gone@example.com"}`
	id := w.change(owner, "POST "+base+"/clients", gone, by+"client.created").text("data.id")
	w.left(owner.post(base+"/clients", gone).is(409))
	w.change(owner, "DELETE "+base+"/clients/"+id, "", by+"client.deleted")
	slug := owner.get(base+"/audit?action=client.deleted").is(200).has("data.entries.#.target", toJSON([]string{id})).text("data.entries.0.project_slug")
	// The next client gets the slug, and none of its past.
	owner.post(base+"/clients", gone).is(201).has("data.projectSlug", toJSON(slug))
	owner.get("/v1/projects/"+slug+"/audit").is(200).has("data.entries.#.action", `["client.created"]`)
}

func (w *auditWalk) signIns() {
	app := w.registerApp(loopbackCallback)
	w.left(app.begin(w.slug).submit("allow", w.key), "project client grant.created")
	app.signIn(w.client)
	w.change(w.user, "DELETE "+w.project+"/grants/"+w.get(w.project+"/grants").text("data.grants.0.id"), "", "project client grant.ended")

	const requests = "POST /api/integrator/oauth-requests/"
	w.change(w.owner.user, requests+app.begin(w.slug).field("request_id")+"/deny", "", "project integrator oauth_request.denied")
	page := app.begin(w.slug)
	next := w.change(w.owner.user, requests+page.field("request_id")+"/accept", `{"end_user": "ada"}`, "project integrator oauth_request.accepted")
	w.left(page.visit(next.text("data.redirectTo")).submit("allow", ""), "project end_user grant.created")
}

func (w *auditWalk) installations() {
	const by = "project client "
	w.own(w.project+"/providers", notesAt("notes", listen(w.t, always("{}"))))
	all := w.project + "/installations"
	one := all + "/" + w.change(w.user, "POST "+all, `{"provider": "notes"}`, by+"installation.created").text("data.id")
	w.change(w.user, "PATCH "+one, `{"credentials": {"token": "`+secretMarker+`"}, "test_mode": false, "approval": "all", "alias": "n", "actions": []}`,
		by+"installation.updated actions alias approval credentials")
	link := w.change(w.user, "POST "+one+"/connect", "", by+"connect_link.created").text("data.url")
	w.left(sendConnectForm(w.t, link, map[string]string{"token": secretMarker}).is(200), "project connect_link connection.connected credentials")
	w.change(w.user, "DELETE "+one, "", by+"installation.deleted")

	till := w.withTill()
	w.change(w.user, "POST "+w.approvalPath(till.agent.held(anOrder))+"/approve", "", by+"approval.approved")
	w.change(w.user, "POST "+w.approvalPath(till.agent.held(`{"order": 8}`))+"/deny", "", by+"approval.denied")
}

func (w *auditWalk) endUsers() {
	const by = "project client "
	d := w.withDiary(byConsent)
	// These two calls make a link, as a tool's result.
	w.left(d.post(d.installation+"/test", "", "X-End-User", "bo").is(200).says("/connect/"))
	link := w.left(d.readAs("ada")).text("result.connect_url")
	sent := w.left(sendConnectForm(w.t, link, nil), "project connect_link connection.started")
	w.left(comeBack(w.t, sent, d.callbackAfter(sent, "ada")).is(200), "project connect_link connection.connected credentials")
	w.change(d.user, "PUT "+d.connection("bo"), `{"credentials": {"refresh_token": "`+d.service.consentOf("bo")+`"}}`, by+"connection.updated credentials")
	w.change(d.user, "DELETE "+d.connection("bo"), "", by+"connection.deleted")
	w.change(d.user, "DELETE "+w.project+"/end-users/ada", "", by+"end_user.deleted")
}

func (w *auditWalk) ownTools() {
	const by, custom = "project client ", "project client custom_integration."
	one := "/v1/integrations/" +
		w.change(w.user, "POST /v1/integrations", exampleAt(w.t, "custom-integration.json", listen(w.t, always("{}"))), custom+"created").text("id")
	w.change(w.user, "PATCH "+one, `{"display_name": "Other"}`, custom+"updated display_name")
	w.change(w.user, "POST "+one+"/versions/1/restore", "", custom+"updated display_name")
	transfer := `{"target_org_id": %d, "mode": %q}`
	w.change(w.owner.user, "POST "+one+"/transfer", fmt.Sprintf(transfer, w.owner.newClient("LITE").orgID, "copy"),
		"project integrator custom_integration.copied", "workspace integrator custom_integration.created")
	w.change(w.owner.user, "POST "+one+"/transfer", fmt.Sprintf(transfer, w.owner.newClient("LITE").orgID, "move"),
		"project integrator custom_integration.moved_out", "workspace integrator custom_integration.moved_in")
	w.change(w.owner.user, "DELETE "+one, "", "workspace integrator custom_integration.deleted")

	agent := w.change(w.user, "POST /v1/agents", `{"name": "A"}`, by+"agent.created").text("id")
	w.change(w.user, "PATCH /v1/agents/"+agent, `{"name": "A", "prompt": "Be brief."}`, by+"agent.updated prompt")
	w.change(w.user, "POST /v1/agents/"+agent+"/versions/1/restore", "", by+"agent.updated prompt")
	w.withKey(`{"name": "Agent's", "agent_id": "` + agent + `"}`)
	w.change(w.user, "DELETE /v1/agents/"+agent, "", by+"agent.deleted", by+"api_key.revoked")

	w.change(w.user, "PATCH "+w.project+"/settings", `{"keep_payloads": "all"}`, by+"settings.updated keep_payloads")

	documents := w.project + "/documents"
	w.change(w.user, "POST "+documents, `{"path": "a.md", "content": "One"}`, by+"document.created")
	w.change(w.user, "POST "+documents, `{"path": "a.md", "content": "Two"}`, by+"document.updated")
	w.change(w.user, "DELETE "+documents+"/a.md", "", by+"document.deleted")
	w.left(w.call("rlm_upload_document", `{"path": "b.md", "content": "One"}`).has("is_error", "false"))
}
