package openai_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/internal/testkit/modeltest"
)

const (
	ownTools     = `"tollgate__search","tollgate__describe","tollgate__read","tollgate__call"`
	ledgerSecret = "ledger-secret-1234"
	longName     = "ledger__list_every_entry_of_the_year"
)

const ledgerDefinition = `
slug: ledger
name: General Ledger
description: Books.
category: other
auth_type: api_key
api_key_config: {fields: [{key: token}]}
actions:
  - slug: list-every-entry-of-the-year
    name: List entries
    description: Lists the entries.
    examples: [What did we spend?]
    usage_context: during_call
    execution_type: http
    http_config: {method: GET, url: "UPSTREAM", headers: {X-Token: "{{token}}"}}
    parameters_schema: {}
    mock_response: {}
  - slug: post
    name: Post
    description: Adds an entry.
    agent_instructions: Look in ledger__list_every_entry_of_the_year first.
    usage_context: during_call
    execution_type: http
    http_config: {method: POST, url: "UPSTREAM"}
    parameters_schema: {type: object, properties: {kind: {enum: [1, 2]}, memo: {type: string, description: "MEMO"}}}
    mock_response: {}
`

// addLedger installs a service whose reply is 200 kB, and holds its secret.
func (f *fixture) addLedger(memoSize int) catalog.Installation {
	upstream := apptest.Listen(f.tb, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = fmt.Fprintf(w, `{"entries":[%s{"id":0}],"total":12345678901234567890,"token":%q}`, strings.Repeat(`{"id":1,"memo":"Paper and some pencils"},`, 4999), ledgerSecret)
	})
	f.Publish(strings.NewReplacer("UPSTREAM", upstream, "MEMO", strings.Repeat("m", memoSize)).Replace(ledgerDefinition))
	return f.Install(f.client, "ledger", map[string]string{"token": ledgerSecret})
}

func (f *fixture) own(tool, arguments string, headers ...string) reply {
	return f.post("/tools/tollgate__"+tool+"?tools=search", `{"arguments":`+arguments+`}`, headers...)
}

func (f *fixture) names(query string) string {
	return f.get("/tools?" + query).Get("tools.#.function.name").Raw
}

func TestSearchModeListsFourToolsAndThePinnedOnes(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	ledger := f.addLedger(10)
	whole := f.get("/tools").text
	equal(t, "the list", f.names("tools=search"), "["+ownTools+"]")
	equal(t, "a short list with auto", f.get("/tools?tools=auto").text, whole)

	pin := func(slug string) (catalog.Installation, error) {
		return f.Catalog.UpdateInstallation(t.Context(), f.client.Project.ID, ledger.ID, catalog.InstallationChange{Pinned: &[]string{slug}})
	}
	_, err := pin("missing")
	contains(t, "the refusal", fmt.Sprint(err), "pinned[0]: is not the slug")
	equal(t, "pinned", apptest.Must(pin("post")).Pinned, []string{"post"})
	equal(t, "the list with a pin", f.names("tools=search"), "["+ownTools+`,"ledger__post"]`)
	contains(t, "the instructions", f.get("/tools?tools=search").Get("instructions").Str, "Services: Shop, General Ledger (ledger).\n\n## ledger__post\n")
	equal(t, "the list without options", f.get("/tools").text, whole)

	for _, query := range []string{"tools=some", "max_name=23", "max_name=65", "max_result=999", "max_result=1k", "schemas=flat"} {
		name, _, _ := strings.Cut(query, "=")
		equal(t, query, f.get("/tools?"+query).Get("error.param").Str, name)
	}
}

func TestAutoSearchesPastItsSize(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(48_000)
	equal(t, "the list", f.names("tools=auto"), "["+ownTools+"]")
}

