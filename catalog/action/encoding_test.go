package action_test

import (
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

// requestOf returns the one request that a config makes of the arguments.
func requestOf(t *testing.T, config, arguments string) received {
	t.Helper()
	u, a := newUpstream(t, nil), compile(t, httpSpec(t, config))
	if result := a.Run(t.Context(), u.client, u.call(t, a, arguments)); result.Failed {
		t.Fatalf("the call failed: %s", result.Error)
	}
	return u.take()[0]
}

func TestStylesInAURL(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ url, encoding, value, want string }{
		{"/?k={{a}}", `"style":"join"`, `["x,y",2,null]`, "/?k=x%2Cy,2"},
		{"/?k={{a}}", `"style":"join","separator":" "`, `[1,2]`, "/?k=1%202"},
		{"/?k={{a}}", `"style":"join"`, `{"w":3,"h":4}`, "/?k=w,3,h,4"},
		{"/?k={{a}}", `"style":"join"`, `[]`, "/"},
		{"/?k={{a}}", `"style":"explode"`, `[1,"&"]`, "/?k=1&k=%26"},
		{"/?k={{a}}&fixed=1", `"style":"explode"`, `{"w&":3,"fixed":2,"l":[1,2]}`, "/?w%26=3&l=1&l=2&fixed=1"},
		{"/?k={{a}}", `"style":"deep"`, `{"w":{"x":1},"l":[1,{"m":2}]}`, "/?k%5Bw%5D%5Bx%5D=1&k%5Bl%5D%5B%5D=1&k%5Bl%5D%5B1%5D%5Bm%5D=2"},
		{"/?k[]={{a}}", `"style":"deep"`, `[1]`, "/?k%5B%5D=1"},
		{"/?k={{a}}", `"style":"json"`, `["x"]`, "/?k=%5B%22x%22%5D"},
		{"/?k={{a}}", `"style":"json"`, `null`, "/"},
		{"/{{a}}", `"style":"join"`, `["x/y",2]`, "/x%2Fy,2"},
		{"/{{a}}", `"style":"join","separator":"/"`, `["..",".."]`, "/..%2F.."},
		{"/{{a}}:run", `"style":"path"`, `"x y/%2e%2e/z?#\\"`, "/x%20y/%252e%252e/z%3F%23%5C:run"},
		{"/{{a}}?k={{a}}", `"style":"path"`, `["x",2]`, "/x/2?k=x%2F2"},
		{"/;{{a}}", `"style":"explode","separator":";"`, `{"w":3,"h":";"}`, "/;w=3;h=%3B"},
	} {
		config := fmt.Sprintf(`{"url":"{{base}}%s","encoding":{"a":{%s}}}`, c.url, c.encoding)
		wantEqual(t, config, requestOf(t, config, `{"a":`+c.value+`}`).uri, c.want)
	}
}

func TestAValueThatSpansSegmentsStaysBelowItsPlace(t *testing.T) {
	t.Parallel()
	u, a := newUpstream(t, nil), compile(t, httpSpec(t, `{"url":"{{base}}/files/{{a}}","encoding":{"a":{"style":"path"}}}`))
	for _, value := range []string{`""`, `".."`, `"x/../y"`, `"./x"`, `"/x"`, `"x/"`, `"x//y"`, `["x",".."]`, `["x/.."]`} {
		wantFailure(t, a.Run(t.Context(), u.client, u.call(t, a, `{"a":`+value+`}`)), "{{a}}")
	}
	wantEqual(t, "requests", len(u.take()), 0)
}

func TestCookiesAndListsInHeaders(t *testing.T) {
	t.Parallel()
	got := requestOf(t, `{"headers":{"X-Ids":"{{a}}","Cookie":"first=1"},"encoding":{"a":{"style":"join"}},
		"cookies":{"key":"{{api_key}}","ids":"{{a}}","text":"{{b}}","unset":"{{c}}"}}`, `{"a":[1,2],"b":"x; admin=1\n"}`)
	wantEqual(t, "header", got.header.Get("X-Ids"), "1,2")
	wantEqual(t, "cookies", got.header.Get("Cookie"), "first=1; ids=1,2; key="+apiKey+"; text=x%3B%20admin=1%0A")
}

