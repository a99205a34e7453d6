package action_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

func TestRedact(t *testing.T) {
	t.Parallel()
	credentials := action.NewCredentials(
		map[string]string{
			"key": `p/w "ø"&<1>`, "left": "abcdef12", "right": "ef123456", "pin": "1234", "mode": "production",
			"tenant": "north-star", "access_token": "token-value",
		},
		[]string{"key", "left", "right", "pin", "mode"},
		http.Header{
			"Authorization": {"Bearer bearer-9x"}, "X-Login": {"Basic " + base64.StdEncoding.EncodeToString([]byte("ann:pass-word"))},
			"Cookie": {"a=1; sid=cookie-77"}, "X-Api-Key": {"sesame"},
			"Accept": {"application/json"}, "X-Format": {"application/xml"}, "X-Version": {"2024-06-01"}, "X-Units": {"metric"},
		},
	)
	for _, secret := range []string{
		`p/w "ø"&<1>`, `p/w \"ø\"&<1>`, `p\/w \"ø\"&<1>`, `p/w \"ø\"\u0026\u003c1\u003e`, `p/w \"\u00f8\"&<1>`,
		`p%2Fw%20%22%C3%B8%22%26%3C1%3E`, `p%2fw+%22%c3%b8%22%26%3c1%3e`, `p/w &#34;ø&#34;&amp;&lt;1&gt;`,
		"abcdef123456", "token-value", "Bearer bearer-9x", "bearer-9x", "pass-word", "cookie-77", "sesame",
	} {
		wantEqual(t, secret, credentials.Redact("("+secret+")"), "([REDACTED])")
	}
	for _, user := range []string{"a:", "ab:", "abc:"} {
		got := credentials.Redact(base64.StdEncoding.EncodeToString([]byte(user + "token-value")))
		if before, after, found := strings.Cut(got, "[REDACTED]"); !found || len(before) > 6 || len(after) > 3 {
			t.Errorf("base64 after %q: %s", user, got)
		}
	}
	const harmless = "1234 production north-star application/json application/xml 2024-06-01 metric Bearer"
	wantEqual(t, "harmless text", credentials.Redact(harmless), harmless)
	wantEqual(t, "no credentials", (*action.Credentials)(nil).Redact("text"), "text")
}

func TestEchoedSecretsLeaveResults(t *testing.T) {
	t.Parallel()
	const escaped = `key-7Hq2\/Zx\u002B9w\u003D=`
	for _, test := range []struct {
		status             int
		body, config, want string
	}{
		{200, `{"` + apiKey + `":["x ` + escaped + `",1,true]}`, `{}`, `{"[REDACTED]":["x [REDACTED]",1,true]}`},
		{200, `{"k":"` + apiKey + `"}`, `{"response_mapping":{"m":"$.k"}}`, `{"m":"[REDACTED]"}`},
		{401, `{"bad":"` + escaped + `"}`, `{}`, `"body":"{\"bad\":\"[REDACTED]\"}"}`},
		{401, strings.Repeat("x", 1995) + apiKey, `{}`, `xx[REDA"}`},
	} {
		result := runOnce(t, newUpstream(t, answer(test.status, "application/json", test.body)), test.config)
		if !strings.HasSuffix(string(result.JSON), test.want) {
			t.Errorf("got %s, want it to end in %s", result.JSON, test.want)
		}
	}
}

func TestRedactionKeepsJSONValid(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, answer(http.StatusOK, "application/json", `{"n":48151623,"s":"a\"b\\c-d","t":"\nnewline"}`))
	secrets := map[string]string{"base": u.URL, "n": "48151623", "s": `a"b\c-d`, "t": "nnewline"}
	result := compile(t, httpSpec(t, `{}`)).Run(t.Context(), u.client, action.Call{Credentials: action.NewCredentials(secrets, []string{"n", "s", "t"}, nil)})
	wantEqual(t, "result", string(result.JSON), `{"n":"[REDACTED]","s":"[REDACTED]","t":"\nnewline"}`)
}

func TestEchoedBasicAuthIsRedacted(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Header.Get("Authorization")) })
	wantEqual(t, "result", string(runOnce(t, u, `{"basic_auth":{"username":"user","password":"{{api_key}}"}}`).JSON), `{"text":"Basic [REDACTED]"}`)
}
