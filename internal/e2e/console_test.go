package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/server/console"
	"github.com/tollgate-mcp/tollgate/internal/testkit/storetest"
)

func TestConsoleInABrowser(t *testing.T) {
	t.Parallel()
	browser := startBrowser(t)
	// One after the other, since tabs share their cookies.
	for name, journey := range map[string]func(context.Context, *gateway){
		"operator": operatorJourney, "partner": partnerJourney, "integrator": integratorJourney,
		"client": clientJourney, "custom tools": customToolJourney, "OAuth": oauthJourney, "sign-in links": signInLinkJourney,
		"first visit": firstVisitJourney, "editor": editorJourney, "remote": remoteJourney, "people": peopleJourney,
		"operator's first visit": operatorsFirstVisitJourney, "oversight": oversightJourney,
		"call log": callLogJourney, "bill": billJourney, "branding": brandingJourney, "history": historyJourney,
	} {
		t.Run(name, func(t *testing.T) {
			openTab(browser, t).do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
				_, err := chromedp.Call(ctx, network.ClearBrowserCookies, cdp.Empty{})
				return err
			}))
			journey(browser, start(t))
		})
	}
}

const withAPIKey = `"api_key", "api_key_config": {"fields": [{"key": "api_key", "label": $name, "description": $name}]}`

// ordersAt is a definition with markup wherever it takes text.
func ordersAt(address, auth string) string {
	return strings.NewReplacer("$name", toJSON("Orders "+markup), "$address", address).Replace(`{
  "slug": "orders", "name": $name, "description": $name, "category": "ecommerce",
  "auth_type": ` + auth + `,
  "actions": [{
    "slug": "find", "name": $name, "description": $name, "usage_context": "during_call", "execution_type": "http",
    "parameters_schema": {"type": "object", "required": ["words"], "properties": {
      "words": {"type": "string", "description": $name}, "limit": {"type": "integer"}, "open": {"type": "boolean"}, "tags": {"type": "array", "items": {"type": "string"}}}},
    "http_config": {"method": "POST", "url": "$address/orders", "body_template": {"q": "{{words}}", "n": "{{limit}}", "open": "{{open}}", "tags": "{{tags}}"},
      "headers": {"X-Key": "{{api_key}}"}},
    "mock_response": {"mocked": true}
  }]
}`)
}

func operatorJourney(browser context.Context, g *gateway) {
	t := g.t
	b := signIn(browser, g.operator).click("Review queue").look("queue-empty", "Nothing to review")
	b.click("Partners").fill("name", "Maker "+markup, "email", "maker@example.com").click("Add and show")
	partner := g.as(b.text("#new-key pre"))
	b.click("Done").look("partners", "Maker "+markup).click("Maker").look("partner-account")

	path := "/api/partner/integrations/" + partner.post("/api/partner/integrations", ordersAt("https://one.example", withAPIKey)).is(201).text("provider_id")
	b.click("Review queue").look("queue", "Orders "+markup).click("Orders").fill("arguments", `{"words": "x"}`).press("Show the mock")
	b.await("the mock", `document.querySelector("#run-result pre")?.innerText ?? ""`)
	b.look("review", "https://one.example", `"mocked": true`).click("Approve")
	partner.get(path).says(`"status":"active"`)

	partner.patch(path, ordersAt("https://two.example", withAPIKey)).is(200)
	b.click("Review queue").click("Orders").send("Reject", 400).look("review-change", "now sends requests to https://two.example", "is required")
	if removed, added := b.text(".diff del"), b.text(".diff ins"); !strings.Contains(removed, "one.example") || !strings.Contains(added, "two.example") {
		t.Errorf("the difference removes %q and adds %q", removed, added)
	}
	b.fill("reason", "Unknown host").click("Reject")
	partner.get(path).says(`"reason":"Unknown host"`, `"pending_revision":null`, "one.example")

	b.click("Integrators").fill("name", "Reseller "+markup, "email", "it@example.com", "tier", "SCALE").click("Add and show").click("Done")
	b.look("integrators", "Reseller "+markup, "SCALE")
	b.click("Bundles").fill("name", "trial", "queries_per_month", "1234").click("Save the bundle").look("bundles", "TRIAL\t1,234\tUnlimited")
	b.click("API reference").filter("BUNDLES /admin").press("GET/admin/bundles").look("docs", "List bundles", "data.bundles[].limits.queries_per_month")
	if left := b.text("main"); strings.Contains(left, "/admin/partners") {
		t.Errorf("the search leaves %s", left)
	}
}

