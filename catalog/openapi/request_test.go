package openapi_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestEveryInputArrivesUnderItsRealName(t *testing.T) {
	t.Parallel()
	load(t, v30+`
security: [{key: []}]
components: {securitySchemes: {key: {type: apiKey, in: header, name: X-Key}}}
paths:
  /u/{id}:
    put:
      parameters:
        - {name: id, in: query, schema: {type: string}}
        - {name: $top, in: query, schema: {type: integer}}
        - {name: top, in: query, schema: {type: integer}}
        - {name: DateSent<, in: query, schema: {type: string}}
        - {name: DateSent>, in: query, schema: {type: string}}
        - {name: key, in: query, schema: {type: string}}
        - {name: caller_phone, in: header, schema: {type: string}}
        - {name: größe, in: query, schema: {type: string}}
        - {name: `+strings.Repeat("n", 70)+`, in: cookie, schema: {type: string}}
      requestBody: {content: {application/json: {schema: {properties: {id: {type: integer}, a.b: {}, access_token: {}}}}}}`).
		sends(`{"id":"a/b","query_id":"q","query_top":1,"top":2,"DateSent_lt":"x","DateSent_gt":"y","query_key":"k","header_caller_phone":"p",
			"grosse":"g","`+strings.Repeat("n", 64)+`":"c","body_id":9007199254740993,"a_b":true,"body_access_token":"t"}`,
			"PUT /u/a%2Fb?id=q&%24top=1&top=2&DateSent%3C=x&DateSent%3E=y&key=k&gr%C3%B6%C3%9Fe=g", "X-Key: KEY", "Caller_phone: p",
			"Cookie: "+strings.Repeat("n", 70)+"=c", `{"id":9007199254740993,"a.b":true,"access_token":"t"}`)
}

func TestParameterStyles(t *testing.T) {
	t.Parallel()
	const list, object = `[1,2]`, `{"w":3,"h":4}`
	for _, c := range []struct{ parameter, value, want string }{
		{"in: query", list, "GET /x?p=1&p=2"},
		{"in: query", object, "GET /x?w=3&h=4"},
		{"in: query, explode: false", list, "GET /x?p=1,2"},
		{"in: query, explode: 'false'", object, "GET /x?p=w,3,h,4"},
		{"in: query, style: spaceDelimited", list, "GET /x?p=1%202"},
		{"in: query, style: pipeDelimited", list, "GET /x?p=1%7C2"},
		{"in: query, style: deepObject", object, "GET /x?p%5Bw%5D=3&p%5Bh%5D=4"},
		{"in: query, content: {application/json: {schema: {type: array}}}", list, "GET /x?p=%5B1%2C2%5D"},
		{"in: path", list, "GET /x/1,2"},
		{"in: path, explode: true", object, "GET /x/w=3,h=4"},
		{"in: path, style: label", list, "GET /x/.1,2"},
		{"in: path, style: label, explode: true", list, "GET /x/.1.2"},
		{"in: path, style: matrix", list, "GET /x/;p=1,2"},
		{"in: path, style: matrix, explode: true", list, "GET /x/;p=1;p=2"},
		{"in: path, style: matrix, explode: true", object, "GET /x/;w=3;h=4"},
		{"in: header", list, "P: 1,2"},
		{"in: cookie, explode: false", list, "Cookie: p=1,2"},
	} {
		path, kind := "/x", map[string]string{list: "array", object: "object"}[c.value]
		if strings.Contains(c.parameter, "path") {
			path = "/x/{p}"
		}
		load(t, v30+fmt.Sprintf("paths: {'%s': {get: {parameters: [{name: p, %s, schema: {type: %s}}]}}}", path, c.parameter, kind)).
			sends(`{"p":`+c.value+`}`, c.want)
	}
}

