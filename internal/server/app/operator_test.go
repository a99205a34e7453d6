package app_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

func TestTheOverviewComesFromTotals(t *testing.T) {
	t.Parallel()
	d := newDesk(t, 10)
	o, busy := newOffice(t, d.World), d.NewIntegrator("busy")
	o.expect(o.ask(o.Operator, "GET /admin/overview", "", 200), "data.[calls,daily.#,workspaces,providers]", `[0,30,[],[]]`)
	o.on("2031-04-01")
	for ms := 1; ms <= 100; ms++ {
		record := calllog.Record{ProjectID: "p", WorkspaceID: busy.WorkspaceID, Outcome: calllog.Success, Latency: time.Duration(ms) * time.Millisecond}
		if ms%10 == 0 {
			record.Outcome = calllog.Error
		}
		o.Log.Add(record)
		record.Outcome = calllog.Mock
		if o.Log.Add(record); ms == 50 {
			apptest.Must(0, o.Log.Flush(t.Context()))
		}
	}
	o.on("2031-04-02")
	apptest.Must(0, d.call(t))
	apptest.Must(0, o.Log.Flush(t.Context()))
	apptest.Must(0, o.DB.Exec(t.Context(), `DELETE FROM call_records`))

	overview := o.ask(o.Operator, "GET /admin/overview", "", 200)
	o.expect(overview, "data.daily.28", `{"date":"2031-04-01","calls":100,"failures":10,"avg_latency_ms":51,"p95_latency_ms":95}`)
	o.expect(overview, "data.[calls,failures,workspaces.#.[slug,calls,failures],providers.#.[id,calls]]",
		`[101,10,[["busy",100,10],["acme",1,0]],[["`+d.provider.ID+`",1]]]`)
	o.expect(overview, "data.providers.0.name", fmt.Sprintf("%q", d.provider.Name))
	o.ask(o.Operator, "DELETE /admin/integrators/"+busy.ID, "", 200)
	o.expect(o.ask(o.Operator, "GET /admin/overview", "", 200), "data.workspaces.0.[name,deleted]", `["",true]`)
	o.on("2031-05-01")
	o.expect(o.ask(o.Operator, "GET /admin/overview", "", 200), "data.[calls,workspaces.#.slug]", `[1,["acme"]]`)
}

func TestAnAccountIsDeletedOnlyWhenNobodyDependsOnIt(t *testing.T) {
	t.Parallel()
	d := newDesk(t, 10)
	o, other := newOffice(t, d.World), d.NewIntegrator("other")
	partner, integrator, client := "/admin/partners/"+o.Partner.ID, "/admin/integrators/"+o.Integrator.ID, "/api/integrator/clients/"+d.client.Project.ClientID
	o.price(`{"currency": "EUR", "bundles": {"LITE": {}}}`)
	o.brand(`{"name": "Acme"}`, 200)
	o.ask(o.Integrator, "PATCH "+client, `{"bundle": "LITE"}`, 200)
	session := apptest.Holder{Key: apptest.Must(o.Tenancy.StartSession(t.Context(), o.Integrator.Key)).Token}
	o.ask(session, "GET /api/integrator/workspace", "", 200)

	o.ask(o.Operator, "DELETE "+partner, "", 409)
	o.ask(o.Operator, "DELETE "+integrator, "", 409)
	o.ask(o.Operator, "DELETE /admin/integrators/"+o.Partner.ID, "", 404)
	o.ask(o.Operator, "DELETE /admin/partners/"+other.ID, "", 404)
	apptest.Must(0, d.call(t))

	o.ask(o.Integrator, "DELETE "+client, "", 200)
	for path, holder := range map[string]apptest.Holder{partner: o.Partner, integrator: o.Integrator} {
		o.expect(o.ask(o.Operator, "DELETE "+path, "", 200), "data.deleted", "true")
		o.ask(o.Operator, "GET "+path, "", 404)
		o.ask(holder, "GET /api/integrator/workspace", "", 401)
	}
	o.ask(session, "GET /api/integrator/workspace", "", 401)
	o.ask(o.Operator, "GET /admin/integrations/"+d.provider.ID, "", 404)
	for _, table := range []string{"sessions", "prices", "past_bundles", "brandings", "deleted_clients", "webhook_events", "webhook_endpoints WHERE url <> ''"} {
		if apptest.Must(store.Exists(t.Context(), o.DB, `SELECT 1 FROM `+table)) {
			t.Errorf("%s still has a row", table)
		}
	}
	o.ask(other, "GET /api/integrator/workspace", "", 200)
	o.NewIntegrator("acme") // The slug is free again.
}

