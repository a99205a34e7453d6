package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestASubmissionIsValidatedAndReviewed(t *testing.T) {
	t.Parallel()
	g := start(t)
	partner, c, definition := g.newPartner(), g.newClient("LITE"), example(t, "integrations/helpdesk.json")
	partner.post("/api/partner/integrations", strings.NewReplacer(
		`"category": "helpdesk"`, `"category": "toys"`, `"slug": "open-ticket"`, `"slug": "Open Ticket"`, `"$.tickets[0].id"`, `"$.tickets["`,
		`{{base_url}}/calls`, `https://10.0.0.1/calls`, `"timeout_ms": 20000`, `"timeout_ms": "soon"`, `"mock_response": { "logged": true }`, `"mock_respons": {}`,
	).Replace(definition)).faults("category", "actions[0].http_config.response_mapping.newest_id", "actions[1].slug", "actions[1].http_config.timeout_ms",
		"actions[2].http_config.timeout_ms", "actions[2].http_config.url", "actions[2].mock_response", "actions[2].mock_respons")
	partner.post("/api/partner/integrations", strings.Replace(definition, `"http",`, `"built_in",`, 1)).faults("actions[0].execution_type")
	partner.get("/api/partner/integrations").is(200).has("integrations", "[]")

	id := partner.post("/api/partner/integrations", strings.NewReplacer(`"slug": "helpdesk"`, `"slug": "partner-helpdesk"`, `"timeout_ms"`, `"timeout"`).Replace(definition)).is(201).
		has("[success,slug,status]", `[true, "partner-helpdesk", "pending_review"]`).has("warnings.#", "2").says(`timeout_ms`).text("provider_id")
	path, review := "/api/partner/integrations/"+id, "/admin/integrations/"+id
	g.newPartner().post("/api/partner/integrations", definition).is(409)
	c.post(c.project+"/installations", `{"provider": "partner-helpdesk"}`).is(404)
	g.operator.get("/admin/integrations?status=pending_review").is(200).has("data.integrations.#.id", toJSON([]string{id}))

	g.operator.post(review+"/reject", `{}`).faults("reason")
	g.operator.post(review+"/reject", `{"reason": "Say more."}`).is(200)
	partner.get(path).is(200).has("[status,is_active,reason]", `["rejected", false, "Say more."]`)
	partner.patch(path, `{"description": "More."}`).is(200).has("[status,pending_revision]", `["pending_review", 2]`)
	g.operator.post(review+"/approve", `{}`).faults("revision")
	g.operator.post(review+"/approve", `{"revision": 1}`).is(409)
	g.operator.post(review+"/approve", `{"revision": 2}`).is(200)
	partner.get("/api/partner/integrations").is(200).has("integrations.#.[status,is_active,description]", `[["active", true, "More."]]`)

	c.get(c.project+"/catalog?category=HELPDESK&q=more").is(200).has("data.providers.#.credential_fields.#.[key,secret]", `[[["base_url", false], ["api_token", true]]]`)
	c.get(c.project+"/catalog?category=sms").is(200).has("data.providers", "[]")
	h := c.withHelpdesk(answerAsHelpdesk)
	h.openTicket().is(200)
	g.operator.post(review+"/suspend", `{"reason": "Abuse."}`).is(200)
	h.openTicket().is(404)
	g.operator.post(review+"/approve", `{}`).is(200)
	h.openTicket().is(200)
}

