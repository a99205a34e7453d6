package action_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

const formHeader = `"headers":{"content-type":"application/x-www-form-urlencoded; charset=utf-8"}`

// sent runs an action and returns the one request that it made.
func sent(t *testing.T, u *upstream, a *action.Action, call action.Call) received {
	t.Helper()
	result := a.Run(t.Context(), u.client, call)
	requests := u.take()
	if result.Failed || len(requests) != 1 {
		t.Fatalf("%d requests, and the result %s", len(requests), result.JSON)
	}
	return requests[0]
}

func TestURLs(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	for _, test := range []struct{ template, arguments, want string }{
		{"/x?page={{a}}", `{}`, "/x"},
		{"/x?k=1&page={{a}}&q=name:{{b}}&z", `{"a":null}`, "/x?k=1&z"},
		{"/c/{{a}}?q={{ b }}", `{"a":"a/b?c","b":"+47 1&x=2"}`, "/c/a%2Fb%3Fc?q=%2B47%201%26x%3D2"},
		{"/x?t={{a}}&e={{b}}", `{"a":["x y",2,null,true],"b":[]}`, "/x?t=x%20y&t=2&t=true"},
		{"/x?a={{a}}&b={{b}}&c={{c}}", `{"a":"","b":false,"c":0}`, "/x?a=&b=false&c=0"},
		{"/{{a}}?n={{b}}", `{"a":9007199254740993,"b":21000000}`, "/9007199254740993?n=21000000"},
		{"/{{a[1].id}}/{{b.c.0}}", `{"a":[{"id":1},{"id":2}],"b":{"c":["z"]}}`, "/2/z"},
		{"/{{a.b}}", `{"a":{"b":"path"},"a.b":"exact"}`, "/exact"},
		{"/{{a}}", `{"a":"{{api_key}}"}`, "/%7B%7Bapi_key%7D%7D"},
		{"/{{a}}", `{"a":"%2e%2e"}`, "/%252e%252e"},
		{"/v{{a}}.json/", `{"a":".."}`, "/v...json/"},
		{"/sø k/a%2Fb/100%?$filter=n eq '{{a}}'#top", `{"a":"O'Hara"}`, "/s%C3%B8%20k/a%2Fb/100%25?$filter=n%20eq%20'O%27Hara'"},
		{"/x?f[{{a}}]={{b}}", `{"a":"k=","b":{"n":1}}`, "/x?f[k%3D]=%7B%22n%22%3A1%7D"},
		{"?key={{api_key}}", `{"api_key":"mine"}`, "/?key=key-7Hq2%2FZx%2B9w%3D%3D"},
	} {
		spec := httpSpec(t, `{}`)
		spec.HTTP.URL = "{{base}}" + test.template
		a := compile(t, spec)
		wantEqual(t, test.template, sent(t, u, a, u.call(t, a, test.arguments)).uri, test.want)
	}
}

func TestBodies(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	for _, test := range []struct{ config, arguments, want string }{
		{`"body_template":{"z":"{{a}}","y":"{{b}}","x":"{{c}}"}`, `{"a":[{"n":1.50}],"b":30,"c":false}`, `{"z":[{"n":1.50}],"y":30,"x":false}`},
		{`"body_template":{"t":"{{a}}","u":"<{{a}}>"}`, `{"a":"\"q\" \\ \n\u00e5"}`, `{"t":"\"q\" \\ \nå","u":"<\"q\" \\ \nå>"}`},
		{`"body_template":{"k":"{{a}}","t":"[{{a}}]","l":["{{a}}",1,null],"o":{"k":"{{a}}"}}`, `{}`, `{"t":"[]","l":[1,null],"o":{}}`},
		{`"body_template":{"k":"{{a}}","t":"n={{b}}","n":12345678901234567890}`, `{"a":null,"b":9007199254740993}`, `{"k":null,"t":"n=9007199254740993","n":12345678901234567890}`},
		{`"body_template":"{{a}}"`, `{"a":[1,2]}`, `[1,2]`},
		{`"body_template":"{{a}}"`, `{}`, ``},
		{`"body_template":"{\"k\": \"{{a}}\"}"`, `{"a":1}`, `{"k":1}`},
		{`"body_template":{"q":"{user{{{a}}}}"}`, `{"a":"id"}`, `{"q":"{user{id}}"}`},
		{`"url":"{{base}}/{{a}}","headers":{"X-B":"{{b}}"}`, `{"a":1,"b":2,"c":3,"undeclared":4}`, `{"c":3}`},
		{`"url":"{{base}}/{{b.id}}"`, `{"b":{"id":1,"more":2}}`, `{"b":{"id":1,"more":2}}`},
		{`"body_template":null`, ``, `{}`},
		{formHeader + `,"body_template":{"To":"{{a}}","Cc":"{{b}}"}`, `{"a":"+47 1"}`, `To=%2B47+1`},
		{formHeader, `{"a":["x","y"],"b":{"k":"&","l":[{"p":1}]},"c":null}`, `a=x&a=y&b%5Bk%5D=%26&b%5Bl%5D%5B0%5D%5Bp%5D=1`},
	} {
		a := compile(t, httpSpec(t, `{"method":"post",`+test.config+`}`))
		request := sent(t, u, a, u.call(t, a, test.arguments))
		wantEqual(t, test.config, request.body, test.want)
		if test.want != "" && !strings.Contains(test.config, "content-type") {
			wantEqual(t, "Content-Type", request.header.Get("Content-Type"), "application/json")
		}
	}
}