func TestSloppyPathsAndParameters(t *testing.T) {
	t.Parallel()
	load(t, v30+`
paths:
  '/x/{undeclared}.json?beta=true#variant':
    parameters: [{name: n, in: query, schema: {type: string}}, {name: stray, in: path}]
    post:
      parameters:
        - {name: n, in: query, required: "true", schema: {type: integer}}
        - {name: beta, in: query, schema: {type: string}}
        - {name: Content-Length, in: header, required: true}
        - {name: Version, in: header, required: true, schema: {type: string, default: 2}}`).
		has("actions.0.parameters_schema.required", `["undeclared","n"]`).has("actions.0.http_config.no_body", "true").
		sends(`{"undeclared":"u","n":1}`, "POST /x/u.json?beta=true&n=1", "Version: 2").
		warns(`"stray" is left out`, `"beta" is left out`, `"Content-Length" is left out`)
	load(t, v30+"paths: {'/a/:id/:idle/b:id': {get: {parameters: [{name: id, in: path}]}}}").sends(`{"id":"7"}`, "GET /a/7/:idle/b:id").warns()
}

func TestPathValuesWithSlashes(t *testing.T) {
	t.Parallel()
	const kept, escaped = "GET /v1/a/b%20c", "GET /v1/a%2Fb%20c"
	for _, c := range []struct{ variable, parameter, want string }{
		{"{+p}", "name: p", kept},
		{"{+p}", "name: +p", kept},
		{"{p+}", "name: p", kept},
		{"{p=a/*}", "name: p", kept},
		{"{p}", "name: p, allowReserved: true", kept},
		{"{p}", "name: p, x-multi-segment: true", kept},
		{"{p}", "name: p, schema: {pattern: '^(a|x)/[^/]+$'}", kept},
		{"{p}", "name: p, schema: {pattern: '^[^/]+(/.+)?$'}", escaped},
		{"{p}", "name: p, schema: {pattern: '^(a/.+|x)$'}", escaped},
		{"{p}", "name: p", escaped},
	} {
		load(t, v30+fmt.Sprintf("paths: {'/v1/%s': {get: {parameters: [{in: path, %s}]}}}", c.variable, c.parameter)).
			sends(`{"p":"a/b c"}`, c.want).warns()
	}
}

func TestABodyWithGETIsReported(t *testing.T) {
	t.Parallel()
	const item = "{get: {requestBody: {content: {application/json: {schema: {properties: {q: {}}}}}}}}"
	result := load(t, v30+"paths: {/x: "+item+", /y: "+item+"}").warns("the optional body is left out")
	if got := fmt.Sprint(result.Warnings); !strings.Contains(got, "[GET /x GET /y]") {
		t.Errorf("the warning does not name both operations: %s", got)
	}
}

func TestAnOptionalBodyCanBeLeftOut(t *testing.T) {
	t.Parallel()
	document := func(required, contentType string) string {
		return v30 + "paths: {/x: {post: {requestBody: {" + required + "content: {" + contentType + ": {schema: {required: [a], properties: {a: {}}}}}}}}}"
	}
	const form = "application/x-www-form-urlencoded"
	for optional, want := range map[string]string{
		document("", "application/json"): `{"a":1}`, document("required: false, ", "application/json"): `{"a":1}`, document("required: false, ", form): "a=1",
	} {
		result := load(t, optional).sends(`{"body":{"a":1}}`, want).refuses(`{"body":{}}`, "body.a")
		if request, err := result.request(`{}`); err != nil || strings.Contains(request, "{") {
			t.Errorf("without a body: %q, %v", request, err)
		}
	}
	load(t, document("", form)).sends(`{"a":1}`, "a=1").refuses(`{}`, "a: is required")
}

func TestJSONPatchIsTheLastChoiceOfJSON(t *testing.T) {
	t.Parallel()
	for others, want := range map[string]string{
		"application/strategic-merge-patch+json, application/merge-patch+json": "application/merge-patch+json",
		"application/merge-patch+json, application/json":                       "application/json",
		"application/yaml": "application/json-patch+json",
	} {
		load(t, swagger+"paths: {/x: {patch: {consumes: [application/json-patch+json, "+others+"], parameters: [{in: body, schema: {}}]}}}").
			sends(`{"body":{}}`, "Content-Type: "+want)
	}
}

