package toolgateway_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/toolgateway"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

const echoDefinition = `
slug: echo
name: Echo
description: Says it back.
category: other
auth_type: api_key
api_key_config: {fields: [{key: token}]}
actions:
  - slug: say
    name: Say
    description: Repeats a word.
    agent_instructions: Greet {{customer.name}}.
    usage_context: both
    execution_type: http
    http_config: {method: GET, url: "UPSTREAM/say?word={{word}}", headers: {X-Token: "{{token}}"}}
    parameters_schema: {type: object, properties: {word: {type: string}}, required: [word]}
    mock_response: {word: mock}
`

// echoProject is a client with the echo provider installed, on a bundle of its own.
type echoProject struct {
	*apptest.World
	client   apptest.Client
	requests atomic.Int64
}

func newEchoProject(t *testing.T, bundle limits.Change) *echoProject {
	t.Helper()
	p := &echoProject{World: apptest.New(t)}
	upstream := apptest.Listen(t, func(w http.ResponseWriter, r *http.Request) {
		p.requests.Add(1)
		if r.FormValue("word") == "fail" {
			w.WriteHeader(http.StatusBadGateway)
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = fmt.Fprintf(w, `{"word":%q}`, r.FormValue("word"))
	})
	p.Publish(strings.ReplaceAll(echoDefinition, "UPSTREAM", upstream))
	p.client = p.NewClient(p.Bundle("TEST", bundle))
	p.Install(p.client, "echo", map[string]string{"token": "echo-secret-1234"})
	return p
}

func (p *echoProject) used(t *testing.T) int64 {
	t.Helper()
	return apptest.Must(p.Usage(t.Context(), p.client.Project)).Usage.QueriesPerMonth
}

func say(word string) toolgateway.Call {
	return toolgateway.Call{Name: "echo__say", Arguments: json.RawMessage(`{"word":"` + word + `"}`)}
}

func TestOnlyCallsThatRunAreCounted(t *testing.T) {
	t.Parallel()
	p := newEchoProject(t, limits.Change{QueriesPerMonth: new(int64(2))})
	results, err := p.Session(p.client).CallAll(t.Context(), []toolgateway.Call{
		{Name: "nope"}, {Name: "echo__say", Arguments: []byte(`{"word":`)}, {Name: "echo__say"}, say("one"), say("fail"), say("over"),
	})
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{`no tool named \"nope\"`, "Invalid arguments", "word", `{"word":"one"}`, `"status":502`, "BUNDLE_LIMIT_EXCEEDED"} {
		if got := string(results[i].JSON); !strings.Contains(got, want) || results[i].Failed == (i == 3) {
			t.Errorf("result %d is %s, want it to hold %s", i, got, want)
		}
	}
	if p.used(t) != 2 || p.requests.Load() != 2 {
		t.Errorf("%d queries counted and %d requests made, want 2 of each", p.used(t), p.requests.Load())
	}

	if _, err := p.Session(p.client).CallAll(t.Context(), []toolgateway.Call{{Name: "nope"}, say("over")}); !fault.Is(err, fault.BundleLimitExceeded) {
		t.Errorf("with no call admitted: %v", err)
	}
	testMode := apptest.Must(p.Gateway.Open(t.Context(), toolgateway.Access{Caller: p.client.Caller, ProjectSlug: p.client.Project.Slug, TestMode: true}))
	if result, err := testMode.Call(t.Context(), say("x")); err != nil || string(result.JSON) != `{"word":"mock"}` {
		t.Errorf("a mock over the quota: %s, %v", result.JSON, err)
	}

	outcomes := map[calllog.Outcome]int{}
	for _, entry := range apptest.Must(p.Log.Entries(t.Context(), p.client.Project.ID, calllog.Filter{})).Logs {
		outcomes[entry.Outcome]++
	}
	if diff := cmp.Diff(map[calllog.Outcome]int{"success": 1, "error": 1, "invalid": 2, "refused": 2, "mock": 1}, outcomes); diff != "" {
		t.Error(diff)
	}
}

func TestWhatIsSaidOfInvalidArgumentsCountsAsReplyMemory(t *testing.T) {
	t.Parallel()
	p := newEchoProject(t, limits.Change{})
	ctx, tab := share.Open(t.Context(), p.client.Project.ID)
	defer tab.Close()
	p.Publish(strings.NewReplacer("slug: echo", "slug: list", "UPSTREAM", "https://list.example",
		"{word: {type: string}}", "{word: {type: array, items: {type: string}}}").Replace(echoDefinition))
	p.Install(p.client, "list", map[string]string{"token": "list-secret-1234"})
	invalid := []toolgateway.Call{{Name: "list__say", Arguments: []byte(`{"word": [` + strings.Repeat("{},", 20) + `{}]}`)}}
	if said := apptest.Must(p.Session(p.client).CallAll(ctx, invalid)); share.Replies.Held(p.client.Project.ID) < int64(len(said[0].JSON)) {
		t.Errorf("%s is not counted", said[0].JSON)
	}
	for share.Replies.Hold(ctx, 1<<20) == nil || share.Replies.Hold(ctx, 1<<10) == nil || share.Replies.Hold(ctx, 1) == nil {
		continue
	}
	if _, err := p.Session(p.client).CallAll(ctx, invalid); !fault.Is(err, fault.RateLimitExceeded) {
		t.Errorf("with no room left: %v", err)
	}
	if said, err := p.Session(p.client).Call(ctx, toolgateway.Call{Name: "echo__say"}); err != nil || !strings.Contains(string(said.JSON), "word") {
		t.Errorf("with no room left, a missing field gives %s, %v", said.JSON, err)
	}
}

func TestInstructionsFollowTheContext(t *testing.T) {
	t.Parallel()
	p := newEchoProject(t, limits.Change{})
	describe := func(context string) string {
		session := p.Session(p.client)
		if err := session.AddContext([]byte(context)); err != nil {
			t.Fatal(err)
		}
		return toolgateway.Memo(session, "description", func() string { return session.Tools()[0].Description })
	}
	for _, test := range [][2]string{{"", "<customer name>"}, {`{"customer":{"name":"Åse"}}`, "Åse"}, {"null", "<customer name>"}} {
		if got, want := describe(test[0]), "Repeats a word.\n\nGreet "+test[1]+"."; got != want {
			t.Errorf("with context %s: %q, want %q", test[0], got, want)
		}
	}
}