func TestHeaders(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	a := compile(t, httpSpec(t, `{"headers":{"x-key":"Key {{api_key}}","X-A":"{{a}}","X-B":"b={{b}}","X-Tenant":"{{tenant}}"},
		"basic_auth":{"username":"{{c}}","password":"{{tenant}}"},"body_template":{"ignored":1}}`))
	request := sent(t, u, a, u.call(t, a, `{"a":7,"c":"ann"}`))
	wantEqual(t, "a credential", request.header.Get("X-Key"), "Key "+apiKey)
	wantEqual(t, "an argument", request.header.Get("X-A"), "7")
	wantEqual(t, "absent values", len(request.header["X-B"])+len(request.header["X-Tenant"]), 0)
	wantEqual(t, "basic_auth", request.header.Get("Authorization"), "Basic YW5uOg==")
	wantEqual(t, "a GET's body", request.body, "")
}

func TestValuesThatStopTheRequest(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	large := `{"a":"` + strings.Repeat("x", 1<<20) + `"}`
	for _, test := range []struct{ config, arguments, want string }{
		{`"url":"{{base}}/u/{{a}}"`, `{}`, "needs a value for {{a}}"},
		{`"url":"{{base}}/u/{{a}}/x"`, `{"a":""}`, "needs a value for {{a}}"},
		{`"url":"{{base}}/u/{{a}}"`, `{"a":"."}`, `cannot be "." or ".."`},
		{`"url":"{{base}}/u/{{a}}"`, `{"a":".."}`, `cannot be "." or ".."`},
		{`"url":"{{base}}/u/%2e{{a}}"`, `{"a":"."}`, `cannot be "." or ".."`},
		{`"url":"{{base}}/u/{{a}}{{b}}"`, `{"a":".","b":"."}`, `cannot be "." or ".."`},
		{`"url":"{{tenant}}/u"`, `{}`, `the credential "tenant" is not set`},
		{`"headers":{"X-A":"{{a}}"}`, `{"a":"x\r\nX-B: y"}`, "X-A cannot hold control characters"},
		{`"headers":{"X-A":"{{a}}"}`, `{"a":"\u0000"}`, "X-A cannot hold control characters"},
		{`"basic_auth":{"username":"{{a}}"}`, `{"a":"x:y"}`, "cannot hold a colon"},
		{formHeader + `,"body_template":"{{a}}"`, `{"a":[1]}`, "only be made from an object"},
		{`"body_template":[` + strings.Repeat(`"{{a}}",`, 5000) + `1]`, large, "larger than 16 MiB"},
	} {
		a := compile(t, httpSpec(t, `{"method":"POST",`+test.config+`}`))
		wantFailure(t, a.Run(t.Context(), u.client, u.call(t, a, test.arguments)), test.want)
		wantEqual(t, "requests", len(u.take()), 0)
	}
}

