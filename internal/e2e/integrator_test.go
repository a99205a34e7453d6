package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestOperatorAdmitsAndManagesAccounts(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.operator.post("/admin/integrators", `{"name": " ", "email": "nobody", "tier": "GOLD"}`).faults("name", "email", "tier")
	created := g.operator.post("/admin/integrators", `{"name": "R", "email": "r@example.com", "tier": "growth", "approved": false}`).is(201).
		has("data.[name,email,tier,approved]", `["R", "r@example.com", "GROWTH", false]`)
	path, reseller := "/admin/integrators/"+created.text("data.id"), g.as(created.text("data.key"))
	reseller.get("/api/integrator/workspace").is(403).says("not approved")

	g.operator.patch(path, `{"approved": true, "tier": "ENTERPRISE"}`).is(200)
	reseller.get("/api/integrator/workspace").is(404).says("no workspace")
	reseller.post("/api/integrator/workspace", `{"name": "R", "slug": "r"}`).is(201).has("data.[clientLimit,tier]", `[-1, "ENTERPRISE"]`)

	session := g.as("").post("/api/session", `{"key": "`+reseller.key+`"}`).is(201).text("data.token")
	g.as("").get("/api/integrator/workspace", "Authorization", "bearer "+session).is(200)
	rotated := g.as(g.operator.post(path+"/rotate-key", "").is(200).text("data.key"))
	rotated.get("/api/integrator/workspace").is(200)
	reseller.get("/api/integrator/workspace").is(401)
	g.as(session).get("/api/integrator/workspace").is(401)

	partner := g.newPartner()
	if !strings.HasPrefix(rotated.key, "sk_live_") || !strings.HasPrefix(partner.key, "tg_partner_") {
		t.Errorf("the keys start with %.8s and %.11s", rotated.key, partner.key)
	}
	g.operator.get("/admin/integrators").is(200).has("data.integrators.#.[name,key]", `[["R"]]`)
	g.operator.get("/admin/partners").is(200).has("data.pagination.total", "1")
	g.operator.patch(strings.Replace(path, "integrators", "partners", 1), `{}`).is(404)
}

func TestWorkspaceAndClientsUnderBothBasePaths(t *testing.T) {
	t.Parallel()
	g := start(t)
	for base, slug := range map[string]string{"/api/integrator": "acme", "/v1/integrator": "zenith"} {
		i := g.newIntegrator(slug, "STARTER")
		i.post(base+"/workspace", `{"name": "Again", "slug": "other"}`).is(409)
		i.patch(base+"/workspace", `{"name": "", "webhookUrl": "https://169.254.169.254/"}`).faults("name", "webhookUrl")
		i.patch(base+"/workspace", `{"name": "New", "webhook_url": "http://127.0.0.1:1/", "webhookSecret": "`+secretMarker+`"}`).is(200)
		i.patch(base+"/workspace", `{"webhookUrl": null}`).is(200).has("data.[name,slug,webhookUrl,hasWebhookSecret]", `["New", "`+slug+`", null, true]`)

		i.post(base+"/clients", `{"email": "x", "bundle": "GOLD"}`).faults("name", "email", "bundle")
		i.post(base+"/clients", `{"name": "A", "email": "a", "integrations": ["nope"]}`).faults("email", "integrations[0]")
		first := i.post(base+"/clients", `{"name": "Bjørn & Søn AS", "email": "Post@example.com", "externalId": "c1"}`).is(201).
			has("data.[projectSlug,externalId,bundle,isActive,limits.queries_per_month]", `["`+slug+`-bjorn-son-as", "c1", "LITE", true, 500]`)
		path := base + "/clients/" + first.text("data.id")
		i.get(path).is(200).has("data", first.get("data").Raw)
		i.post(base+"/clients", `{"name": "B", "email": "post@EXAMPLE.com"}`).is(409).says("email")
		i.post(base+"/clients", `{"name": "B", "email": "b@example.com", "external_id": "c1"}`).is(409).says("external_id")

		for name, want := range map[string]string{"Bjorn Son AS": `-bjorn-son-as-[a-z0-9]{6}$`, "🎉": `-[a-z0-9]{6}$`} {
			made := i.post(base+"/clients", fmt.Sprintf(`{"name": %q, "email": "%d@example.com", "bundle": "standard"}`, name, len(name))).is(201)
			if got := made.text("data.projectSlug"); !regexp.MustCompile("^" + slug + want).MatchString(got) {
				t.Errorf("%s has the slug %s", name, got)
			}
		}
		i.patch(path, `{"email": "4@example.com"}`).is(409)
		i.patch(path, `{"is_actve": false}`).faults("is_actve")
		i.patch(path, `{"name": "Renamed", "is_active": false}`).is(200).has("data.[name,projectSlug,isActive]", `["Renamed", "`+slug+`-bjorn-son-as", false]`)

		i.get(base+"/clients?limit=2").is(200).has("data.pagination", `{"total": 3, "limit": 2, "offset": 0, "hasMore": true}`)
		i.get(base+"/clients?limit=500&offset=2").is(200).has("data.pagination", `{"total": 3, "limit": 100, "offset": 2, "hasMore": false}`).has("data.clients.#", "1")
		i.get(base+"/clients?isActive=false").is(200).has("data.clients.#.name", `["Renamed"]`)
		i.get(base+"/clients?is_active=true&bundle=Standard").is(200).has("data.clients.#.limits.memories", `[500, 500]`)
		i.get(base+"/clients?is_active=maybe&bundle=GOLD").faults("is_active", "bundle")
		i.get(base+"/clients?limit=x&offset=-1").faults("limit", "offset")

		i.delete(path).is(200)
		i.get(path).is(404)
		i.get(base+"/workspace").is(200).has("data.[clientCount,clientLimit]", `[2, 10]`)
	}
	taken := g.as(g.operator.post("/admin/integrators", `{"name": "T", "email": "t@example.com"}`).is(201).text("data.key"))
	taken.post("/api/integrator/workspace", `{"name": "T", "slug": "acme"}`).is(409)
	taken.post("/api/integrator/workspace", `{"name": "T", "slug": "Not A Slug"}`).faults("slug")
}