func partnerJourney(browser context.Context, g *gateway) {
	t := g.t
	shop := listen(t, always(`{}`))
	definition := ordersAt(shop.URL, withAPIKey)
	b := signIn(browser, g.newPartner()).look("integrations-empty", "Publish your first integration").click("Get started")
	b.fill("definition", strings.Replace(definition, "during_call", "never", 1)).send("Submit for review", 400)
	b.press("Line 5").look("editor-faults", "actions[0].usage_context", "Nothing was saved")
	if selected := b.eval(`(e => e.value.slice(e.selectionStart, e.selectionEnd))(document.activeElement)`); !strings.Contains(selected, `"never"`) {
		t.Errorf("the fault's button selects %q", selected)
	}
	b.fill("definition", definition).click("Submit for review")
	g.operator.post("/admin/integrations/"+lastSegment(b.eval("location.pathname"))+"/approve", "").is(200)
	c := g.newClient("LITE")
	c.install("orders", `{"api_key": "key-`+secretMarker+`"}`)
	c.call("orders__find", `{"words": "x"}`).is(200)

	b.click("Edit the definition").fill("definition", strings.Replace(definition, "ecommerce", "crm", 1)).click("Save as a new revision")
	b.click("Restore").look("integration", "Revision 3 is the current one", "Changed category", "Calls in 30 days\n1", "100%")

	b.click("Integrations").click("New integration").fill("document", fmt.Sprintf(`{"openapi": "3.0.3", "info": {"title": %s, "version": "1"},
		"servers": [{"url": "https://pets.example"}], "paths": {"/pets": {"get": {"operationId": "listPets", "responses": {"200": {"description": "Pets"}},
		"parameters": [{"name": "unplaced", "in": "path"}]}}}}`,
		toJSON("Pets "+markup))).fill("auth", "bearer").click("Import into").look("editor-imported", "Imported 1 action", "1 note", "unplaced")
	if definition := b.eval(`document.getElementsByName("definition")[0].value`); !strings.Contains(definition, "Bearer {{api_token}}") {
		t.Errorf("the imported definition has no credential: %s", definition)
	}
	b.click("Submit for review").click("Integrations").look("integrations", "Orders "+markup, "Pets "+markup, "Pending review")
}

func integratorJourney(browser context.Context, g *gateway) {
	t := g.t
	endpoint := listen(t, always(`{}`))
	owner := g.as(g.operator.post("/admin/integrators", `{"name": `+toJSON(markup)+`, "email": "it@example.com"}`).is(201).text("data.key"))
	b := signIn(browser, owner).look("workspace-new").fill("name", "Acme "+markup, "slug", "acme").click("Create the workspace")
	b.look("clients-empty", "No clients yet").click("New client").look("client-new")
	b.fill("name", "Garage "+markup, "email", "garage@example.com").click("Create the client").fill("bundle", "STANDARD").click("Save")
	owner.get("/api/integrator/clients").says(`"bundle":"STANDARD"`, `"isActive":true`)

	b.fill("name", "Agent "+markup).click("Issue the key").look("key", "cannot be shown again")
	config := gjson.Get(b.text("#mcp-config pre"), "mcpServers.tollgate")
	agent := user{t: t, url: config.Get("url").Str, key: config.Get("headers.X-API-Key").Str}
	const listTools = `{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}`
	agent.post("", listTools).is(200)
	b.click("Done").look("client", "Agent "+markup).press("Revoke").look("confirm", "loses access at once").click("Revoke")
	agent.post("", listTools).is(401)
	b.click("Open project").read("project", "Catalog").click("Clients").read("clients", "Garage "+markup, "0 of ")
	b.click("Billing").read("billing", "Garage "+markup)

	b.click("Webhooks").fill("webhookUrl", endpoint.URL, "webhookSecret", webhookSecret).click("Save the endpoint").click("Save the endpoint").click("Send a test ping")
	storetest.Eventually(t, "the ping is delivered", func() bool {
		return strings.Contains(b.click("Delivered").text("main"), "test.ping")
	})
	b.click("Delivered").press("test.ping").look("webhooks", "Last status\n200").click("Send again")
	storetest.Eventually(t, "the ping arrives again", func() bool { return endpoint.count() == 2 })
	owner.get("/api/integrator/workspace").says(`"hasWebhookSecret":true`)
}

