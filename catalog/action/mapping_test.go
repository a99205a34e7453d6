package action_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
)

const stock = `{
	"status": "created", "total": 2, "zero": 0, "none": null, "price": "12.50", "name": "blåbær", "html": "<a&b>",
	"big": 9007199254740993, "huge": 1e999999999, "first-name": "Kim", "@odata.count": 4, "chosen": 12345678901234567891,
	"box": {"length": 30, "width": 1.10},
	"items": [
		{"id": 12345678901234567890, "sku": "a-1", "qty": 0, "tags": ["x", "y"], "sale": false},
		{"id": 12345678901234567891, "sku": "b-2", "qty": 5, "tags": []},
		{"id": 9007199254740993, "sku": "c]3", "qty": 1.50, "tags": ["y"]}
	]
}`

func TestMappings(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, answer(http.StatusOK, "application/json", stock))
	for _, test := range [][2]string{
		{"$.items[0].sku", `"a-1"`},
		{"$.items[-1].tags[0]", `"y"`},
		{`$['box']["width"]`, `1.10`},
		{"$.first-name", `"Kim"`},
		{"$['@odata.count']", `4`},
		{"$.html", `"<a&b>"`},
		{"$.box", `{"length":30,"width":1.10}`},
		{"$.big", `9007199254740993`},
		{"$.missing.deep[3]", `null`},
		{"$.items[3]", `null`},
		{"$.items[-4]", `null`},
		{"$.status.x", `null`},

		{"$.items[*].qty", `[0,5,1.50]`},
		{"$.box.*", `[30,1.10]`},
		{"$.items[1:2].sku", `["b-2"]`},
		{"$.items[-2:].qty", `[5,1.50]`},
		{"$.items[::-1].qty", `[1.50,5,0]`},
		{"$.items[2,0].qty", `[1.50,0]`},
		{"$.box['width','length']", `[1.10,30]`},
		{"$..sku", `["a-1","b-2","c]3"]`},
		{"$..tags[*]", `["x","y","y"]`},
		{"$.missing[*]", `[]`},
		{"$.items[?(@.qty > 1)].sku", `["b-2","c]3"]`},
		{"$.items[?@.sku == 'c]3'].id", `[9007199254740993]`},
		{"$.items[?(@.id == 9007199254740992)]", `[]`},
		{"$.items[?(@.id == 12345678901234567891)].sku", `["b-2"]`},
		{"$.items[?(@.id == $.chosen)].sku", `["b-2"]`},
		{"$.items[?(@.sale)].sku", `["a-1"]`},
		{"$.items[?(!@.sale && @.tags.length > 0)].sku", `["c]3"]`},
		{"$.items[?(@.tags[?(@ == 'x')])].sku", `["a-1"]`},
		{"$.items[?(@.sku =~ /^[ab]-/)].id", `[12345678901234567890,12345678901234567891]`},
		{"$.items[?(@.sku in ['b-2','z'])].qty", `[5]`},
		{"$.items[?(@.tags[*] in ['x'])].sku", `["a-1"]`},
		{"$.items[?(length(@.tags) == 2)].sku", `["a-1"]`},

		{"$.items.length", `3`},
		{"$.name.length", `6`},
		{"$.box.length", `30`},
		{"$.total.length", `null`},
		{"$.items[*].tags.length", `[2,0,1]`},
		{"$.items[?(@.qty > 0)].length", `2`},

		{"$.total > 0", `true`},
		{"$.total>=2&&$.total<=2.0", `true`},
		{"0 < $.zero", `false`},
		{"$.total > -1e1", `true`},
		{"$.status == 'created'", `true`},
		{`$.status !== "created"`, `false`},
		{"$.status < 'd'", `true`},
		{"$.none != null", `false`},
		{"$.missing == null", `true`},
		{"$.missing < 1 || $.missing >= 1 || $.none <= null", `false`},
		{"$.big == 9007199254740992", `false`},
		{"$.big > 9007199254740992", `true`},
		{"$.huge > $.big", `true`},
		{"$.box.width == 1.1", `true`},
		{"$.price > 9", `true`},
		{"$.price == 12.5", `false`},
		{"$.items[1].tags == $.missing[*]", `true`},
		{"!($.total > 0) || !$.zero && $.items.length == 3", `true`},
		{"$.total == 2 || $.zero == 1 && $.zero == 2", `true`},

		{"Saved", `"Saved"`},
		{"$5 off", `"$5 off"`},
		{"1 > 0", `"1 > 0"`},
		{"'$'", `"'$'"`},
	} {
		spec := httpSpec(t, `{}`)
		spec.HTTP.ResponseMapping, _ = json.Marshal(map[string]string{"k": test[0]})
		a := compile(t, spec)
		wantEqual(t, test[0], string(a.Run(t.Context(), u.client, u.call(t, a, ``)).JSON), `{"k":`+test[1]+`}`)
	}
}

func TestMappingKeepsItsShape(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, answer(http.StatusCreated, "application/json", stock))
	a := compile(t, httpSpec(t, `{"response_mapping":{"success":"$.zero > 0","z":1.0,"y":true,"x":null,"w":{"l":["$.total","$.missing"]}}}`))
	result := a.Run(t.Context(), u.client, u.call(t, a, ``))
	wantEqual(t, "result", string(result.JSON), `{"success":false,"z":1.0,"y":true,"x":null,"w":{"l":[2,null]}}`)
	wantEqual(t, "failed", result.Failed, false)
	wantEqual(t, "status", result.UpstreamStatus, http.StatusCreated)
}

func TestMissingFieldsOfALargeReplyCostLittle(t *testing.T) {
	t.Parallel()
	u := newUpstream(t, answer(http.StatusOK, "application/json", `{"meta":{},"file":"`+strings.Repeat("x", 1<<20)+`"}`))
	result := runOnce(t, u, `{"response_mapping":[`+strings.Repeat(`"$.meta.missing",`, 300)+`1]}`)
	wantEqual(t, "result", string(result.JSON), "["+strings.Repeat("null,", 300)+"1]")
}

func TestCostlyMappingsAreCutShort(t *testing.T) {
	t.Parallel()
	for path, body := range map[string]string{
		"$..*..*": strings.Repeat("[", 20) + `"` + strings.Repeat("x", 100<<10) + `"` + strings.Repeat("]", 20),
		"$" + strings.Repeat("[0,0"+strings.Repeat(",9", 60)+"]", 30): nested(40),
	} {
		u := newUpstream(t, answer(http.StatusOK, "application/json", body))
		a := compile(t, httpSpec(t, `{"response_mapping":{"k":"`+path+`"}}`))
		result := a.Run(t.Context(), u.client, u.call(t, a, ``))
		if result.Failed || !strings.Contains(string(result.JSON), "too large for the response mapping") {
			t.Errorf("%s: %.200s", path, result.JSON)
		}
	}
}