func TestKeysAreListedScopedAndRevoked(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, _ := g.newHelpdesk("LITE")
	h.owner.post(h.path+"/api-keys", `{"expires_in_days": 0, "scopes": ["admin"]}`).faults("name", "expires_in_days", "scopes[0]")
	h.owner.post(h.path+"/api-keys", `{"name": "K", "expiresAt": "2030-01-01"}`).faults("expiresAt")
	caller := h.withKey(`{"name": "Agent", "expires_in_days": 365}`)
	h.owner.get(h.path+"/api-keys").is(200).has("data.apiKeys.1.[name,keyPrefix,scopes,lastUsedAt,revokedAt,key]",
		`["Agent", "`+caller.key[:15]+`", ["call"], null, null]`)

	caller.openTicket().is(200)
	caller.get(h.project + "/installations").is(403).says("manage")
	listed := h.owner.get(h.path + "/api-keys").is(200)
	if lifetime := listed.get("data.apiKeys.1.expiresAt").Time().Sub(listed.get("data.apiKeys.1.createdAt").Time()); lifetime != 365*24*time.Hour {
		t.Errorf("the key lasts %s", lifetime)
	}
	listed.text("data.apiKeys.1.lastUsedAt")

	ended, revoked := g.as(caller.post("/api/session", "").is(201).text("data.token")), g.as(caller.post("/api/session", "").is(201).text("data.token"))
	ended.post("/api/session", "").is(401)
	ended.delete("/api/session").is(200)
	ended.get(h.project + "/tools").is(401)
	revoked.get(h.project + "/tools").is(200)

	h.owner.delete(h.path + "/api-keys/" + caller.keyID).is(200).text("data.revokedAt")
	caller.openTicket().is(401)
	revoked.get(h.project + "/tools").is(401)
	h.owner.delete(h.path + "/api-keys/key_unknown").is(404)
}

func TestAnInactiveClientCanOnlyLook(t *testing.T) {
	t.Parallel()
	h, _ := start(t).newHelpdesk("LITE")
	h.owner.patch(h.path, `{"is_active": false}`).is(200)

	h.get(h.project + "/tools").is(200)
	h.get(h.project + "/installations").is(200)
	h.post("/mcp/"+h.slug, `{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}`).is(200)
	for _, refused := range []reply{
		h.openTicket(), h.patch(h.installation, `{"test_mode": true}`), h.post(h.project+"/calls/1/end", `{}`), h.post("/v1/agents", `{"name": "A"}`),
		h.post("/mcp/"+h.slug, `{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "helpdesk__find_tickets"}}`),
	} {
		refused.is(403).says("inactive")
	}
	h.owner.patch(h.path, `{"is_active": true}`).is(200)
	h.openTicket().is(200)
}