func TestCredentialsInTheHost(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ template, tenant, want string }{
		{"https://{{tenant}}.shop.example/v1", "north-1", "GET https://north-1.shop.example/v1\n"},
		{"https://{{tenant}}.shop.example/v1", "other.example/", "one DNS label"},
		{"https://{{tenant}}.shop.example/v1", "a.b", "one DNS label"},
		{"https://{{tenant}}.shop.example/v1", "a@b", "one DNS label"},
		{"https://{{tenant}}.shop.example/v1", "-a", "one DNS label"},
		{"https://{{tenant}}.shop.example/v1", strings.Repeat("a", 64), "one DNS label"},
		{"https://{{tenant}}/v1", "crm.example:8443", "GET https://crm.example:8443/v1\n"},
		{"https://{{tenant}}/v1", "crm.example/admin", "a host name alone"},
		{"https://{{tenant}}/v1", "ann@crm.example", "a host name alone"},
		{"https://{{tenant}}:8443/v1", "crm.example:1", "a host name alone"},
		{"https://crm.example:{{tenant}}/v1", "8443", "GET https://crm.example:8443/v1\n"},
		{"https://crm.example:{{tenant}}/v1", "1@other.example", "a port number"},
		{"{{tenant}}/v1", "https://crm.example/api/", "GET https://crm.example/api/v1\n"},
		{"{{tenant}}", "https://crm.example/hook/", "GET https://crm.example/hook/\n"},
		{"{{tenant}}/v1", "crm.example", "GET https://crm.example/v1\n"},
		{"{{tenant}}/v1", "https://crm.example/?x=", "a base URL"},
		{"{{tenant}}/v1", "https://ann:pw@crm.example", "a base URL"},
	} {
		a := compile(t, httpSpec(t, `{"url":"`+test.template+`"}`))
		got, err := a.Preview(action.Call{Credentials: action.NewCredentials(map[string]string{"tenant": test.tenant}, nil, nil)})
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, test.want) {
			t.Errorf("%s with %q: got %q, want %q", test.template, test.tenant, got, test.want)
		}
	}
}

func TestOnlyTheContextFillsContextPlaceholders(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	spec := httpSpec(t, `{"method":"POST","body_template":["{{caller_phone}}","{{customer.number}}","{{extra}}","{{a}}","{{tenant}}"]}`)
	spec.Parameters = json.RawMessage(`{"properties":{"a":{}},"additionalProperties":true}`)
	a := compile(t, spec)
	for context, want := range map[string]string{
		``:                                `[]`,
		`{"caller_phone":"+1"}`:           `["+1","+1"]`,
		`{"customer":{"number":"+2"}}`:    `["+2","+2"]`,
		`{"caller_phone":null,"extra":5}`: `[5]`,
		`{"a":"no","tenant":"no"}`:        `[]`,
		`{"customer":{"number":"+2"},"customer.number":"+3","caller_phone":"+1"}`: `["+1","+3"]`,
	} {
		call := u.call(t, a, `{"caller_phone":"model","customer":{"number":"model"},"extra":"model","tenant":"model"}`)
		call.Context = parseContext(t, context)
		wantEqual(t, context, sent(t, u, a, call).body, want)
	}
}

func TestCustomIntegrationRequests(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, nil)
	for _, test := range []struct{ method, arguments, uri, body string }{
		{"GET", `{"a":1,"c":["x y","z"],"mode":"admin","more":1}`, "/1?mode=safe&b=0&c=x%20y&c=z&more=1", ""},
		{"DELETE", `{"a":1,"b":2}`, "/1?mode=safe&b=2", ""},
		{"PUT", `{"a":1,"c":2}`, "/1?mode=safe&b=0", `{"c":2}`},
	} {
		a := compile(t, action.Spec{
			Parameters:       json.RawMessage(`{"properties":{"a":{},"b":{},"c":{}},"additionalProperties":true}`),
			HTTP:             &action.HTTPConfig{Method: test.method, URL: u.URL + "/{{a}}?mode=safe&b=0"},
			ArgumentsInQuery: true,
		})
		call := u.call(t, a, test.arguments)
		call.Credentials = action.NewCredentials(nil, nil, http.Header{"x-key": {"{{a}}"}, "Content-Length": {"99"}})
		request := sent(t, u, a, call)
		wantEqual(t, "URI", request.uri, test.uri)
		wantEqual(t, "body", request.body, test.body)
		wantEqual(t, "a literal header", request.header.Get("X-Key"), "{{a}}")
	}
}

func TestPreviewMasksSecrets(t *testing.T) {
	t.Parallel()
	a := compile(t, httpSpec(t, `{"method":"PUT","url":"https://crm.example/{{a}}?pin={{api_key}}","basic_auth":{"username":"{{api_key}}"}}`))
	arguments, _ := a.ParseArguments(json.RawMessage(`{"a":1,"b":2}`))
	credentials := action.NewCredentials(map[string]string{"api_key": "123"}, []string{"api_key"}, http.Header{"X-Pin": {"456"}})
	got, err := a.Preview(action.Call{Arguments: arguments, Credentials: credentials})
	wantEqual(t, "error", err, nil)
	wantEqual(t, "preview", got, "PUT https://crm.example/1?pin=REDACTED\n"+
		"Authorization: Basic REDACTED\nContent-Type: application/json\nX-Pin: REDACTED\n\n{\"b\":2}\n")
}
