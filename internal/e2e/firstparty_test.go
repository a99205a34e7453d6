package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/testkit/storetest"
)

// uploadFile posts a form with a file, and further fields as name and value in turn.
func (c client) uploadFile(name, content string, fields ...string) reply {
	c.t.Helper()
	body, contentType := fileForm(name, content, fields...)
	return c.post(c.project+"/documents", body, "Content-Type", contentType)
}

// uploadChunked posts a body without saying how long it is, and returns the status.
func (c client) uploadChunked(body, contentType string) int {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), http.MethodPost, c.url+c.project+"/documents", io.MultiReader(strings.NewReader(body)))
	if err != nil {
		c.t.Fatal(err)
	}
	request.Header = http.Header{"Content-Type": {contentType}, "X-Api-Key": {c.key}}
	response, err := httpClient.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	_ = response.Body.Close()
	return response.StatusCode
}

func fileForm(name, content string, fields ...string) (encoded, contentType string) {
	// Writing to a strings.Builder cannot fail.
	var body strings.Builder
	form := multipart.NewWriter(&body)
	file, _ := form.CreateFormFile("file", name)
	_, _ = fmt.Fprint(file, content)
	for field := range slices.Chunk(fields, 2) {
		_ = form.WriteField(field[0], field[1])
	}
	_ = form.Close()
	return body.String(), form.FormDataContentType()
}

func TestDocumentsGoInAndComeOutOverREST(t *testing.T) {
	t.Parallel()
	c := start(t).newClient("LITE", "documents").withKey(`{"name": "Calls only"}`)
	documents := c.project + "/documents"
	const page = `{"path": "site/a b.html", "content": "<script>\"returns\"</script>\n"}`
	c.post(documents, page).is(201).has("data.action", `"created"`)
	c.post(documents, page).is(200).has("data.action", `"unchanged"`)
	got := c.get(documents + "/site/a%20b.html").is(200)
	if got.Body != "<script>\"returns\"</script>\n" || got.Header.Get("Content-Type") != "application/octet-stream" ||
		!strings.HasPrefix(got.Header.Get("Content-Disposition"), "attachment") || got.Header.Get("X-Content-Type-Options") != "nosniff" {
		t.Errorf("the page came back as %q with %v", got.Body, got.Header)
	}

	c.uploadFile("x.md", "# Bl\xe5b\xe6r\r\nFra Troms\xf8", "path", "berries.md").is(201).has("data.encoding", `"windows-1252"`)
	c.call("rlm_context_query", `{"query": "tromso?"}`).is(200).says(`"title":"Blåbær"`, `"file":"berries.md"`)
	largest := strings.Repeat("\x00\x01\xfe\xff\r\n--", 4<<20)
	c.uploadFile("largest.bin", largest).is(201).has("data.indexed", "false")
	if c.get(documents+"/largest.bin").is(200).Body != largest {
		t.Error("the largest file did not come back byte for byte")
	}
	c.uploadFile("larger.bin", largest+"!").is(413).says("32 MiB")
	escaped := `{"path": "a.md", "content": "` + strings.Repeat(`\u00e5`, 9<<20) + `"}`
	c.post(documents, escaped, "Expect", "100-continue").is(413).says("48 MiB", "form")

	c.post(documents, `{"path": "../x", "content": ""}`).faults("path")
	c.post(documents, `{"content": 5}`).faults("path", "content")
	c.post(documents, "--x\r\n", "Content-Type", "multipart/form-data; boundary=x").is(400)
	c.get(documents + "/a%00b").faults("path")
	c.delete(documents + "/largest.bin").is(200)
	c.get(documents + "/largest.bin").is(404)
	c.get(documents).is(200).has("data.documents.#.path", `["berries.md", "site/a b.html"]`)
	c.get(c.project+"/usage").is(200).has("data.usage.documents", "2").has("data.usage.queries_per_month", "1")
}

func TestJSONEscapesAndChunkedBodiesArriveWhole(t *testing.T) {
	t.Parallel()
	c := start(t).newClient("LITE", "documents")
	const escapes = `a\"\\\/\b\f\n\r\t\u0000\u00E5\u20acø\ud83d\ude00\ud83d\u0041\ude00\\u0041\ud83d`
	for i, content := range []string{`""`, `"` + escapes + `"`, `"` + strings.Repeat(escapes, 20_000) + `"`} {
		if status := c.uploadChunked(fmt.Sprintf(`{"content": %s, "path": "\u0061%d"}`, content, i), "application/json"); status != 201 {
			t.Fatalf("status %d", status)
		}
		var want string
		if err := json.Unmarshal([]byte(content), &want); err != nil {
			t.Fatal(err)
		}
		if got := c.get(fmt.Sprint(c.project, "/documents/a", i)).is(200).Body; got != want {
			t.Errorf("got %.100q, want %.100q", got, want)
		}
	}
}