func TestSearchingAndDescribingAreFreeAndKeepToTheAgent(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	ledger := f.addLedger(5000)
	found := f.own("search", `{"queries":["what did we spend","order goods","add an entry"],"limit":1}`).Get("result.tools")
	equal(t, "the matches", found.Get("#.[name,read_only,parameters.type]").Raw, `[["`+longName+`",true,"object"],["shop__create_order",false,"object"],["ledger__post",false]]`)
	described := f.own("describe", `{"names":["shop__get_stock","nothing"]}`, "X-Call-Context", `{"customer":{"name":"Ada"}}`).Get("result")
	contains(t, "the description", described.Get("tools.0.description").Str, "Tell Ada the count.")
	equal(t, "unknown", described.Get("unknown").Raw, `["nothing"]`)
	contains(t, "no queries", f.own("search", `{"queries":[]}`).text, `"maxItems":5`)

	agent := apptest.Must(f.Catalog.CreateAgent(t.Context(), f.client.Project.ID, catalog.AgentChange{Name: new("Clerk"), IntegrationIDs: &[]string{ledger.ID}}))
	for tool, arguments := range map[string]string{"search": `{"queries":"stock"}`, "describe": `{"names":"shop__get_stock"}`, "call": `{"name":"shop__get_stock"}`} {
		got := f.post("/tools/tollgate__"+tool+"?tools=search&agent="+agent.ID, `{"arguments":`+arguments+`}`)
		if got.Get("result.tools").Raw != "[]" && !strings.Contains(got.text, "There is no tool named") {
			t.Errorf("the agent's %s gave %s", tool, got.text)
		}
	}
	equal(t, "queries", f.used(), 0)
}

func TestTheInnerCallIsTheCall(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(5000)
	for arguments, want := range map[string]string{
		`{"name":"shop__create_order"}`:                          "is not read-only",
		`{"name":"tollgate__call"}`:                              "There is no tool named",
		`{"name":"shop__get_stock","item":"tea"}`:                "go inside",
		`{"name":"shop__get_stock","arguments":{}}`:              `"required":["item"]`,
		`{"name":"` + longName + `","select":{"a":"$.b["}}`:      "select.a: the expression",
		`{"name":"` + longName + `","select":{"total":"total"}}`: "select: has no path",
	} {
		got := f.own("read", arguments)
		contains(t, arguments, got.text, want)
		equal(t, "is_error", got.Get("is_error").Bool(), true)
	}
	part := f.own("call", `{"name":"ledger__post","arguments":{"kind":3}}`).Get("result.parameters.properties").Raw
	equal(t, "the faulty part of a large schema", part, `{"kind":{"type":"number","description":"Must be 1 or 2."}}`)
	const tea = `{"name":"shop__get_stock","arguments":"{\"item\":\"tea\"}"}`
	equal(t, "a mock", f.own("read", tea, "X-Test-Mode", "true").Get("result.item").Str, "mock")
	equal(t, "queries so far", f.used(), 0)

	f.leave(1)
	equal(t, "the result", f.own("read", tea).Get("result.item").Str, "tea")
	equal(t, "past the quota", f.own("read", tea).status, http.StatusTooManyRequests)
	equal(t, "searching past the quota", f.own("search", `{"queries":["stock"]}`).Get("result.tools.0.name").Str, "shop__get_stock")
	equal(t, "requests", f.asked(), []string{"tea"})
}

func TestSelectingAndCuttingFollowRedaction(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(10)
	selected := f.own("read", `{"name":"`+longName+`","select":{"total":"$.total","token":"$.token"}}`).Get("result").Raw
	if !strings.HasPrefix(selected, `{"total":12345678901234567890,"token":"`) || strings.Contains(selected, ledgerSecret) {
		t.Errorf("selected %s", selected)
	}
	inner := `{"arguments":{"name":"` + longName + `"}}`
	for _, c := range []struct {
		path, body string
		budget     int
	}{
		{"tollgate__read?tools=search", inner, 64_000}, {"tollgate__call?tools=search&max_result=0", inner, 0},
		{longName + "?tools=search", "", 0}, {longName + "?max_result=1000", "", 1000},
	} {
		got := f.post("/tools/"+c.path, c.body)
		result := got.Get("result")
		if c.budget == 0 {
			equal(t, c.path, result.Get("entries.#").Int(), 5000)
		} else if len(result.Raw) > c.budget || result.Get("result.total").Raw != "12345678901234567890" || got.Get("is_error").Bool() {
			t.Errorf("%s gave %d bytes: %.300s", c.path, len(result.Raw), got.text)
		}
	}
}