func TestBodies(t *testing.T) {
	t.Parallel()
	const form, file = "application/x-www-form-urlencoded", "{type: string, format: binary}"
	for _, c := range []struct {
		contentType, media, arguments string
		want                          []string
	}{
		{"application/json", "{schema: {type: array, items: {type: integer}}}", `{"body":[1,2]}`, []string{"[1,2]"}},
		{"application/json", "{schema: {type: string}}", `{"body":"a"}`, []string{`"a"`}},
		{"application/json", "{}", `{"body":{"any":1}}`, []string{`{"any":1}`}},
		{"application/json", "{schema: {properties: {a: {}}, additionalProperties: true}}", `{"body":{"a":1,"b":2}}`, []string{`{"a":1,"b":2}`}},
		{"application/json", "{schema: {properties: {'{{a}}': {}}}}", `{"body":{"{{a}}":1}}`, []string{`{"{{a}}":1}`}},
		{"application/vnd.api+json", "{schema: {properties: {a: {}}}}", `{"a":1}`, []string{"Content-Type: application/vnd.api+json", `{"a":1}`}},
		{"*/*", "{schema: {properties: {a: {}}}}", `{"a":1}`, []string{"Content-Type: application/json", `{"a":1}`}},
		{"application/xml", "{schema: {type: object}}", `{"body":"<a/>"}`, []string{"Content-Type: application/xml", "<a/>"}},
		{"image/*", "{schema: " + file + "}", `{"body":{"base64":"aGk=","content_type":"image/png"}}`, []string{"Content-Type: image/png", "hi"}},
		{"application/pdf", "{schema: {type: string, format: byte}}", `{"body":"aGk="}`, []string{"aGk="}},
		{"application/pdf", "{schema: {type: string, format: byte}}", `{"body":{"base64":"aGk="}}`, []string{"hi"}},
		{form, "{schema: {properties: {To: {type: string}, l: {type: array}, o: {type: object}}}}", `{"To":"+47 1","l":[1,2],"o":{"a":1}}`,
			[]string{"To=%2B47+1&l=1&l=2&o=%7B%22a%22%3A1%7D"}},
		{form, "{schema: {properties: {o: {type: object}}}, encoding: {o: {style: deepObject}}}", `{"o":{"a":1}}`, []string{"o%5Ba%5D=1"}},
		{"multipart/form-data", "{schema: {properties: {f: " + file + "}}, encoding: {f: {contentType: text/csv}}}", `{"f":{"filename":"a","text":"x,y"}}`,
			[]string{`Content-Disposition: form-data; name="f"; filename="a"`, "Content-Type: text/csv", "x,y"}},
		{"multipart/form-data", "{schema: {oneOf: [{properties: {f: " + file + "}}, {properties: {url: {}}}]}}", `{"body":{"f":{"text":"x"}}}`,
			[]string{`Content-Disposition: form-data; name="f"; filename="f"`, "x"}},
	} {
		load(t, v30+withBody(c.contentType, c.media)).sends(c.arguments, c.want...)
	}
}

func TestSwagger(t *testing.T) {
	t.Parallel()
	load(t, swagger+`
basePath: /v2/
parameters: {ids: {name: ids, in: query, type: array, items: {type: integer}}}
paths:
  /x:
    post:
      parameters:
        - $ref: '#/parameters/ids'
        - {name: m, in: query, type: array, collectionFormat: multi}
        - {name: To, in: formData, type: [string, "null"], required: true}
        - {name: l, in: formData, type: array, collectionFormat: pipes}`).
		sends(`{"ids":[1,2],"m":[1,2],"To":"+47 1","l":[1,2]}`, "POST /v2/x?ids=1,2&m=1&m=2", "To=%2B47+1&l=1%7C2").refuses(`{}`, "To")
	load(t, swagger+`paths: {/x: {post: {parameters: [{name: f, in: formData, type: file}]}}}`).
		sends(`{"f":{"text":"x"}}`, `Content-Disposition: form-data; name="f"; filename="f"`)
	load(t, swagger+`
definitions: {Pet: {properties: {name: {type: string, x-nullable: true}}}}
paths: {/x: {delete: {parameters: [{name: pet, in: body, schema: {$ref: '#/definitions/Pet'}}]}}}`).
		sends(`{"name":null}`, "DELETE /x", `{"name":null}`)
}
