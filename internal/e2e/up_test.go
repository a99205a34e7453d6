package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/tollgate-mcp/tollgate/internal/testkit/mcptest"
)

const apiToken = "notes-" + secretMarker

// notesDocument describes notesAPI. It declares no security, as many documents do not.
const notesDocument = `{"openapi": "3.0.3", "info": {"title": "Notes", "version": "1"}, "servers": [{"url": "<server>"}],
	"paths": {"/notes": {"get": {"operationId": "listNotes", "summary": "Lists the notes.", "responses": {"200": {"description": "The notes"}}}}}}`

const notesDefinition = `slug: partner-notes
name: Notes
description: Notes.
category: other
auth_type: api_key
api_key_config: {fields: [{key: api_token, label: API token}]}
actions:
  - slug: list-notes
    name: List notes
    description: Lists the notes.
    usage_context: during_call
    execution_type: http
    http_config: {method: GET, url: "<server>/notes", headers: {Authorization: "Bearer {{api_token}}"}}
    parameters_schema: {type: object, properties: {}}
    mock_response: {notes: []}
`

// notesAPI wants apiToken, and serves the pages by their paths without it.
func notesAPI(t *testing.T, pages map[string]string) *upstream {
	t.Helper()
	return listen(t, func(r received) (int, string) {
		switch page, isPage := pages[r.URL.Path]; {
		case isPage && r.Header.Get("Authorization") != "":
			t.Errorf("%s %s was sent the token", r.Method, r.URL.Path)
			return http.StatusBadRequest, `{}`
		case isPage:
			return http.StatusOK, strings.ReplaceAll(page, "<server>", "http://"+r.Host+"/api")
		case r.URL.Path != "/api/notes":
			return http.StatusNotFound, `{}`
		case r.Header.Get("Authorization") != "Bearer "+apiToken:
			return http.StatusUnauthorized, `{"error": "who are you?"}`
		}
		return http.StatusOK, `{"notes": ["milk"]}`
	})
}

// laptop is a user's machine, whose data folder does not exist at first.
type laptop struct {
	t       *testing.T
	dataDir string
}

func newLaptop(t *testing.T) laptop {
	t.Helper()
	return laptop{t, filepath.Join(t.TempDir(), "data")}
}

// The secrets that may be in a story are the console link's key, and a connect link.
var (
	consoleKey     = regexp.MustCompile(`#key=(\S+)`)
	connectLink    = regexp.MustCompile(`http://\S+/connect/\S+`)
	printedSecrets = regexp.MustCompile(consoleKey.String() + "|" + connectLink.String())
)

// run is one command, with what it printed.
type run struct {
	*process
	config, story string
}

func (l laptop) launch(args ...string) *process {
	l.t.Helper()
	return l.launchIn(nil, args...)
}

func (l laptop) launchIn(env []string, args ...string) *process {
	l.t.Helper()
	p := launch(l.t, append(env, "TOLLGATE_DATA_DIR="+l.dataDir, "TOLLGATE_LISTEN=127.0.0.1:0"), build(l.t, "cmd/tollgate"), args...)
	p.mayLog = printedSecrets
	return p
}

// up waits for the configuration.
func (l laptop) up(args ...string) run {
	l.t.Helper()
	p := l.launch(append([]string{"up"}, args...)...)
	config := p.awaitOutput(`(?s)^(\{\n.*\n\})\n$`)
	p.awaitLog("The tools work while this runs")
	return run{p, config, p.stderr.String()}
}

// ends runs a command to its end, and checks that it printed a configuration exactly if it succeeded.
func (l laptop) ends(code int, args ...string) run {
	l.t.Helper()
	p := l.launch(args...)
	got := p.wait()
	r := run{p, strings.TrimSpace(p.stdout.String()), p.stderr.String()}
	if got != code || gjson.Valid(r.config) != (code == 0) || code != 0 && r.config != "" {
		l.t.Fatalf("%s: exit code %d, want %d: %s\n%s", strings.Join(args, " "), got, code, r.story, r.config)
	}
	return r
}

