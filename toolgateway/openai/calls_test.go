package openai_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/toolgateway/openai"
)

func chatCall(id, name, arguments string) string {
	return `{"id":"` + id + `","type":"function","function":{"name":"` + name + `","arguments":` + arguments + `}}`
}

func message(calls ...string) string {
	return `{"role":"assistant","content":null,"refusal":null,"tool_calls":[` + strings.Join(calls, ",") + `]}`
}

var teaCall = chatCall("a", "shop__get_stock", `"{\"item\":\"tea\"}"`)

func TestEveryCallGetsItsMessage(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.meet(4)
	answered := f.post("/tool-calls", message(
		teaCall,
		chatCall("b", "shop__get_stock", `{"item":"<jam>"}`),
		chatCall("c", "shop__create_order", `""`),
		chatCall("d", "nope", `"{}"`),
		chatCall("e", "shop__get_stock", `"{\"item\":"`),
		chatCall(`f\"`, "shop__get_stock", `{"item":"fail"}`),
		`{"id":"g","type":"custom","custom":{"name":"other","input":"x"}}`,
	))
	equal(t, "the first message", answered.Get("messages.0").Raw, `{"role":"tool","tool_call_id":"a","content":"{\"item\":\"tea\"}"}`)
	equal(t, "ids", answered.Get("messages.#.tool_call_id").Raw, `["a","b","c","d","e","f\"","g"]`)
	for i, want := range []string{"tea", `{"item":"<jam>"}`, `{"item":""}`, "no tool named", "Invalid arguments", `"status":502`, "no tool named"} {
		contains(t, "a content", answered.Get("messages.#.content").Array()[i].Str, want)
	}
	equal(t, "queries", f.used(), 4)
}

func TestToolCallBodies(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	const tea = `{"messages":[{"role":"tool","tool_call_id":"a","content":"{\"item\":\"tea\"}"}]}`
	for body, want := range map[string]string{
		"\uFEFF{ // saved by hand\r\n\"toolCalls\": [" + teaCall + ",],}":        tea,
		`{"tool_calls":[` + teaCall + `],"context":{"customer":{"name":"pot"}}}`: strings.Replace(tea, "tea", "teapot", 1),
		`{"role":"assistant","content":"Hello."}`:                                `{"messages":[]}`,
		`{"tool_calls":null}`:             `{"messages":[]}`,
		`{"output":[{"type":"message"}]}`: `{"input":[]}`,
		`{"id":"resp_1","output":[{"type":"reasoning","id":"rs_1"},
			{"type":"function_call","id":"fc_1","call_id":"a","name":"shop__get_stock","arguments":"{\"item\":\"tea\"}"}]}`: `` +
			`{"input":[{"type":"function_call_output","call_id":"a","output":"{\"item\":\"tea\"}"}]}`,
	} {
		equal(t, body, f.post("/tool-calls", body).text, want)
	}
}

func TestBadBodiesRunNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, test := range []struct{ path, body, want string }{
		{"/tool-calls", ``, "tool_calls: is required"},
		{"/tool-calls", `[]`, "must be an object"},
		{"/tool-calls", `{"tool_calls":[`, "line 1"},
		{"/tool-calls", `{"tool_calls":{}}`, "tool_calls: must be an array"},
		{"/tool-calls", message(teaCall, `7`), "tool_calls[1]: must be an object"},
		{"/tool-calls", message(teaCall, `{"function":{}}`), "tool_calls[1].id: is required"},
		{"/tool-calls", `{"output":[{"type":"function_call"}]}`, "output[0].call_id: is required"},
		{"/tool-calls", message(strings.Repeat(teaCall+",", 70) + teaCall), "limit of 64"},
		{"/tool-calls", `{"tool_calls":[` + teaCall + `],"context":"x"}`, "context: must be a JSON object"},
		{"/tool-calls", `{"tool_calls":` + strings.Repeat("[", 101), "limit of 100"},
		{"/tools/shop__create_order", `{"argumnts":{}}`, `did you mean "arguments"`},
		{"/tools/shop__create_order", `{"extras":{}}`, `go inside "arguments"`},
		{"/tools/shop__create_order", `{"arguments":{},"arguments":{"extras":{}}}`, "given twice"},
	} {
		refused := f.post(test.path, test.body)
		equal(t, "the status for "+test.want, refused.status, http.StatusBadRequest)
		contains(t, "the message", refused.Get("error.message").Str, test.want)
	}
	equal(t, "items", f.asked(), nil)
}

func TestSingleCall(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for body, item := range map[string]string{
		`{"arguments":{"item":"tea"}}`:                                        "tea",
		`{"arguments":"{\"item\":\"tea\"}"}`:                                  "tea",
		`{"Arguments":{"item":"tea"},"Context":{"customer":{"name":"pot"}},}`: "teapot",
	} {
		equal(t, body, f.post("/tools/shop__get_stock", body).text, `{"result":{"item":"`+item+`"},"is_error":false}`)
	}
	equal(t, "without a body", f.post("/tools/shop__create_order", "").Get("is_error").Raw, "false")
	invalid := f.post("/tools/shop__get_stock", "{}")
	equal(t, "invalid arguments", []any{invalid.status, invalid.Get("is_error").Raw}, []any{http.StatusOK, "true"})
	equal(t, "an unknown tool", f.post("/tools/nope", "{}").status, http.StatusNotFound)
	equal(t, "test mode", f.post("/tools/shop__get_stock", `{"arguments":{"item":"x"}}`, "X-Test-Mode", "true").Get("result.item").Str, "mock")
}

func TestCallsOverTheQuota(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.leave(1)
	some := f.post("/tool-calls", message(teaCall, teaCall))
	contains(t, "the admitted call", some.Get("messages.0.content").Str, "tea")
	contains(t, "the other call", some.Get("messages.1.content").Str, `"code":"BUNDLE_LIMIT_EXCEEDED"`)
	for _, refused := range []reply{f.post("/tool-calls", message(teaCall)), f.post("/tools/shop__create_order", "")} {
		equal(t, "the refusal", []any{refused.status, refused.Get("error.code").Str}, []any{http.StatusTooManyRequests, "BUNDLE_LIMIT_EXCEEDED"})
	}
	equal(t, "listing", f.get("/tools").status, http.StatusOK)
	equal(t, "items", f.asked(), []string{"tea"})
}

// BenchmarkRoutes runs in test mode, so that it measures the gateway and no upstream.
func BenchmarkRoutes(b *testing.B) {
	f, mux := newFixture(b), http.NewServeMux()
	if err := openai.Register(mux, f.Gateway, openai.Options{}); err != nil {
		b.Fatal(err)
	}
	for _, route := range [][3]string{
		{http.MethodGet, "/tools", ""},
		{http.MethodPost, "/tool-calls", message(teaCall)},
		{http.MethodPost, "/tools/shop__get_stock", `{"arguments":{"item":"tea"}}`},
	} {
		b.Run(route[1][1:], func(b *testing.B) {
			body := strings.NewReader("")
			request := httptest.NewRequest(route[0], f.base+route[1], body)
			request.Header = http.Header{"X-Api-Key": {f.client.Key}, "X-Test-Mode": {"true"}}
			b.ReportAllocs()
			for b.Loop() {
				body.Reset(route[2])
				recorder := httptest.NewRecorder()
				if mux.ServeHTTP(recorder, request); recorder.Code != http.StatusOK {
					b.Fatal(recorder.Body)
				}
			}
		})
	}
}