func TestTheBillOutlastsADeletedClient(t *testing.T) {
	t.Parallel()
	g := start(t)
	h, published := g.newHelpdesk("LITE")
	kept := h.owner.newClient("STANDARD").withHelpdesk(answerAsHelpdesk)
	h.owner.patch(h.path, `{"external_id": "gone"}`).is(200)
	h.openTicket().is(200)
	h.openTicket().is(200)
	kept.openTicket().is(200)
	h.owner.get(h.path+"/usage").is(200).has("data.usage.queries_per_month", "2")

	h.owner.delete(h.path).is(200)
	h.openTicket().is(401)
	h.owner.get(h.project + "/tools").is(404)
	h.owner.get("/api/integrator/usage?month="+time.Now().UTC().Format("2006-01")).is(200).
		has("data.clients.#.[externalId,bundle,queries,deleted]", `[["gone", "LITE", 2, true], [null, "STANDARD", 1, false]]`)
	h.owner.get("/api/integrator/usage?month=2020-01").is(200).has("data.clients", "[]")
	h.owner.get("/api/integrator/usage?month=January").faults("month")
	published.partner.get(published.path+"/stats").is(200).has("[installations,stats.total_calls]", "[1, 3]")

	successor := h.owner.newClient("LITE")
	if successor.slug != h.slug || successor.queries() != 0 || len(successor.toolNames()) != 0 {
		t.Errorf("%s, which follows %s, did not start empty", successor.slug, h.slug)
	}
}

func TestOperatorDefinesBundlesAndTheirRate(t *testing.T) {
	t.Parallel()
	g := start(t)
	g.operator.put("/admin/bundles/SLOW", `{"requests_per_minute": -2}`).faults("requests_per_minute")
	g.operator.put("/admin/bundles/SLOW", `{"queries": 10}`).faults("queries")
	g.operator.put("/admin/bundles/slow", `{"name": "SLOW", "limits": {"requests_per_minute": 3}}`).is(201)
	g.operator.put("/admin/bundles/SLOW", `{"memories": 7}`).is(200).
		has("data.limits.[requests_per_minute,memories,queries_per_month]", `[3, 7, -1]`)
	g.operator.get("/admin/bundles").is(200).has("data.bundles.#", "4")

	h, _ := g.newHelpdesk("SLOW")
	h.openTicket().is(200)
	h.openTicket().is(200)
	h.post(h.project+"/tools/helpdesk__open_ticket", `{"arguments": {"subject": "x"}}`, "X-Test-Mode", "true").is(200).has("result.ticket_id", "1")
	if refused := h.openTicket().is(429).has("error.code", `"RATE_LIMIT_EXCEEDED"`); refused.Header.Get("Retry-After") == "" || h.queries() != 2 {
		t.Errorf("Retry-After is %q, and %d queries are counted", refused.Header.Get("Retry-After"), h.queries())
	}
	g.operator.put("/admin/bundles/SLOW", `{"requests_per_minute": 100}`).is(200)
	h.openTicket().is(200)
}

func TestTheLogPagesAndFilters(t *testing.T) {
	t.Parallel()
	h, _ := start(t).newHelpdesk("LITE")
	h.openTicket().is(200)
	h.call("helpdesk__find_tickets", `{"words": "private words", "state": "private"}`).is(200).has("is_error", "true").says("state")
	h.patch(h.installation, `{"credentials": {"api_token": "wrong-`+secretMarker+`"}}`).is(200)
	h.call("helpdesk__find_tickets", `{"words": "private words"}`).is(200).has("result.status", "401")

	all := h.get(h.project+"/logs").is(200).has("data.next_cursor", "null").has("data.logs.#.[tool,outcome,upstream_status]",
		`[["helpdesk__find_tickets", "error", 401], ["helpdesk__find_tickets", "invalid", null], ["helpdesk__open_ticket", "success", 201]]`).
		has("data.logs.0.key_prefix", toJSON(h.key[:15]))
	if strings.Contains(all.Body, "private") {
		t.Errorf("the log holds an argument: %s", all.Body)
	}
	cursor := h.get(h.project + "/logs?limit=2").is(200).text("data.next_cursor")
	for query, want := range map[string]string{
		"limit=2&cursor=" + cursor: `["success"]`, "tool=helpdesk__open_ticket": `["success"]`, "outcome=ERROR": `["error"]`,
		"since=" + all.text("data.logs.2.at"): `["error", "invalid", "success"]`, "until=" + all.text("data.logs.2.at"): `[]`, "since=2999-01-01": `[]`,
	} {
		h.get(h.project+"/logs?"+query).is(200).has("data.logs.#.outcome", want)
	}
	h.get(h.project+"/logs?since=yesterday&outcome=fine&cursor=1").faults("since", "outcome", "cursor")
}