func (l laptop) add(args ...string) run {
	l.t.Helper()
	return l.ends(0, append([]string{"add"}, args...)...)
}

func (r run) tells(texts ...string) run {
	r.t.Helper()
	reply{t: r.t, request: "the story", Body: r.story}.says(texts...)
	return r
}

func (r run) key() string { return gjson.Get(r.config, "mcpServers.tollgate.headers.X-API-Key").Str }

// agent speaks to the address in the configuration, with its key.
func (r run) agent() user {
	return user{t: r.t, url: gjson.Get(r.config, "mcpServers.tollgate.url").Str, key: r.key()}
}

// owner speaks to the project's routes, with the console link's key.
func (r run) owner() user {
	address, _, _ := strings.Cut(r.agent().url, "?")
	return user{t: r.t, url: strings.Replace(address, "/mcp/", "/v1/projects/", 1), key: consoleKey.FindStringSubmatch(r.story)[1]}
}

func (r run) rpc(method, params string) reply {
	r.t.Helper()
	return r.agent().post("", fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": %q, "params": %s}`, method, params), "Accept", "application/json, text/event-stream").is(200)
}

func (r run) offers(tools ...string) run {
	r.t.Helper()
	r.rpc("tools/list", `{}`).has("result.tools.#.name", toJSON(append([]string{}, tools...)))
	return r
}

func (r run) calls(tool, want string) run {
	r.t.Helper()
	if got := r.rpc("tools/call", fmt.Sprintf(`{"name": %q, "arguments": {"n": 7}}`, tool)); got.get("result.isError").Bool() || !strings.Contains(got.Body, want) {
		r.t.Errorf("%s gave %s, want %s", tool, got.Body, want)
	}
	return r
}

func TestUpTakesAnAPIToAToolAndKeepsIt(t *testing.T) {
	t.Parallel()
	api, l := notesAPI(t, map[string]string{"/docs/openapi.json": strings.Replace(notesDocument, "<server>", "../api", 1)}), newLaptop(t)
	document, host := api.URL+"/docs/openapi.json", strings.TrimPrefix(api.URL, "http://")
	first := l.up(document, "--token", apiToken).offers("notes__list_notes").calls("notes__list_notes", "milk")
	first.tells("Added notes, from an OpenAPI document", "The connection works", host+" is now allowed", "/console/sign-in#key=")
	if !strings.HasSuffix(first.agent().url, "?tools=auto") {
		t.Errorf("the URL is %s", first.agent().url)
	}
	first.owner().get("/usage").is(200).has("data.limits.queries_per_month", "-1")
	user{t: t, url: first.owner().url, key: first.key()}.get("/installations").is(403)

	l.ends(1, "up", document).tells("already serves", "tollgate add")
	l.add(document).tells("Updated notes", "The connection works").calls("notes__list_notes", "milk")
	first.stop()
	l.ends(1, "add", document).tells("no gateway serves", "tollgate up")

	for _, args := range [][]string{{}, {document}} {
		again := l.up(args...).offers("notes__list_notes").calls("notes__list_notes", "milk")
		if again.key() != first.key() {
			t.Errorf("up %s printed another key", args)
		}
		again.stop()
	}
	files, _ := filepath.Glob(filepath.Join(l.dataDir, "*"))
	for _, file := range append(files, l.dataDir) {
		if info, err := os.Stat(file); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("others can read %s: %v", file, err)
		}
	}
}

