package e2e

import (
	"fmt"
	"mime/multipart"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/store/storetest"
)

// uploadFile posts a form with a file, and further fields as name and value in turn.
func (c client) uploadFile(name, content string, fields ...string) reply {
	c.t.Helper()
	// Writing to a strings.Builder cannot fail.
	var body strings.Builder
	form := multipart.NewWriter(&body)
	file, _ := form.CreateFormFile("file", name)
	_, _ = fmt.Fprint(file, content)
	for field := range slices.Chunk(fields, 2) {
		_ = form.WriteField(field[0], field[1])
	}
	_ = form.Close()
	return c.post(c.project+"/documents", body.String(), "Content-Type", form.FormDataContentType())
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

	c.post(documents, `{"path": "../x", "content": ""}`).faults("path")
	c.post(documents, `{"content": 5}`).faults("path", "content")
	c.post(documents, "--x\r\n", "Content-Type", "multipart/form-data; boundary=x").is(400)
	c.get(documents + "/a%00b").faults("path")
	c.delete(documents + "/largest.bin").is(200)
	c.get(documents + "/largest.bin").is(404)
	c.get(documents).is(200).has("data.documents.#.path", `["berries.md", "site/a b.html"]`)
	c.get(c.project+"/usage").is(200).has("data.usage.documents", "2").has("data.usage.queries_per_month", "1")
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
