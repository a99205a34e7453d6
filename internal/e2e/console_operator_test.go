package e2e

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/tidwall/gjson"
)

const openedBanner = "as the operator. Its audit trail records what you change."

func operatorsFirstVisitJourney(browser context.Context, g *gateway) {
	b := signIn(browser, g.operator).look("overview-empty", "Start with a tool of your own").click("Add tools").read("operator-add", openedBanner)
	b.drop(kennelDocument(kennel(g), "listDogs")).fill("slug", "kennel").click("Add and test")
	b.fill("credentials.bearer", kennelToken).click("Save and test").read("operator-setup", "The test passed")
	config := gjson.Get(b.click("Get the configuration").click("Issue a key").text("#snippets pre"), "mcpServers.tollgate")
	agent := user{t: g.t, url: config.Get("url").Str, key: config.Get("headers.X-API-Key").Str}
	agent.post("", `{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "kennel__list_dogs"}}`).is(200).says("Rex")
	b.click("Back to the overview").read("overview-first", "Calls\n2", "Personal", "No call went to a partner's integration")
}

func oversightJourney(browser context.Context, g *gateway) {
	name := markup + longName
	s := g.newClient("LITE").withTill()
	s.owner.patch("/api/integrator/workspace", `{"name": `+toJSON(name)+`}`).is(200)
	s.owner.patch(s.path, `{"name": `+toJSON(name)+`}`).is(200)
	shop := listen(g.t, func(received) (int, string) { return http.StatusTeapot, `{}` })
	definition := strings.Replace(ordersAt(shop.URL, withAPIKey), `"name": "Orders `, `"name": "Orders `+longName[:60], 1)
	maker := g.publish(definition).partner
	maker.post("/api/partner/integrations", strings.Replace(definition, `"orders"`, `"later"`, 1)).is(201)
	s.install("orders", `{"api_key": "key-`+secretMarker+`"}`)
	s.call("orders__find", `{"words": "x"}`).is(200)
	s.call("till__void", `{}`).is(200)
	approval := s.agent.held(anOrder)

	b := signIn(browser, g.operator).press("Each day in numbers").look("overview", "Calls\n2", "1 50.0%", "1 integration to review", name)
	b.submit("open").look("opened-workspace", openedBanner, "New client").click("Webhooks").fill("webhookUrl", shop.URL).click("Save")
	b.do(chromedp.Navigate(g.URL+"/console/projects/"+s.slug+"/approvals/"+approval)).look("opened-approval", "The operator cannot decide approvals")

	// The browser's session is still the operator's everywhere else.
	app := g.registerApp(listen(g.t, always(`{}`)).URL + "/callback")
	if b.do(chromedp.Navigate(g.URL + app.authorizePath(s.slug))); b.eval(`String(document.getElementsByName("key").length)`) != "1" {
		g.t.Errorf("the consent page asks the operator for no key:\n%s", b.text("body"))
	}
	g.operator.get(s.project + "/installations").is(403)
	g.operator.get("/api/integrator/clients").is(403)

	b.do(chromedp.Navigate(g.URL + "/console")).click("Back to the overview").click("Integrators").click("w-")
	b.press("Delete the integrator").read("account-confirm").send("Delete the integrator", 409).read("account-refused", "while it has clients")
	b.click("Open project").read("opened-project", openedBanner, "Till").click("Back to the overview")
	g.operator.post("/admin/integrators", `{"name": `+toJSON(name)+`, "email": "idle@example.com"}`).is(201)
	b.click("Integrators").click(name).look("account-new", "No workspace yet").press("Delete the integrator").click("Delete the integrator")
	b.read("account-deleted", "The integrator is deleted")

	b.click("Audit trail").press("Integrator deleted").look("audit", "Workspace opened", "integrator.deleted", "Partner\nPartner")
	b.fill("action", "project.opened").click("Filter").read("audit-filtered", s.slug).fill("until", "2020-01-01").click("Filter").look("audit-none", "No changes match")
	signIn(browser, s.owner.user).click("Audit trail").press("Workspace updated").read("audit-workspace", "Operator", "webhookUrl", name)
	signIn(browser, s.user).click("Audit trail").look("audit-project", "Project opened", "Client key")
}

func (l laptop) serveForOperator() user {
	base := l.launch("serve", "--allow-host", "127.0.0.1").awaitOutput(`serving on (\S+)\n`)
	adminKey, _ := os.ReadFile(filepath.Join(l.dataDir, "admin.key"))
	return user{t: l.t, url: base, key: strings.TrimSpace(string(adminKey))}
}

func (u user) pressAddTools() {
	session := u.post("/api/session", `{"key": `+toJSON(u.key)+`}`).text("data.token")
	u.post("/console/overview", "do=add", "Content-Type", "application/x-www-form-urlencoded", "Cookie", "tollgate_session="+session)
}

func TestAddUsesThePersonalProjectThatTheConsoleMade(t *testing.T) {
	t.Parallel()
	for name, keyIsInUse := range map[string]bool{"its key was never shown": false, "its key was given out": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			api, l := notesAPI(t, map[string]string{"/openapi.json": notesDocument}), newLaptop(t)
			operator := l.serveForOperator()
			operator.pressAddTools()
			id, integrators := operator.get("/admin/integrators").has("data.integrators.#", "1").text("data.integrators.0.id"), "1"
			if keyIsInUse {
				owner := user{t: t, url: operator.url, key: operator.post("/admin/integrators/"+id+"/rotate-key", "").text("data.key")}
				defer func() { owner.get("/api/integrator/workspace").is(200) }()
				integrators = "2"
			}
			added := l.add(api.URL+"/openapi.json", "--slug", "a", "--token", apiToken).calls("a__list_notes", "milk")
			operator.get("/admin/integrators").has("data.integrators.#", integrators)
			if strings.Contains(added.config, "/mcp/personal-tools?") == keyIsInUse {
				t.Errorf("the configuration is %s", added.config)
			}
		})
	}
}

func TestAddFollowsTheConsoleAfterThePersonalProjectWasDeleted(t *testing.T) {
	t.Parallel()
	api, l := notesAPI(t, map[string]string{"/openapi.json": notesDocument}), newLaptop(t)
	operator := l.serveForOperator()
	l.add(api.URL+"/openapi.json", "--slug", "a", "--token", apiToken)
	account := "/admin/integrators/" + operator.get("/admin/integrators").text("data.integrators.0.id")
	owner := user{t: t, url: operator.url, key: operator.post(account+"/rotate-key", "").text("data.key")}
	owner.delete("/api/integrator/clients/" + owner.get("/api/integrator/clients").text("data.clients.0.id")).is(200)
	operator.delete(account).is(200)

	operator.pressAddTools()
	added := l.add(api.URL+"/openapi.json", "--slug", "a", "--token", apiToken).calls("a__list_notes", "milk")
	operator.get("/admin/integrators").has("data.integrators.#", "1")
	if !strings.Contains(added.config, "/mcp/personal-tools?") {
		t.Errorf("the configuration is %s", added.config)
	}
}