func TestEachKindOfSourceWorksByFileAndByURLAsPeopleSaveIt(t *testing.T) {
	t.Parallel()
	remote := mcptest.Serve(t, requireToken(mcptest.Kinds()[0].Handler()))
	sources := map[string]string{
		"/openapi.json": notesDocument,
		"/notes.yaml":   notesDefinition,
		"/server.json":  fmt.Sprintf(`{"name": "com.example/notes", "remotes": [{"type": "streamable-http", "url": %q, "headers": [{"name": "Authorization", "isSecret": true}]}]}`, remote.URL),
		"/.mcp.json":    fmt.Sprintf("{\n// mine\n"+`"mcpServers": {"notes": {"url": %q, "headers": {"Authorization": "Bearer ${NOTES_TOKEN}"}},}}`, remote.URL),
	}
	api := notesAPI(t, sources)
	l := newLaptop(t)
	l.up("--allow-host", "127.0.0.1").offers()
	for path, content := range sources {
		tool, want := "list_notes", "milk"
		if strings.Contains(content, remote.URL) {
			tool, want = "echo", "7"
		}
		content = strings.ReplaceAll(content, "<server>", api.URL+"/api")
		windows, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(content, "\n", "\r\n"))
		for i, location := range []string{api.URL + path, writeFile(t, path[1:], content), writeFile(t, strings.ToUpper(path[1:])+".TXT", windows)} {
			slug := fmt.Sprintf("%s%d", regexp.MustCompile(`[a-z]+`).FindString(path), i)
			l.add(location, "--token", apiToken, "--slug", slug).tells("Added "+slug, "The connection works").calls(slug+"__"+tool, want)
			l.add(location, "--slug", slug).tells("Updated "+slug, "The connection works").calls(slug+"__"+tool, want)
		}
	}
}