func TestBodiesOfOtherTypes(t *testing.T) {
	t.Parallel()
	const form = `"headers":{"Content-Type":"application/x-www-form-urlencoded"},`
	for _, c := range []struct{ config, arguments, contentType, body string }{
		{`"no_body":true`, `{"a":1}`, "", ""},
		{`"body_template":"{{a}}"`, `{"a":"text"}`, "application/json", `"text"`},
		{`"headers":{"Content-Type":"text/csv"},"body_template":"{{a}}"`, `{"a":"x,\"y\"\n"}`, "text/csv", "x,\"y\"\n"},
		{`"headers":{"Content-Type":"text/xml"},"body_template":"<n>{{a}}</n>"`, `{"a":"</n>&"}`, "text/xml", "<n>&lt;/n&gt;&amp;</n>"},
		{`"headers":{"Content-Type":"text/xml"},"body_template":"{{a}}"`, `{"a":"<n/>"}`, "text/xml", "<n/>"},
		{`"body_template":"{{a}}","encoding":{"a":{"style":"file"}}`, `{"a":{"base64":"AP8=","content_type":"image/png"}}`, "image/png", "\x00\xff"},
		{form + `"encoding":{"a":{"style":"join"}}`, `{"a":[1,2],"b":[1,2]}`, "application/x-www-form-urlencoded", "a=1,2&b=1&b=2"},
		{form + `"body_template":{"real":"{{a}}"},"encoding":{"a":{"style":"json"}}`, `{"a":[1]}`, "application/x-www-form-urlencoded", "real=%5B1%5D"},
		{form + `"body_template":"{{a}}","encoding":{"a.l":{"style":"join"}}`, `{"a":{"l":[1,2]}}`, "application/x-www-form-urlencoded", "l=1,2"},
	} {
		got := requestOf(t, `{"method":"POST",`+c.config+`}`, c.arguments)
		wantEqual(t, c.config, got.header.Get("Content-Type")+" "+got.body, c.contentType+" "+c.body)
	}
}

const upload = `{"method":"POST","headers":{"Content-Type":"multipart/form-data"},"encoding":{"a":{"style":"file"}}}`

func TestMultipartBodies(t *testing.T) {
	t.Parallel()
	got := requestOf(t, upload, `{"a":["plain",{"filename":"q\".png","base64":"aGk"}],"b":[1,"two\r\n"],"c":{"n":9007199254740993}}`)
	_, parameters, err := mime.ParseMediaType(got.header.Get("Content-Type"))
	if err != nil {
		t.Fatal(err)
	}
	var parts []string
	reader := multipart.NewReader(strings.NewReader(got.body), parameters["boundary"])
	for part, err := reader.NextPart(); err == nil; part, err = reader.NextPart() {
		content, _ := io.ReadAll(part)
		parts = append(parts, strings.Join([]string{part.FormName(), part.FileName(), part.Header.Get("Content-Type"), string(content)}, "|"))
	}
	wantEqual(t, "parts", strings.Join(parts, " "),
		"a|a|application/octet-stream|plain a|q%22.png|image/png|hi b|||1 b|||two\r\n c||application/json|{\"n\":9007199254740993}")
}

func TestABadFileSendsNothing(t *testing.T) {
	t.Parallel()
	u, a := newUpstream(t, nil), compile(t, httpSpec(t, upload))
	for file, want := range map[string]string{
		`{"filename":"a"}`:                      "either text or base64",
		`{"text":"a","base64":"YQ=="}`:          "either text or base64",
		`{"base64":"!"}`:                        "not valid base64",
		`{"text":"a","content_type":"a/b\r\n"}`: "content_type",
	} {
		wantFailure(t, a.Run(t.Context(), u.client, u.call(t, a, `{"a":`+file+`}`)), want)
	}
	wantEqual(t, "requests", len(u.take()), 0)
}

func TestFaultsInEncodingsAndCookies(t *testing.T) {
	t.Parallel()
	for config, want := range map[string]string{
		`{"encoding":{"a":{"style":"csv"}}}`:                       "encoding.a.style: must be one of join, explode",
		`{"encoding":{"a":{"style":"join","separator":"\n"}}}`:     "encoding.a.separator",
		`{"encoding":{"a":{"style":"file","content_type":"png"}}}`: "encoding.a.content_type",
		`{"encoding":{"typo":{"style":"join"}}}`:                   "encoding.typo: names no parameter",
		`{"cookies":{"a b":"1"}}`:                                  "is not a valid cookie name",
		`{"method":"POST","no_body":true,"body_template":{}}`:      "no_body: cannot be given together",
	} {
		_, warnings, faults := action.Compile(httpSpec(t, config))
		wantDetail(t, append(faults, warnings...), want)
	}
}
