package action_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/catalog/action"
)

func withSchema(schema string) action.Spec {
	return action.Spec{Parameters: json.RawMessage(schema), CredentialFields: []string{"api_key"}}
}

func property(schema string) string { return `{"type":"object","properties":{"p":` + schema + `}}` }

func TestListedSchemas(t *testing.T) {
	t.Parallel()
	const empty = `{"type":"object","properties":{}}`
	for _, test := range [][2]string{
		{``, empty},
		{`null`, empty},
		{`{"type":["object","null"],"properties":[]}`, empty},
		{`{"$schema":"http://json-schema.org/draft-07/schema#","$id":"https://crm.example/s","required":null}`, empty},
		{`{"$schema":"https://json-schema.org/draft/2020-12/schema"}`, `{"$schema":"https://json-schema.org/draft/2020-12/schema",` + empty[1:]},
		{
			`{"properties": {"z": {"maximum": 9007199254740993, "description": "<b>"}, "a": true}, "type": "object"}`,
			`{"properties":{"z":{"maximum":9007199254740993,"description":"<b>"},"a":{}},"type":"object"}`,
		},
		{property(`{"type":"array"}`), property(`{"type":"array","items":{}}`)},
		{property(`{"anyOf":[{"type":"array","items":{"type":"object"}}]}`), property(`{"anyOf":[{"type":"array","items":` + empty + `}]}`)},
		{property(`{"type":"array","items":[{"type":"Int"}]}`), property(`{"type":"array","prefixItems":[{"type":"integer"}],"items":{}}`)},
		{property(`{"type":"string","enum":["a"],"nullable":true}`), property(`{"type":["string","null"],"enum":["a",null]}`)},
		{property(`{"minimum":0,"exclusiveMinimum":true,"exclusiveMaximum":false}`), property(`{"exclusiveMinimum":0}`)},
		{property(`{"x-mcp-header":"bad name","default":{"$ref":"data"}}`), property(`{"default":{"$ref":"data"}}`)},
		{`{"properties":{"id":{"required":true}}}`, `{"type":"object","properties":{"id":{}},"required":["id"]}`},
		{`{"required":["p","p"]}`, `{"type":"object","required":["p"],"properties":{"p":{}}}`},
		{
			`{"$ref":"#/$defs/in","$defs":{"in":{"properties":{"p":{}},"required":["p"]}}}`,
			`{"type":"object","$defs":{"in":{"properties":{"p":{}},"required":["p"]}},"properties":{"p":{}},"required":["p"]}`,
		},
		{
			`{"allOf":[{"properties":{"a":{}},"required":["a"]}],"oneOf":[{"properties":{"k":{"const":1}},"required":["k"]},{"properties":{"k":{"const":2}}}]}`,
			`{"type":"object","properties":{"a":{},"k":{"anyOf":[{"const":1},{"const":2}]}},"required":["a"]}`,
		},
	} {
		listed := compile(t, withSchema(test[0])).Schema()
		wantEqual(t, test[0], string(listed), test[1])
		wantEqual(t, "repaired again", string(compile(t, withSchema(string(listed))).Schema()), test[1])
	}
}

func TestSchemaFaults(t *testing.T) {
	t.Parallel()
	doubling := `"d40":{}`
	for i := range 40 {
		doubling += fmt.Sprintf(`,"d%d":{"allOf":[{"$ref":"#/$defs/d%d"},{"$ref":"#/$defs/d%[2]d"}]}`, i, i+1)
	}
	for _, test := range [][2]string{
		{`[]`, "parameters_schema: must be a JSON Schema object"},
		{`{"type":"string"}`, `parameters_schema.type: must be "object"`},
		{`{"properties":{"first name":{}}}`, "properties.first name: model APIs accept only"},
		{`{"properties":{"` + strings.Repeat("n", 65) + `":{}}}`, "model APIs accept only"},
		{`{"properties":{"api_key":{}}}`, `properties.api_key: "api_key" is the name of a credential`},
		{`{"anyOf":[{"properties":{"access_token":{}}}]}`, `"access_token" is the name of a credential`},
		{`{"properties":{"caller_phone":{}}}`, "comes from the call context"},
		{property(`"string"`), "properties.p: must be a schema"},
		{property(`{"type":"text"}`), "properties.p.type: must be one of"},
		{property(`{"minimum":"1"}`), "parameters_schema.properties.p.minimum: must be of type number"},
		{property(`{"anyOf":[{"maxLength":-1}]}`), "properties.p.anyOf[0].maxLength: must be at least 0"},
		{property(`{"pattern":"(["}`), "properties.p.pattern: is not a valid regular expression"},
		{property(`{"maximum":1e999999999}`), "more than 400 digits"},
		{property(`{"$ref":"other.json"}`), "properties.p.$ref: must point inside this schema"},
		{property(`{"items":{"$ref":"https://crm.example/s"}}`), "must point inside this schema"},
		{property(`{"$ref":"#/$defs/none"}`), "there is no schema at"},
		{`{"x-hidden":{"$ref":"other.json"},"properties":{"p":{"$ref":"#/x-hidden"}}}`, "there is no schema at"},
		{property(`{"$dynamicRef":"#x"}`), "is not supported"},
		{property(`{"$ref":"#/properties/p"}`), "leads back to itself"},
		{`{"$ref":"#/$defs/d0","$defs":{` + doubling + `}}`, "more than 20000 schemas"},
		{property(`{"anyOf":[` + strings.Repeat(`{},`, 10_000) + `{}]}`), "more than 10000 subschemas"},
		{property(`{"properties":{"` + strings.Repeat("n", 3000) + `":{}}}`), "bytes of names"},
		{property(`{"default":` + nested(100) + `}`), "nested more than 100 levels"},
	} {
		_, _, faults := action.Compile(withSchema(test[0]))
		wantDetail(t, faults, test[1])
	}
}

func TestAPatternBeyondRE2IsAWarning(t *testing.T) {
	t.Parallel()
	a, warnings, _ := action.Compile(withSchema(property(`{"pattern":"^(?!x)"}`)))
	wantDetail(t, warnings, "properties.p.pattern: uses look-around")
	_, err := a.ParseArguments(json.RawMessage(`{"p":"y"}`))
	wantEqual(t, "error", err, nil)
}