func requireToken(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+apiToken {
			http.Error(w, "Who are you?", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	}
}

func TestAnMCPServerIsKnownByItsAddress(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	l.up("--allow-host", "127.0.0.1")
	for i, kind := range mcptest.Kinds() {
		slug := fmt.Sprint("open", i)
		l.add(mcptest.Serve(t, kind.Handler()).URL, "--slug", slug).tells("from a remote MCP server").calls(slug+"__echo", "7")
	}

	locked := mcptest.Serve(t, requireToken(mcptest.Kinds()[0].Handler()))
	l.ends(1, "add", locked.URL).tells("--token")
	l.ends(1, "add", locked.URL, "--token", "wrong-"+secretMarker).tells("401")
	l.add(locked.URL, "--token", "Bearer "+apiToken).tells("Added echo-server").calls("echo_server__echo", "7")
	l.add(locked.URL).tells("Updated echo-server", "The connection works").calls("echo_server__echo", "7")
	l.add(locked.URL, "--header", "Authorization: Bearer "+apiToken).tells("Updated echo-server").calls("echo_server__echo", "7")
}

func TestUpAllowsOnlyWhatItsUserVouchedFor(t *testing.T) {
	t.Parallel()
	api, unused := notesAPI(t, nil), notesAPI(t, nil)
	host := strings.TrimPrefix(api.URL, "http://")
	document := strings.Replace(notesDocument, `"<server>"}`, fmt.Sprintf(`"%s/api"}, {"url": %q}`, api.URL, unused.URL), 1)
	site := notesAPI(t, map[string]string{"/openapi.json": document, "/mcp.json": fmt.Sprintf(`{"mcpServers": {"a": {"url": %q}}}`, api.URL)})

	l := newLaptop(t)
	l.ends(1, "up", site.URL+"/openapi.json").tells("--allow-host " + host)
	l.ends(1, "up", site.URL+"/mcp.json").tells("--allow-host " + host)
	if _, err := os.Stat(l.dataDir); err == nil || api.count() > 0 {
		t.Fatalf("the folder was made, or the API got %d requests", api.count())
	}
	l.up(writeFile(t, "openapi.json", document), "--token", apiToken).calls("notes__list_notes", "milk")
	if remembered, _ := os.ReadFile(filepath.Join(l.dataDir, "allowed-hosts")); string(remembered) != host+"\n" {
		t.Errorf("remembered %q, want %s alone", remembered, host)
	}
	l.add(site.URL+"/openapi.json", "--slug", "second", "--token", apiToken).calls("second__list_notes", "milk")
	l.ends(1, "add", site.URL+"/openapi.json", "--base-url", unused.URL).tells("--allow-host " + strings.TrimPrefix(unused.URL, "http://"))
}

func TestAddAdvisesOnWhatAnotherGatewayRefuses(t *testing.T) {
	t.Parallel()
	api, l := notesAPI(t, nil), newLaptop(t)
	base := l.launch("serve").awaitOutput(`serving on (\S+)\n`)
	adminKey, _ := os.ReadFile(filepath.Join(l.dataDir, "admin.key"))
	add := func(definition string, flags ...string) run {
		return newLaptop(t).ends(1, append([]string{"add", writeFile(t, "notes.yaml", definition), "--url", base, "--key", string(adminKey)}, flags...)...)
	}
	fixed := strings.ReplaceAll(notesDefinition, "<server>", api.URL)
	given := strings.NewReplacer("<server>", "{{base_url}}", "fields: [", "fields: [{key: base_url, label: Address, secret: false}, ").Replace(notesDefinition)
	advice := "operator must start it with --allow-host " + strings.TrimPrefix(api.URL, "http://")
	add(fixed).tells(advice)
	add(given, "--credential", "base_url="+api.URL).tells(advice)
	add(given, "--slug", "memory").tells("choose another with --slug")
}

func TestASourceThatCannotBeUsedChangesNothing(t *testing.T) {
	t.Parallel()
	api := notesAPI(t, map[string]string{"/docs": "<!DOCTYPE html>\n<html><body>Swagger UI</body></html>", "/data.json": `{"notes": []}`})
	definition := writeFile(t, "notes.yaml", strings.ReplaceAll(notesDefinition, "<server>", api.URL+"/api"))
	l := newLaptop(t)
	for want, args := range map[string][]string{
		"web page (HTML)":            {api.URL + "/docs", "--token", apiToken},
		"404 Not Found":              {api.URL + "/openapi.json?key=" + secretMarker, "--token", apiToken},
		"give an OpenAPI document":   {api.URL + "/data.json"},
		"there is no file":           {"example.com/openapi.json"},
		"line 1":                     {writeFile(t, "cut.json", `{"slug": "notes", `)},
		"which has api_token":        {definition, "--credential", "tokn=" + secretMarker},
		"NAME=VALUE":                 {definition, "--credential", secretMarker},
		"for an OpenAPI document":    {definition, "--tag", "notes"},
		"the server wants credentia": {mcptest.Serve(t, requireToken(http.NotFoundHandler())).URL},
	} {
		l.ends(1, append([]string{"up"}, args...)...).tells(want)
		if _, err := os.Stat(l.dataDir); err == nil {
			t.Fatalf("%s made the data folder", args[0])
		}
	}

	// The gateway refuses this only once the provider is saved.
	running := l.up(definition, "--token", apiToken)
	l.ends(1, "add", definition, "--slug", "long", "--token", strings.Repeat("x", 100_000)).tells("api_token")
	running.owner().get("/providers").has("integrations.#.slug", `["notes"]`)
}

func TestAWrongOrMissingTokenIsToldAndCanBeMended(t *testing.T) {
	t.Parallel()
	api, l := notesAPI(t, map[string]string{"/notes.yaml": notesDefinition}), newLaptop(t)
	running := l.up(api.URL + "/notes.yaml").tells("still needs api_token")
	browse(t, connectLink.FindString(running.story)).is(200).says("API token")
	l.add(api.URL+"/notes.yaml", "--token", "wrong-"+secretMarker).tells("The connection test failed", "401", "--token")

	mended := l.launchIn([]string{"TOLLGATE_TOKEN=" + apiToken + "\n"}, "add", api.URL+"/notes.yaml", "--with", "memory")
	if mended.wait() != 0 || strings.TrimSpace(mended.stdout.String()) != running.config {
		t.Fatalf("another configuration: %s", mended.stdout.String())
	}
	running.calls("notes__list_notes", "milk").owner().get("/installations").has("data.installations.#.provider", `["notes", "memory"]`)
}

func TestUpLeadsThroughOAuth(t *testing.T) {
	t.Parallel()
	server, l := newAuthServer(t), newLaptop(t)
	definition := writeFile(t, "calendar.json", exampleAt(t, "integrations/calendar.yaml", server.upstream))
	running := l.up(definition).tells("/callback", "--credential client_id=")
	story := l.add(definition, "--credential", "client_id="+oauthClientID, "--credential", "client_secret="+oauthClientSecret).story
	browse(t, server.grantConsent(browse(t, connectLink.FindString(story)).Header.Get("Location"))).is(200)
	l.add(definition).tells("Updated calendar")
	running.owner().get("/installations").has("data.installations.#.status", `["active"]`)
	l.ends(1, "add", definition, "--token", apiToken).tells("signs in with OAuth")
}

func TestThePersonalProjectOutlivesItsKeys(t *testing.T) {
	t.Parallel()
	api, l := notesAPI(t, map[string]string{"/openapi.json": notesDocument}), newLaptop(t)
	base := l.launch("serve", "--allow-host", "127.0.0.1").awaitOutput(`serving on (\S+)\n`)
	var racing []*process
	for _, slug := range []string{"a", "b", "c"} {
		racing = append(racing, l.launch("add", api.URL+"/openapi.json", "--slug", slug, "--token", apiToken))
	}
	for _, p := range racing {
		if p.wait() != 0 || racing[0].wait() != 0 || p.stdout.String() != racing[0].stdout.String() {
			t.Fatalf("three first runs at once disagree: %s", p.stderr.String())
		}
	}

	adminKey, _ := os.ReadFile(filepath.Join(l.dataDir, "admin.key"))
	operator := user{t: t, url: base, key: strings.TrimSpace(string(adminKey))}
	id := operator.get("/admin/integrators").has("data.integrators.#", "1").text("data.integrators.0.id")
	owner := user{t: t, url: base + "/api/integrator", key: operator.post("/admin/integrators/"+id+"/rotate-key", "").text("data.key")}
	client := "/clients/" + owner.get("/clients").text("data.clients.0.id")
	for _, key := range owner.get(client + "/api-keys").texts("data.apiKeys.#.id") {
		owner.delete(client + "/api-keys/" + key).is(200)
	}
	l.add(api.URL+"/openapi.json", "--slug", "a").offers("a__list_notes", "b__list_notes", "c__list_notes").calls("a__list_notes", "milk")
}

func TestAddWorksOnAGatewayElsewhere(t *testing.T) {
	t.Parallel()
	api, g, l := notesAPI(t, map[string]string{"/openapi.json": notesDocument}), start(t), newLaptop(t)
	c := g.newClient("LITE")
	args := []string{api.URL + "/openapi.json", "--token", apiToken, "--url", g.URL + "/", "--project", c.slug, "--key"}

	managed := l.add(append(args, c.key)...).tells("TOLLGATE_KEY")
	if managed.key() != "${TOLLGATE_KEY}" || strings.Contains(managed.story, c.key) {
		t.Errorf("a key that cannot make keys gave %s%s", managed.config, managed.story)
	}
	owned := l.add(append(args, c.owner.key)...).tells("Updated notes").calls("notes__list_notes", "milk")
	if again := l.add(append(args, c.owner.key)...); again.key() != owned.key() || strings.Contains(again.story, c.owner.key) {
		t.Errorf("the second run gave %s%s", again.config, again.story)
	}

	l.ends(1, slices.Concat([]string{"add"}, args, []string{owned.key()})...).tells("scope manage")
	l.ends(1, slices.Concat([]string{"add"}, args, []string{g.newClient("LITE").key})...).tells("--project")
	l.ends(1, "add", args[0], "--url", api.URL, "--project", c.slug, "--key", c.key).tells("check --url")
	if sent := api.last().Header.Get("X-API-Key"); sent != "" {
		t.Error("the key went to what is no gateway")
	}
}

func TestHelpAndVersionAreCommandsToo(t *testing.T) {
	t.Parallel()
	expectRun(t, []string{"help"}, 0, "Usage: tollgate <command>", "import-openapi")
	expectRun(t, []string{"help", "add"}, 0, "Usage: tollgate add", "--token")
	expectRun(t, []string{"help", "nothing"}, 1, "tollgate help lists")
	flagged, _, _ := tollgate(t, "--version")
	expectRun(t, []string{"version"}, 0, "tollgate ", flagged)
}