func TestASelectThatMatchesNothingKeepsTheResult(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(10)
	post := func(selection string) reply {
		return f.own("call", `{"name":"ledger__post","select":`+selection+`}`)
	}
	for _, selection := range []string{`"$.id"`, `{"id":"$.id"}`, `["$.id"]`, `{"a":{"ids":"$.rows[*].id"},"b":"$.id"}`, `{"a":"$.entries[*].ID"}`, `{"a":"$..ID"}`,
		`{"a":"$.entries[*]['ID','Name']"}`, `"$['ID','Name']"`, `{"n":"$.rows[?(@.paid)].length"}`, `{"kind":"entry","id":"$.id"}`, `"$.entries[?(@.id == 1)].ID"`, `"$[0:5]"`} {
		got := post(selection)
		equal(t, selection, got.Get("result.result.total").Raw, "12345678901234567890")
		equal(t, "the notice", got.Get("notice").Str, "select was not applied: it matches nothing in this result.")
	}
	for selection, want := range map[string]string{
		`{"a":"$.entries[?(@.id == 7)].id"}`:  `{"a":[]}`,
		`{"a":"$.id","b":"$.entries[0].id"}`:  `{"a":null,"b":1}`,
		`{"n":"$.entries[?(@.paid)].length"}`: `{"n":0}`,
		`{"a":"$.entries[90000:]"}`:           `{"a":[]}`,
		`{"ok":"!$.error"}`:                   `{"ok":true}`,
		`{"failed":"$.error != null"}`:        `{"failed":false}`,
	} {
		equal(t, selection, post(selection).Get("result").Raw, want)
	}
}

func TestACutSaysWhetherTheCallRan(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(2000)
	result := func(tool, arguments string) gjson.Result {
		return f.post("/tools/tollgate__"+tool+"?tools=search&max_result=1000", `{"arguments":`+arguments+`}`).Get("result")
	}
	contains(t, "a call", result("call", `{"name":"ledger__post"}`).Get("truncated.notice").Str, ". The call ran: ")
	contains(t, "an invalid call", result("call", `{"name":"ledger__post","arguments":{"memo":[]}}`).Get("truncated.notice").Str, ". The call did not run.")
	contains(t, "describing", result("describe", `{"names":["ledger__post"]}`).Get("truncated.notice").Str, ". To see more of each tool, ask for fewer.")
	equal(t, "a schema past the budget", result("call", `{"name":"ledger__post","arguments":{"kind":3}}`).Get("parameters.properties").Raw,
		`{"kind":{"type":"number","description":"Must be 1 or 2."}}`)
	equal(t, "queries", f.used(), 1)
}

func TestOneTextStandsForAListOfOne(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, arguments := range []string{`{"queries":"stock"}`, `{"queries":"[urgent] stock"}`, `{"queries":"[\"stock\"]"}`} {
		equal(t, arguments, f.own("search", arguments).Get("result.tools.0.name").Str, "shop__get_stock")
	}
}

func TestShortNames(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(10)
	for limit := 24; limit <= 64; limit++ {
		list := f.get(fmt.Sprintf("/tools?max_name=%d", limit))
		name := list.Get("tools.2.function.name").Str
		if len(name) > limit || (name == longName) != (limit >= len(longName)) {
			t.Errorf("within %d the name is %s", limit, name)
		}
		contains(t, "the instructions", list.Get("instructions").Str, "Look in "+name+" first")
	}
	for _, name := range []string{longName, f.get("/tools?max_name=24").Get("tools.2.function.name").Str} {
		equal(t, name, f.post("/tools/"+name+"?max_name=24", "").Get("result.entries.#").Int(), 5000)
	}
}