func TestAnAccountIsDeletedWhateverItIsMakingMeanwhile(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	for kind, making := range map[string][2]string{
		"partners":    {"/api/partner/integrations", `{"slug": "s%d", "name": "S", "description": "S.", "category": "other", "auth_type": "none", "mcp_server": {"url": "http://127.0.0.1:1"}}`},
		"integrators": {"/api/integrator/workspace", `{"slug": "s%d", "name": "S"}`},
	} {
		for round := range 15 {
			account := gjson.Get(o.ask(o.Operator, "POST /admin/"+kind, `{"name": "A", "email": "a@example.com"}`, 201), "data")
			request, reply := httptest.NewRequest(http.MethodPost, making[0], strings.NewReader(fmt.Sprintf(making[1], round))), httptest.NewRecorder()
			request.Header.Set("X-API-Key", account.Get("key").Str)
			var meanwhile sync.WaitGroup
			meanwhile.Go(func() { o.mux.ServeHTTP(reply, request) })
			time.Sleep(time.Duration(round) * 200 * time.Microsecond) // The rounds overlap the two in different ways.
			o.ask(o.Operator, "DELETE /admin/"+kind+"/"+account.Get("id").Str, "", 200)
			if meanwhile.Wait(); !slices.Contains([]int{201, 401, 404}, reply.Code) {
				t.Fatalf("POST %s: %d %s", making[0], reply.Code, reply.Body)
			}
		}
	}
}

func TestAnAgentsRevisionsCanBeRestored(t *testing.T) {
	t.Parallel()
	d := newDesk(t, 10)
	o, key, project := newOffice(t, d.World), d.client.Holder, "/v1/projects/"+d.client.Project.Slug
	installation := gjson.Get(o.ask(key, "GET "+project+"/installations", "", 200), "data.installations.0.id").Str
	agent := "/v1/agents/" + gjson.Get(o.ask(key, "POST /v1/agents", `{"name": "A", "prompt": "First", "integration_ids": ["`+installation+`"]}`, 201), "id").Str
	for range 2 {
		o.expect(o.ask(o.Integrator, "PATCH "+agent, `{"prompt": "Second", "integration_ids": []}`, 200), "revision", "2")
	}
	o.expect(o.ask(key, "GET "+agent+"/versions", "", 200), "[count,results.#.[revision,created_by,changed_fields,snapshot.prompt]]",
		`[2,[[2,"acme",["integration_ids","prompt"],"Second"],[1,"Test",["integration_ids","name","prompt"],"First"]]]`)
	o.expect(o.ask(key, "POST "+agent+"/versions/1/restore", "", 200), "[revision,prompt,integration_ids,warnings]", `[3,"First",["`+installation+`"]]`)

	o.ask(key, "DELETE "+project+"/installations/"+installation, "", 200)
	o.expect(o.ask(key, "POST "+agent+"/versions/1/restore", "", 200), "[revision,integration_ids,warnings.#]", `[4,[],1]`)
	o.ask(key, "POST "+agent+"/versions/9/restore", "", 404)
	o.ask(o.NewClient("LITE").Holder, "GET "+agent+"/versions", "", 404)
	for i := range 200 {
		o.ask(key, "PATCH "+agent, fmt.Sprintf(`{"name": "%d"}`, i), 200)
	}
	o.expect(o.ask(key, "GET "+agent+"/versions", "", 200), "[count,results.0.revision]", "[200,204]")
}