func TestOnlyChangesThatCouldSendDataSomewhereNewWaitForReview(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, p := g.newHelpdesk("LITE")
	action := func(fields string) string { return `{"actions": [{"slug": "find-tickets", ` + fields + `}]}` }
	request := func(url string) string { return action(`"http_config": {"method": "GET", "url": "` + url + `"}`) }

	for risk, patch := range map[string]string{
		"https://elsewhere.example": request("https://elsewhere.example/tickets"),
		"transcript":                request("{{base_url}}/tickets?t={{transcript}}"),
		"usage_context":             action(`"usage_context": "both"`),
		"authentication":            `{"api_key_config": {"fields": [{"key": "base_url"}, {"key": "api_token", "secret": false}]}}`,
		"is new": `{"actions": [{"slug": "ping", "name": "Ping", "description": "Pings.", "usage_context": "both", "execution_type": "http",
			"http_config": {"method": "GET", "url": "{{base_url}}/"}, "parameters_schema": {}, "mock_response": {}}]}`,
	} {
		pending := p.partner.patch(p.path, patch).is(200).has("[status,revision]", `["active", 1]`).says(risk).get("pending_revision").Raw
		g.operator.get("/admin/integrations?status=pending_review").is(200).has("data.integrations.#.pending_revision", "["+pending+"]")
		g.operator.post(p.review+"/reject", `{"reason": "No.", "revision": `+pending+`}`).is(200).has("data.[status,revision,pending_revision]", `["active", 1, null]`)
		h.call("helpdesk__find_tickets", `{"words": "x"}`).is(200).has("result.found", "true")
	}

	p.partner.patch(p.path, `{"slug": "renamed", "actions": [{"id": "nothing", "name": "X"}]}`).faults("slug", "actions[0]")
	byID := p.partner.get(p.path).is(200).text("actions.1.id")
	p.partner.patch(p.path, `{"name": "Desk", "actions": [{"id": "`+byID+`", "delete": true}]}`).is(200).has("[revision,pending_revision]", `[7, null]`)
	p.partner.patch(p.path, request("{{base_url}}/v2")).is(200).has("[revision,actions.0.name]", `[8, "Find tickets"]`)
	h.call("helpdesk__find_tickets", `{"words": "x"}`).is(200)
	if names := h.toolNames(); len(names) != 1 || h.upstream.last().URL.Path != "/v2" {
		t.Errorf("the tools are %v, and the last request went to %s", names, h.upstream.last().URL)
	}

	p.partner.get(p.path+"/versions?limit=2").is(200).has("count", "8").has("results.#.[revision,changed_fields,snapshot.name]", `[[8, ["actions"], "Desk"], [7, ["actions", "name"], "Desk"]]`)
	p.partner.post(p.path+"/versions/99/restore", "").is(404)
	p.partner.post(p.path+"/versions/7/restore", "").is(200).has("[revision,pending_revision]", `[9, null]`)
	p.partner.post(p.path+"/versions/1/restore", "").is(200).has("[revision,pending_revision]", `[9, 10]`).says("open-ticket is new")
}

func TestAnOriginGetsNoNewCredentialWithoutReview(t *testing.T) {
	t.Parallel()
	p := start(t).publish(strings.Replace(example(t, "integrations/helpdesk.json"), "{{base_url}}/calls", "https://partner.example/calls", 1))
	logCall := func(headers string) reply {
		return p.partner.patch(p.path, `{"actions": [{"id": "`+p.partner.get(p.path).text("actions.2.id")+`",
			"http_config": {"method": "POST", "url": "https://partner.example/calls", "headers": `+headers+`}}]}`)
	}
	logCall(`{"X": "{{api_token.x}}"}`).faults("actions[0].http_config.headers.X")
	logCall(`{}`).is(200).has("[revision,pending_revision]", `[2, null]`)
	logCall(`{}`).is(200).has("message", `"Nothing changed."`)
	logCall(`{"X": "{{api_token}}"}`).is(200).has("[revision,pending_revision]", `[2, 3]`).says("https://partner.example now gets the credential api_token")
	logCall(`{}`).is(200).has("[revision,pending_revision]", `[4, null]`).says("replaces revision 3")
}

func TestAChosenActionStaysChosenUnderANewSlug(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, p := g.newHelpdesk("LITE")
	h.patch(h.installation, `{"actions": ["find-tickets"]}`).is(200)
	p.partner.patch(p.path, `{"actions": [{"id": "`+p.partner.get(p.path).text("actions.0.id")+`", "slug": "search"}]}`).is(200)
	g.operator.post(p.review+"/approve", `{"revision": 2}`).is(200)
	h.get(h.installation).is(200).has("data.[actions,tools]", `[["search"], ["helpdesk__search"]]`)
}

func TestReviewAllChanges(t *testing.T) {
	t.Parallel()
	p := start(t, "--review-all-changes").publish(example(t, "integrations/helpdesk.json"))
	p.partner.patch(p.path, `{"name": "Desk"}`).is(200).has("[name,revision,pending_revision]", `["Helpdesk", 1, 2]`)
	p.partner.put(p.path, example(t, "integrations/helpdesk.json")).is(200).has("pending_revision", "3")
}

func TestANewRequiredFieldAsksForCredentialsAndBreaksNoList(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, p := g.newHelpdesk("LITE")
	p.partner.patch(p.path, `{"api_key_config": {"fields": [
		{"key": "base_url", "secret": false}, {"key": "api_token", "secret": false}, {"key": "team", "secret": false}]}}`).is(200)
	g.operator.post(p.review+"/approve", `{"revision": 2}`).is(200)

	// The token was given as a secret, and stays one.
	h.get(h.installation).is(200).has("data.[status,missing_credentials,credentials.api_token]", `["needs_credentials", ["team"], "********"]`)
	h.openTicket().is(200).has("is_error", "true").says("needs credentials", "team")
	if len(h.toolNames()) != 2 || h.queries() != 0 {
		t.Errorf("the tools are %v, and %d queries are counted", h.toolNames(), h.queries())
	}
	h.patch(h.installation, `{"credentials": {"team": "blue"}}`).is(200).has("data.status", `"active"`)
	h.openTicket().is(200).has("is_error", "false")
}

