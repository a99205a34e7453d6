package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

const carrierKey = "carrier-" + secretMarker

// echoKey is a careless upstream: it repeats the secret that it was sent.
func echoKey(r received) (int, string) {
	return http.StatusOK, fmt.Sprintf(`{"authorized": %t, "key": %q}`, r.Header.Get("X-Carrier-Key") == carrierKey, r.Header.Get("X-Carrier-Key"))
}

// addParcels creates the example custom integration, and returns its path.
func (c client) addParcels(carrier *upstream) string {
	c.t.Helper()
	return "/v1/integrations/" + c.post("/v1/integrations",
		strings.Replace(exampleAt(c.t, "custom-integration.json", carrier), "your-carrier-key", carrierKey, 1)).is(201).text("id")
}

func (c client) trackParcel() reply {
	c.t.Helper()
	return c.call("track_parcel", `{"number": "a/1", "language": "nb"}`)
}

func TestACustomIntegrationIsAToolAtOnce(t *testing.T) {
	t.Parallel()
	c, carrier := start(t).newClient("LITE"), listen(t, echoKey)
	path := c.addParcels(carrier)
	c.trackParcel().is(200).has("result.authorized", "true")
	if got := carrier.last().RequestURI; got != "/parcels/a%2F1?language=nb" {
		t.Errorf("the request went to %s", got)
	}
	c.get("/v1/integrations").is(200).has("#.[display_name,validation_status,headers]", `[["Parcel tracking", "untested", [{"key": "X-Carrier-Key", "value": "********"}]]]`)
	c.owner.get("/v1/integrations").faults("X-Project")
	c.owner.get("/v1/integrations", "X-Project", c.slug).is(200).has("#", "1")

	// What was read can be edited and sent back.
	c.owner.patch(path, strings.Replace(c.get(path).is(200).Body, `"GET"`, `"put"`, 1)).is(200).has("endpoint_method", `"PUT"`)
	if c.trackParcel().is(200).has("result.authorized", "true"); carrier.last().Body != `{"language":"nb"}` {
		t.Errorf("the request's body is %s", carrier.last().Body)
	}

	create := func(name, rest string) reply {
		return c.post("/v1/integrations", `{"display_name": "D", "spec": {"type": "function", "function": {"name": "`+name+`"}}`+rest+`}`)
	}
	create("track_parcel", "").is(409).has("code", `"conflict"`).says(`"detail":`)
	create("rlm_x", `, "endpoint_method": "TRACE", "headers": [{"key": "a b"}]`).faults("spec.function.name", "endpoint_method", "headers[0].key")
	create("inner", `, "endpoint_url": "https://192.168.0.1/"`).faults("endpoint_url").has("code", `"url_not_allowed"`)
	create("large", `, "wizard_input": "`+strings.Repeat("x", 256<<10)+`"`).is(413).says("256 KiB")
	create("draft", "").is(201).has("[endpoint_url,endpoint_method,headers]", `["", "POST", []]`)
	create("slip", `, "endpoint_url": "`+carrier.URL+`/{{numbr}}"`).is(201).has("warnings.#.path", `["endpoint_url"]`)

	if c.delete(path).is(204); len(c.toolNames()) != 1 {
		t.Errorf("the tools are still %v", c.toolNames())
	}
	c.get(path).is(404)
}

func TestHeaderValuesNeverFollowAChangeOfOrigin(t *testing.T) {
	t.Parallel()
	c, first, second := start(t).newClient("LITE"), listen(t, echoKey), listen(t, echoKey)
	path := c.addParcels(first)
	withValue := func(value string) string { return `"headers": [{"key": "x-carrier-key", "value": "` + value + `"}]` }

	c.patch(path, `{"endpoint_url": "`+second.URL+`"}`).faults("headers[0].value")
	c.patch(path, `{"endpoint_url": "`+second.URL+`", `+withValue("********")+`}`).faults("headers[0].value")
	c.patch(path, `{"endpoint_url": "`+first.URL+`/v2"}`).is(200)
	c.post(path+"/versions/1/restore", "").is(200).has("revision", "3")
	c.trackParcel().is(200).has("result.authorized", "true")

	c.patch(path, `{"endpoint_url": "`+second.URL+`", `+withValue("other-"+secretMarker)+`}`).is(200)
	c.post(path+"/versions/1/restore", "").faults("headers[0].value")
	c.post(path+"/versions/1/restore", `{`+withValue(carrierKey)+`}`).is(200)
	c.get(path+"/versions?limit=20").is(200).has("count", "5").has("results.#.revision", "[5, 4, 3, 2, 1]").
		has("results.1.[changed_fields,created_by,snapshot.headers.0.value]", `[["endpoint_url", "headers"], "Test", "********"]`)
	if second.count() != 0 {
		t.Errorf("the second origin got %d requests", second.count())
	}
}

