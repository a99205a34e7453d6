package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/internal/testkit/mcptest"
)

// longName has no place at which a line could break.
var longName = strings.Repeat("W", 160)

const kennelToken = "token-" + secretMarker

// kennel serves an API that wants kennelToken, and returns its address.
func kennel(g *gateway) string {
	return apptest.Listen(g.t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+kennelToken {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_, _ = fmt.Fprint(w, `{"dogs": ["Rex"]}`)
	})
}

func kennelDocument(address, operation string) string {
	return fmt.Sprintf(`{"openapi": "3.0.3", "info": {"title": %s, "version": "1"}, "servers": [{"url": %q}], "security": [{"bearer": []}],
		"components": {"securitySchemes": {"bearer": {"type": "http", "scheme": "bearer"}}},
		"paths": {"/dogs": {"get": {"operationId": %q, "responses": {"200": {"description": "Dogs"}}}}}}`, toJSON(longName+markup), address, operation)
}

// drop puts a file into the page's file field, as dropping it there would.
func (b tab) drop(content string) tab {
	b.t.Helper()
	b.eval(`(files => { files.items.add(new File([%s], "api.json")); document.getElementById("file").files = files.files; return "" })(new DataTransfer())`, content)
	return b
}

func firstVisitJourney(browser context.Context, g *gateway) {
	c := g.newClient("LITE")
	c.owner.patch(c.path, `{"name": `+toJSON(longName)+`}`).is(200)
	c.install("memory", `{}`)
	b := signIn(browser, c.owner.user).look("clients-long", longName).click("Open project").click("Own integrations").look("own-empty", "No integrations yet")
	b.click("Get started").look("add").drop(kennelDocument(kennel(g), "listDogs")).fill("slug", "kennel").click("Add and test")
	b.look("setup", "needs your credentials", "kennel__list_dogs")
	b.fill("credentials.bearer", "wrong").click("Save and test").look("setup-refused", "The test failed", "Credentials refused")
	b.click("Installed").look("installations-refused", "Credentials refused").click("Own integrations").look("own", longName)
	b.click(longName).look("own-integration").do(chromedp.Navigate(b.eval(`location.href + "/setup"`)))
	b.fill("credentials.bearer", kennelToken).click("Save and test").look("setup-passed", "The test passed")

	b.click("Get the configuration").look("snippets", "TOLLGATE_KEY", "The whole list").click("Search mode").click("Issue a key").look("snippets-key", "cannot be shown again")
	config := gjson.Get(b.text("#snippets pre"), "mcpServers.tollgate")
	agent := user{t: g.t, url: config.Get("url").Str, key: config.Get("headers.X-API-Key").Str}
	agent.post("", `{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "tollgate__read", "arguments": {"name": "kennel__list_dogs"}}}`).is(200).says("Rex")

	b.click("Tools").do(chromedp.Navigate(b.eval(`location.href + "?q=cats"`))).look("tools-none", "Nothing matches")
	b.fill("q", "dogs").click("Search").read("tools-found", "1 tool").click("Playground").tick("main summary").filter("DOGS")
	if listed := b.look("playground-picker").text("#tools"); !strings.HasPrefix(listed, "kennel__list_dogs") || strings.Contains(listed, "rlm_") {
		g.t.Errorf("the picker lists %q", listed)
	}
	b.click("kennel__list_dogs").click("Run live").read("playground-picked", "Rex")
}

func editorJourney(browser context.Context, g *gateway) {
	address := kennel(g)
	b := signIn(browser, g.newClient("LITE").owner.user).click("Shared integrations").look("shared-empty").click("Get started").look("editor-empty")
	b.drop(kennelDocument(address, "listDogs")).fill("slug", "kennel").click("Import into")
	text := b.eval(`document.getElementsByName("definition")[0].value`)
	if numbers := strings.Fields(b.text(".gutter")); !strings.HasPrefix(text, "slug: kennel\n") || len(numbers) != strings.Count(text, "\n")+1 {
		g.t.Errorf("the editor has the numbers %v for %s", numbers, text)
	}
	b.fill("credentials.bearer", kennelToken).eval(`String(document.getElementsByName("credentials.bearer")[0].focus())`)
	b.do(chromedp.KeyEvent("\r")).await("the run's result", `document.querySelector("#run-result pre")?.innerText ?? ""`)
	if b.look("editor-run", "HTTP 200", "Rex"); b.eval(`document.getElementsByName("credentials.bearer")[0].value`) != kennelToken {
		g.t.Error("the run emptied the credential's field")
	}
	b.click("Save").click("Edit the definition").drop(kennelDocument(address, "findDogs")).press("Import a newer").click("Import into")
	b.look("editor-difference", "What the import changes", `"slug": "list-dogs"`, `"slug": "find-dogs"`).click("Save as a new revision").look("shared-integration", "Revision 2")
}

func remoteJourney(browser context.Context, g *gateway) {
	listing := func(tool string) mcptest.Script {
		return mcptest.Script{"tools/list": mcptest.Answering(`{"tools": [{"name": "` + tool + `", "description": ` + toJSON(markup) + `, "inputSchema": {"type": "object"}}]}`)}
	}
	server := mcptest.Serve(g.t, listing("first"))
	b := signIn(browser, g.newClient("LITE").user).click("Add tools").fill("url", server.URL).click("Add and test").look("setup-remote", "the server listed its tools")
	server.Become(listing("second"))
	b.click("Own integrations").click("scripted").click("See what changed").read("sync-preview", "What a sync would change", "Added\nsecond", "Removed\nfirst")
	b.click("Sync now").look("sync", "What the sync changed", `"tool": "second"`)
}

func peopleJourney(browser context.Context, g *gateway) {
	d, name := g.newClient("UNLIMITED").withDiary(byKey), markup+longName
	b := signIn(browser, d.user).click("Installed").click("Diary").click("See who is connected").look("connections-empty", "Nobody is connected")
	b.fill("end_user", name).click("Make a connect link")
	page := b.eval("location.href")
	b.do(chromedp.Navigate(b.text("#connect-link pre"))).fill("api_token", passwordOf("ada")).click("Connect")
	b.do(chromedp.Navigate(page)).look("connections", name, "Active").press("Disconnect").read("connections-confirm").click("Disconnect").read("connections-empty", "is disconnected")

	b.click("Signed-in apps").look("grants-empty", "No app has signed in")
	page = b.eval("location.href")
	app := g.registerApp(listen(g.t, always(`{}`)).URL + "/callback")
	b.do(chromedp.Navigate(g.URL + app.authorizePath(d.slug))).click("Allow")
	tokens := app.redeem(app.returned(reply{Header: http.Header{"Location": {b.eval(`location.href`)}}}, "code")).is(200)
	b.do(chromedp.Navigate(page)).look("grants", "Notes "+markup).press("End access").click("End access")
	app.send(tokens, "/mcp/"+d.slug, `{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}`).is(401)
}