func TestInstallationsHaveAliasesSubsetsAndSecretsThatStayPut(t *testing.T) {
	t.Parallel()
	h, _ := start(t).newHelpdesk("LITE")
	all := h.project + "/installations"
	h.post(all, `{"provider": "helpdesk"}`).is(409)
	h.post(all, `{"provider": "helpdesk", "alias": "a__b", "actions": ["nope"], "credentials": {"token": "x"}}`).faults("alias", "actions[0]", "credentials.token")
	h.post(all, `{"provider": "helpdesk", "alias": "inner", "credentials": {"base_url": "https://169.254.169.254"}}`).faults("credentials.base_url")
	second := h.post(all, `{"provider": "helpdesk", "alias": "north-desk", "actions": ["find-tickets"], "test_mode": true}`).is(201).
		has("data.[provider,alias,status,tools]", `["partner-helpdesk", "north-desk", "needs_credentials", ["north_desk__find_tickets"]]`)
	h.post(all, `{"provider": "helpdesk", "alias": "north_desk"}`).is(409)
	h.call("north_desk__find_tickets", `{"words": "x"}`).is(200).has("result.subjects", `["Test ticket"]`)
	h.patch(all+"/"+second.text("data.id"), `{"actions": null}`).is(200).has("data.tools.#", "2")
	h.delete(all + "/" + second.text("data.id")).is(200)
	h.call("north_desk__find_tickets", `{"words": "x"}`).is(404)

	elsewhere := listen(t, answerAsHelpdesk)
	for _, token := range []string{"", `, "api_token": "********"`} {
		h.patch(h.installation, `{"credentials": {"base_url": "`+elsewhere.URL+`"`+token+`}}`).faults("credentials.api_token")
	}
	h.patch(h.installation, `{"credentials": {"base_url": "`+elsewhere.URL+`", "api_token": "`+helpdeskToken+`"}}`).is(200)
	if h.openTicket().is(200).has("is_error", "false"); elsewhere.count() != 1 {
		t.Errorf("the new address got %d requests", elsewhere.count())
	}

	var names []string
	for _, ending := range []string{"a", "b"} {
		names = append(names, h.post(all, fmt.Sprintf(`{"provider": "helpdesk", "alias": "%s%s"}`, strings.Repeat("long-", 14), ending)).is(201).texts("data.tools")...)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(names)))) != 4 || slices.ContainsFunc(names, func(name string) bool { return len(name) > 64 }) ||
		!slices.Equal(h.toolNames()[2:], names) {
		t.Errorf("long aliases give %v, listed as %v", names, h.toolNames())
	}
}

func TestAConnectLinkTakesAKeyOnce(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, _ := g.newHelpdesk("LITE")
	h.patch(h.installation, `{"credentials": {"api_token": null}}`).is(200).has("data.status", `"needs_credentials"`)
	h.post(h.installation+"/connect", `{"return_url": "javascript:alert(1)"}`).faults("return_url")
	browser := user{t: t, url: h.post(h.installation+"/connect", `{"return_url": "https://app.example/done?tab=1"}`).is(200).text("data.url")}
	submit := func(form string) reply {
		return browser.post("", form, "Content-Type", "application/x-www-form-urlencoded")
	}

	browser.get("").is(200).says(`type="password"`, `name="api_token"`)
	submit("api_token=").is(400)
	if back := submit("api_token=" + helpdeskToken).Header.Get("Location"); !strings.HasPrefix(back, "https://app.example/done?tab=1&") {
		t.Errorf("the browser is sent to %q", back)
	}
	submit("api_token=other").is(400)
	h.openTicket().is(200).has("is_error", "false")
}

func TestStatsComeFromRealCallsOnly(t *testing.T) {
	t.Parallel()
	h, p := start(t).newHelpdesk("LITE")
	h.openTicket().is(200)
	h.openTicket().is(200)
	h.call("helpdesk__open_ticket", `{}`).is(200)
	h.post(h.project+"/tools/helpdesk__open_ticket", `{"arguments": {"subject": "x"}}`, "X-Test-Mode", "true").is(200)
	h.patch(h.installation, `{"credentials": {"api_token": "wrong"}}`).is(200)
	h.call("helpdesk__find_tickets", `{"words": "x"}`).is(200)

	p.partner.get(p.path+"/stats").is(200).has("[provider,slug,installations]", `["Helpdesk", "partner-helpdesk", 1]`).
		has("stats.[total_calls,successful_calls,success_rate,period]", `[3, 2, 66.7, "last_30_days"]`).
		has("stats.actions.#.[slug,total_calls,successful_calls]", `[["find-tickets", 1, 0], ["open-ticket", 2, 2], ["log-call", 0, 0]]`)
}