func TestAnUploadIsInMemoryOnce(t *testing.T) {
	t.Parallel()
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector multiplies memory")
	}
	const sizeMiB = 32
	section := "## Returns\n\n" + strings.Repeat("Customers send damaged parcels back within fourteen days.\n", 16)
	markdown := strings.Repeat(section, sizeMiB<<20/len(section))
	binary := strings.Repeat("\x00\x01\xfe\xff", sizeMiB<<20/4)
	for name, upload := range map[string]func(client) int{
		"binary form":   func(c client) int { return c.uploadFile("a", binary).Status },
		"chunked form":  func(c client) int { return c.uploadChunked(fileForm("a", binary)) },
		"Markdown form": func(c client) int { return c.uploadFile("a", markdown).Status },
		"JSON": func(c client) int {
			return c.post(c.project+"/documents", `{"path": "a", "content": `+toJSON(markdown)+`}`).Status
		},
	} {
		t.Run(name, func(t *testing.T) {
			d := deploy(t)
			d.env = append(d.env, "GOGC=10") // Or the garbage that may gather would look like a second copy.
			g := d.replica()
			c := g.newClient("LITE", "documents")
			c.uploadFile("warm-up", section).is(201)
			before := g.peakMiB()
			status := upload(c)
			growth := g.peakMiB() - before
			t.Logf("the peak grew by %d MiB", growth)
			if status != 201 || growth >= 2*sizeMiB {
				t.Errorf("status %d; want 201, and less growth than two copies of %d MiB", status, sizeMiB)
			}
		})
	}
}

func TestWhoReachesTheDocumentRoutes(t *testing.T) {
	t.Parallel()
	g := start(t)
	c := g.newClient("LITE", "documents")
	documents := c.project + "/documents"
	c.uploadFile("a.md", "words").is(201)
	g.newClient("LITE", "documents").get(documents + "/a.md").is(404)

	agentKey := func(integrations []string) client {
		agent := c.post("/v1/agents", `{"name": "Agent", "integration_ids": `+toJSON(integrations)+`}`).is(201)
		return c.withKey(`{"name": "Agent", "agent_id": "` + agent.text("id") + `"}`)
	}
	agentKey(c.get(c.project + "/installations").texts("data.installations.#.id")).get(documents + "/a.md").is(200)
	without := agentKey([]string{})
	for _, refused := range []reply{without.get(documents), without.get(documents + "/a.md"), without.delete(documents + "/a.md"), without.uploadFile("b", "")} {
		refused.is(403)
	}

	c.owner.patch(c.path, `{"is_active": false}`).is(200)
	c.uploadFile("b.md", "words").is(403)
	c.delete(documents + "/a.md").is(403)
	c.get(documents + "/a.md").is(200)
}

func TestSwarmLimitsAndTheScheduledWatchdog(t *testing.T) {
	t.Parallel()
	c := start(t, "--watchdog-interval", "1s").newClient("LITE", "swarm")
	hooks := listen(t, always("{}"))
	c.owner.patch("/api/integrator/workspace", `{"webhookUrl": "`+hooks.URL+`"}`).is(200)

	c.call("rlm_swarm_create", `{"name": "Crew", "claimTimeout": 1}`).is(200)
	c.call("rlm_swarm_create", `{"name": "Second"}`).is(429).has("error.[code,resource,limit,current,reset_at]", `["BUNDLE_LIMIT_EXCEEDED","swarms",1,1,null]`)
	if used := c.queries(); used != 1 {
		t.Errorf("%d queries are counted, want 1: the refused one is given back", used)
	}
	swarm := gjson.Get(c.call("rlm_swarms", `{}`).is(200).Body, "@dig:swarm_id|0").Raw
	c.call("rlm_task_create", `{"swarm_id": `+swarm+`, "agent_id": "lead", "title": "Idle"}`).is(200)
	storetest.Eventually(t, "the watchdog reports the task", func() bool {
		return slices.ContainsFunc(hooks.requests(), func(r received) bool { return gjson.Get(r.Body, "data.reason").Str == "unclaimed" })
	})
}