func clientJourney(browser context.Context, g *gateway) {
	t := g.t
	shop := listen(t, always(`{"order": `+toJSON(markup)+`}`))
	g.publish(strings.ReplaceAll(ordersAt(shop.URL, withAPIKey), `"description": "`, `"description": "`+longName))
	c := g.newClient(g.operator.put("/admin/bundles/"+longName[:32], `{"queries_per_month": 500}`).text("data.name"))
	b := signIn(browser, c.user).look("catalog", "Orders "+markup).click("Orders").look("offer")
	b.fill("credentials.api_key", "first-"+secretMarker).click("Install")
	b.click("Save").click("Make a connect link").look("installation", "Active", "orders__find")
	link := b.text("#connect-link pre")
	b.click("Installed").look("installations", "Orders "+markup)

	b.click("Tools").look("tools", "orders__find").click("Try")
	b.fill("arguments.words", markup, "arguments.limit", "9007199254740993", "arguments.open", "false", "arguments.tags", `["a"`).send("Run live", 400)
	b.fill("arguments.tags", `["a"]`).click("Run in test mode").read("playground-test", `"mocked": true`)
	if shop.count() != 0 {
		t.Error("test mode sent a request")
	}
	b.click("Run live").look("playground", "HTTP 200", "injected")
	sent := reply{t: t, request: "the live run", Body: shop.last().Body}.has("[n,open,tags]", `[9007199254740993, false, ["a"]]`)
	if key := shop.last().Header.Get("X-Key"); sent.text("q") != markup || key != "first-"+secretMarker {
		t.Errorf("the shop got %s with the key %q", sent.Body, key)
	}
	b.click("Call log").look("logs", "Success", "Mock", "Playground\t").click("Usage").look("usage", "Calls this month\n1 of")

	b.load(200, "the connect link", chromedp.Navigate(link)).look("connect", "Connect Orders "+markup)
	b.fill("api_key", "second-"+secretMarker).click("Connect").look("connected", "is connected")
	b.load(400, "the used link", chromedp.Navigate(link)).look("connect-stale", "already used")
	if c.call("orders__find", `{"words": "x"}`).is(200); shop.last().Header.Get("X-Key") != "second-"+secretMarker {
		t.Error("the key from the connect form is not in use")
	}

	b = signIn(browser, c.withKey(`{"name": "Agent"}`).user)
	if menu := strings.Fields(b.text("aside nav")); strings.Join(menu, " ") != "Client Tools Connect Playground Usage API reference" {
		t.Errorf("the menu of a call key is %q", menu)
	}
}

func customToolJourney(browser context.Context, g *gateway) {
	t := g.t
	shop := listen(t, always(`{"order": `+toJSON(markup)+`}`))
	c := g.newClient("LITE")
	b := signIn(browser, c.user).click("Custom tools").look("customs-empty").click("New custom tool")
	b.fill("display_name", "Finder "+markup, "endpoint_url", "ftp://x", "headers[0].key", "X-Key", "headers[0].value", secretMarker)
	b.send("Create the tool", 400).look("custom-new", "Enter this again")
	b.fill("endpoint_url", shop.URL, "headers[0].value", secretMarker).click("Create the tool")
	b.fill("agent_instructions", markup).click("Save").click("Restore").click("Send").look("custom", "HTTP 200", "Validated", "Revision 3", "injected")
	if key := shop.last().Header.Get("X-Key"); key != secretMarker {
		t.Errorf("the test request had the key %q", key)
	}
	b.click("Custom tools").look("customs", "Finder "+markup)

	b.click("Agents").click("New agent").fill("name", "Desk "+markup, "prompt", markup).tick("[name=integration_ids]").click("Create the agent").look("agent")
	c.get(c.project+"/tools?agent="+lastSegment(b.eval("location.pathname"))).is(200).has("tools.#.function.name", `["find_order"]`)
	b.click("Agents").look("agents", "Desk "+markup).click("Desk").press("Delete the agent").click("Delete the agent").look("agents-empty", "No agents yet")
}

// oauthJourney leaves the console from a form, which a form-action policy would block.
func oauthJourney(browser context.Context, g *gateway) {
	t := g.t
	tokens := listen(t, always(`{"access_token": "token-`+secretMarker+`", "token_type": "Bearer"}`))
	consent := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?code=granted&state="+url.QueryEscape(r.FormValue("state")), http.StatusFound)
	}))
	t.Cleanup(consent.Close)
	auth := fmt.Sprintf(`"oauth2", "oauth_config": {"authorization_url": %q, "token_url": %q}`, consent.URL, tokens.URL)
	g.publish(strings.Replace(ordersAt(tokens.URL, auth), "{{api_key}}", "{{access_token}}", 1))
	signIn(browser, g.operator).click("Review queue").click("Active").click("Orders").fill("client_id", "tollgate", "client_secret", secretMarker).click("Save the client").look("review-oauth")

	c := g.newClient("LITE")
	signIn(browser, c.user).click("Orders").click("Install").look("installation-oauth", "Needs credentials").submit("connect").look("installation-connected", "Reconnect")
	c.get(c.project + "/installations").says(`"status":"active"`)
}

func signInLinkJourney(browser context.Context, g *gateway) {
	t := g.t
	b := openTab(browser, t).do(chromedp.Navigate(console.SignInURL(g.URL, g.newClient("LITE").key)), chromedp.WaitVisible(chromedp.CSS("aside")))
	b.read("linked", "Client key")

	// A page of another origin that sends its visitor to the link signs nobody in.
	b.load(200, "another site", chromedp.Navigate(listen(t, always(`{}`)).URL))
	b.load(200, "its link", chromedp.Evaluate[chromedp.Void]("location = "+toJSON(console.SignInURL(g.URL, g.newPartner().key))))
	if b.look("sign-in-link", "only if you trust its sender"); b.eval("location.hash") != "" {
		t.Error("the key stayed in the address")
	}
	b.click("Sign in").read("linked", "Partner key").click("Sign out").look("sign-in", "You are signed out")
}