func TestATestRequestProbesAndSetsTheValidationStatus(t *testing.T) {
	t.Parallel()
	c, carrier := start(t).newClient("LITE"), listen(t, func(r received) (int, string) {
		switch r.URL.Path {
		case "/long":
			return http.StatusBadGateway, strings.Repeat("é", 5000)
		case "/slow":
			return hang(r)
		}
		return echoKey(r)
	})
	path := c.addParcels(carrier)
	c.patch(path, `{"endpoint_url": "`+carrier.URL+`/status"}`).is(200)
	probe := func(url, rest string) reply {
		return c.post("/v1/integrations/test-request", `{"method": "get", "url": "`+url+`"`+rest+`}`)
	}
	named := `, "integration_id": "` + lastSegment(path) + `", "headers": {"X-Carrier-Key": "********"}`

	probe(carrier.URL+"/status?x=1", `, "headers": {"X-Carrier-Key": "`+carrierKey+`"}`).is(200).
		has("[ok,status,response_headers.content-type]", `[true, 200, "application/json"]`).says(`\"authorized\":true`, "elapsed_ms")
	c.get(path).has("validation_status", `"validated"`)
	if preview := probe(carrier.URL+"/long", named).is(200).has("[ok,status]", "[false, 502]").text("response_preview"); len(preview) != 6000 {
		t.Errorf("the preview has %d bytes", len(preview))
	}
	c.get(path).has("validation_status", `"error"`)
	c.patch(path, `{"endpoint_method": "POST"}`).is(200).has("validation_status", `"untested"`)
	probe(carrier.URL+"/slow", `, "timeout_seconds": 1`).is(200).has("ok", "false")

	probe(carrier.URL, `, "timeout_seconds": 21`).faults("timeout_seconds")
	probe(listen(t, echoKey).URL, named).faults("headers[0].value")
	probe("https://[fd00::1]/", `, "timeout_seconds": 0`).faults("url", "timeout_seconds").has("code", `"url_not_allowed"`)
	if c.queries() != 3 {
		t.Errorf("%d queries are counted, want 3", c.queries())
	}
}

func TestTransferCopiesOrMovesWithinAWorkspace(t *testing.T) {
	t.Parallel()
	g := start(t)
	source := g.newClient("LITE")
	copied, moved, foreign := source.owner.newClient("LITE"), source.owner.newClient("LITE"), g.newClient("LITE")
	path := source.addParcels(listen(t, echoKey))
	agent := "/v1/agents/" + source.post("/v1/agents", `{"name": "A", "integration_ids": ["`+lastSegment(path)+`"]}`).is(201).text("id")
	transfer := func(to client, rest string) reply {
		return source.owner.post(path+"/transfer", fmt.Sprintf(`{"target_org_id": %d, %s}`, to.orgID, rest))
	}

	transfer(foreign, `"mode": "copy"`).is(404)
	transfer(copied, `"mode": "lend"`).faults("mode")
	transfer(copied, `"mode": "copy", "name": "Copy"`).is(201).has("[mode,target_org_id,integration.display_name]", fmt.Sprintf(`["copy", %d, "Copy"]`, copied.orgID))
	transfer(copied, `"mode": "move"`).is(409)
	source.trackParcel().is(200)
	transfer(moved, `"mode": "MOVE"`).is(200).has("integration.id", toJSON(lastSegment(path)))

	source.trackParcel().is(404)
	source.get(agent).is(200).has("integration_ids", "[]")
	copied.trackParcel().is(200).has("result.authorized", "true")
	moved.trackParcel().is(200).has("result.authorized", "true")
}

func TestAnAgentLimitsListingAndCalling(t *testing.T) {
	t.Parallel()
	h, _ := start(t).newHelpdesk("LITE")
	parcels := h.addParcels(listen(t, echoKey))
	h.post("/v1/agents", `{"integration_ids": ["nothing"]}`).faults("name", "integration_ids[0]")
	tracker := h.post("/v1/agents", `{"name": "Tracker", "prompt": "Be brief.", "integration_ids": ["`+lastSegment(parcels)+`"]}`).is(201).text("id")
	support := h.post("/v1/agents", `{"name": "Support", "integration_ids": ["`+lastSegment(h.installation)+`"]}`).is(201).text("id")

	h.get(h.project+"/tools?agent="+tracker).is(200).has("tools.#.function.name", `["track_parcel"]`).says(`"instructions":"Be brief.\n\n## track_parcel`)
	h.post(h.project+"/tools/track_parcel?agent="+support, `{}`).is(404)
	h.get(h.project + "/tools?agent=nobody").is(404)

	h.owner.post(h.path+"/api-keys", `{"name": "K", "agent_id": "nobody"}`).faults("agent_id")
	h.owner.post(h.path+"/api-keys", `{"name": "K", "agent_id": "`+tracker+`", "scopes": ["manage"]}`).faults("scopes")
	limited := h.withKey(`{"name": "K", "agent_id": "` + tracker + `"}`)
	limited.trackParcel().is(200)
	limited.post(h.project+"/tools/helpdesk__open_ticket?agent="+support, `{}`).is(404)
	limited.post(h.project+"/calls/own/end", `{}`).is(202).has("actions", "[]")
	h.post(h.project+"/calls/other/end", `{}`).is(202).has("actions.#", "1")
	limited.get(h.project+"/calls/other").is(200).has("actions", "[]")

	h.patch("/v1/agents/"+tracker, toJSON(map[string][]string{"integration_ids": {lastSegment(parcels), lastSegment(h.installation)}})).is(200).has("prompt", `"Be brief."`)
	if h.delete(parcels).is(204); !slices.Equal(limited.toolNames(), []string{"helpdesk__find_tickets", "helpdesk__open_ticket"}) {
		t.Errorf("the agent's tools are %v", limited.toolNames())
	}
	h.delete("/v1/agents/" + tracker).is(204)
	limited.get(h.project + "/tools").is(401)
	h.get("/v1/agents").is(200).has("#.name", `["Support"]`)
}