func TestAProjectsToolKeepsItsName(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.Publish(strings.NewReplacer("slug: shop", "slug: tollgate", "get-stock", "search", "UPSTREAM", f.upstream).Replace(shopDefinition))
	f.Install(f.client, "tollgate", nil)
	contains(t, "the list", f.names("tools=search"), `["tollgate__search_2",`)
	equal(t, "the project's", f.own("search", `{"item":"tea"}`).Get("result.item").Str, "tea")
	equal(t, "the gateway's", f.own("search_2", `{"queries":["order"]}`).Get("result.tools.#").Int() > 0, true)
}

func TestGeminiDeclarations(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.addLedger(1)
	tools := f.get("/tools?format=gemini").Get("tools")
	equalJSON(t, "without parameters", tools.Get("2"), `{"name":"`+longName+`","description":"Lists the entries."}`)
	equalJSON(t, "an enum of numbers", tools.Get("3.parameters.properties.kind"), `{"type":"number","description":"Must be 1 or 2."}`)
	equal(t, "it is still checked", f.post("/tools/ledger__post?schemas=plain", `{"arguments":{"kind":3}}`).Get("is_error").Bool(), true)
}

var loopRequests = map[string]string{
	"/chat/completions": `{"model":"m","messages":[{"role":"user","content":"Hi"}]}`,
	"/responses":        `{"model":"m","input":"Hi"}`,
}

func TestTheLoopSearchesByHeader(t *testing.T) {
	t.Parallel()
	for path, body := range loopRequests {
		f := newFixture(t, calling(modeltest.Call{Name: "tollgate__search", Arguments: `{"queries":["stock"]}`}),
			calling(modeltest.Call{Name: "tollgate__read", Arguments: `{"name":"shop__get_stock","arguments":{"item":"tea"}}`}), saying("Plenty."))
		contains(t, path, f.post(path, body, "X-Tools", "search").text, "Plenty.")
		equal(t, "tools offered", f.model.Requests()[0].Body.Get("tools.#").Int(), 4)
		contains(t, "the second request", f.model.Requests()[1].Body.Raw, "Counts an item")
		equal(t, "requests", f.asked(), []string{"tea"})
	}
	f := newFixture(t, calling(stock("tea")), saying("Plenty."))
	f.post("/responses", `{"model":"m","input":"Hi","tool_choice":{"type":"function","name":"shop__get_stock"}}`, "X-Tools", "search")
	equal(t, "with a forced tool", f.model.Requests()[0].Body.Get("tools.#.name").Raw, "["+ownTools+`,"shop__get_stock"]`)
}

func TestTheLoopAsksOnceMoreWithLargeResultsCut(t *testing.T) {
	t.Parallel()
	tooLong := modeltest.Refuse(http.StatusBadRequest, "Invalid 'messages[3].content': string too long.")
	for path, body := range loopRequests {
		f := newFixture(t, calling(modeltest.Call{Name: longName, Arguments: "{}"}, stock("tea")), tooLong, saying("Done."))
		f.addLedger(10)
		contains(t, path, f.post(path, body, "X-LLM-Key", ownKey).text, "Done.")
		again := f.model.Requests()[2].Body
		answer := gjson.Parse(again.Get(`[messages.#(role=="tool").content,input.#(type=="function_call_output").output].0`).Str)
		if len(again.Raw) > 64_000 || answer.Get("result.total").Raw != "12345678901234567890" {
			t.Errorf("%s asked again with %d bytes: %.300s", path, len(again.Raw), answer.Raw)
		}
		equal(t, "queries", f.used(), 2)

		for call, want := range map[modeltest.Call]int{{Name: longName, Arguments: "{}"}: 3, stock("tea"): 2} {
			f.script(calling(call), modeltest.Refuse(http.StatusRequestEntityTooLarge, "No."))
			equal(t, "the status", f.post(path, body).status, http.StatusRequestEntityTooLarge)
			equal(t, "requests to the model", len(f.model.Requests()), want)
		}
	}
}
