package app_test

import (
	"encoding/csv"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/server/api"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
)

// office is a world with the REST routes.
type office struct {
	*apptest.World
	tb  testing.TB
	mux *http.ServeMux
}

func newOffice(tb testing.TB, w *apptest.World) office {
	tb.Helper()
	o := office{World: w, tb: tb, mux: http.NewServeMux()}
	apptest.Must(api.Register(o.mux, o.App, "test"))
	return o
}

// ask takes a route as "METHOD /path", and returns the body of a reply that has the status.
func (o office) ask(who apptest.Holder, route, body string, status int) string {
	o.tb.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, reply := httptest.NewRequest(method, path, strings.NewReader(body)), httptest.NewRecorder()
	if who.Key != "" {
		request.Header.Set("X-API-Key", who.Key)
	}
	if o.mux.ServeHTTP(reply, request); reply.Code != status {
		o.tb.Fatalf("%s: %d %.400s, want %d", route, reply.Code, reply.Body, status)
	}
	return reply.Body.String()
}

func (o office) expect(body, path, want string) {
	o.tb.Helper()
	if got := gjson.Get(body, path).Raw; got != want {
		o.tb.Errorf("%s is %s, want %s", path, got, want)
	}
}

func (o office) on(date string) { o.Clock.Set(apptest.Must(time.Parse(time.DateOnly, date))) }

func (o office) bill(query string) string {
	o.tb.Helper()
	return o.ask(o.Integrator, "GET /api/integrator/usage?"+query, "", 200)
}

func (o office) price(prices string) {
	o.tb.Helper()
	o.ask(o.Integrator, "PUT /api/integrator/prices", prices, 200)
}

func (o office) used(projectID, month string, queries int) {
	apptest.Must(0, o.DB.Exec(o.tb.Context(), `INSERT INTO usage_ledger VALUES ($1, $2, 'gone', $3, 1, 1)`, projectID, month, queries))
}

func TestABillSharesPricesOutByTimeAndAPastMonthStays(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	o.on("2031-03-20")
	mover, leaver := o.NewClient("LITE").Project, o.NewClient("UNLIMITED").Project
	o.on("2031-04-11")
	o.ask(o.Integrator, "PATCH /api/integrator/clients/"+mover.ClientID, `{"bundle": "standard"}`, 200)
	o.ask(o.Integrator, "DELETE /api/integrator/clients/"+leaver.ClientID, "", 200)
	o.used(mover.ID, "2031-04", 1200)
	o.price(`{"currency": "eur", "bundles": {"lite": {"monthly": 19.00}, "STANDARD": {"monthly": "49.00", "perQuery": "0.002"}}}`)
	april := o.bill("")
	o.expect(april, "data.[month,currency,total,unpriced_bundles,clients.#.amount]", `["2031-04","EUR","41.40",["UNLIMITED"],["41.40","0.00"]]`)
	o.expect(april, "data.clients.0.[periods.#.bundle,periods.0.from,periods.1.until]", `[["LITE","STANDARD"],"2031-04-01T00:00:00.000Z","2031-05-01T00:00:00.000Z"]`)
	o.expect(april, "data.clients.1.[name,email,deleted]", `["`+leaver.Name+`",null,true]`)

	o.on("2031-05-16")
	o.price(`{"currency": "JPY", "bundles": {"LITE": {"monthly": "3100", "per_query": "0.5"}, "STANDARD": {"monthly": "6200", "per_query": "9"}}}`)
	o.ask(o.Integrator, "PATCH /api/integrator/clients/"+mover.ClientID, `{"bundle": "LITE"}`, 200)
	o.used(mover.ID, "2031-05", 4)
	o.used(mover.ID, "2031-06", 1)
	o.expect(o.bill(""), "data.[total,clients.#]", `["4602",1]`)
	o.expect(o.bill("month=2031-06"), "data.total", `"3101"`)
	o.expect(o.bill("month=2031-04"), "data.[total,clients.0.periods]", gjson.Get(april, "data.[total,clients.0.periods]").Raw)
	o.expect(o.bill("month=2031-03"), "data.[total,currency,clients.0.amount,clients.0.periods.#.bundle]", `[["LITE"]]`)
	o.expect(o.ask(o.Integrator, "GET /api/integrator/prices?month=2031-04", "", 200), "data.bundles.LITE", `{"monthly":"19.00","per_query":"0"}`)
	o.expect(o.ask(o.NewIntegrator("other"), "GET /api/integrator/prices", "", 200), "data", `{"currency":"","bundles":{}}`)
	if file := o.bill("month=2031-04&format=csv"); !strings.Contains(file, ",STANDARD,1200,41.40,EUR,false\r\n") {
		t.Errorf("April's file is %q", file)
	}
	o.price(`{"bundles": {}}`)
	o.expect(o.bill(""), "data.total", "")
}

func TestALineIsRoundedOnce(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	o.on("2031-03-20")
	o.used(o.NewClient("LITE").Project.ID, "2031-04", 1)
	for prices, total := range map[string]string{
		`"EUR", "bundles": {"LITE": {"monthly": "0.004", "per_query": "0.004"}}`:                  `"0.01"`,
		`"EUR", "bundles": {"LITE": {"monthly": "0.005", "per_query": "0.005"}}`:                  `"0.01"`,
		`"EUR", "bundles": {"LITE": {"monthly": "1.005"}}`:                                        `"1.01"`,
		`"EUR", "bundles": {"LITE": {"per_query": "0.000000001"}}`:                                `"0.00"`,
		`"KWD", "bundles": {"LITE": {"monthly": "999999999999.999", "per_query": "0.000499999"}}`: `"999999999999.999"`,
	} {
		o.price(`{"currency": ` + prices + `}`)
		o.expect(o.bill("month=2031-04"), "data.total", total)
	}
}

func TestABundleWithNeitherAmountHasNoPrice(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	o.NewClient("LITE")
	for price, unpriced := range map[string]string{
		`null`: `["LITE"]`, `{}`: `["LITE"]`, `{"monthly": null, "per_query": " "}`: `["LITE"]`, `{"monthly": "0"}`: `[]`, `{"per_query": 0}`: `[]`,
	} {
		o.price(`{"currency": "EUR", "bundles": {"STANDARD": {"monthly": "49"}, "LITE": ` + price + `}}`)
		o.expect(o.bill(""), "data.[unpriced_bundles].@flatten", unpriced)
	}
}

func TestBadPricesAreRefusedWithTheirPlace(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	for prices, path := range map[string]string{
		``:                                   "bundles",
		`{"bundles": {"LITE": {}}}`:          "currency",
		`{"currency": "EUO", "bundles": {}}`: "currency",
		`{"currency": "EUR", "bundles": {"GOLD": {}}}`:                    "bundles.GOLD",
		`{"currency": "EUR", "bundles": {"LITE": {}, "lite": {}}}`:        "bundles.lite",
		`{"currency": "EUR", "bundles": {"LITE": {"yearly": "1"}}}`:       "bundles.LITE.yearly",
		`{"currency": "EUR", "bundles": {"LITE": {"monthly": "19,00"}}}`:  "bundles.LITE.monthly",
		`{"currency": "EUR", "bundles": {"LITE": {"monthly": -1}}}`:       "bundles.LITE.monthly",
		`{"currency": "EUR", "bundles": {"LITE": {"per_query": 1e9999}}}`: "bundles.LITE.per_query",
	} {
		o.expect(o.ask(o.Integrator, "PUT /api/integrator/prices", prices, 400), "error.details.#.path", `["`+path+`"]`)
	}
	o.ask(o.Integrator, "GET /api/integrator/usage?format=xlsx", "", 400)
}

func TestNamesStayTextInTheCSV(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	names := [][2]string{
		{"=1+1", "'=1+1"}, {"@x", "'@x"}, {`Bjørn, "B"`, `Bjørn, "B"`}, {"+47", "'+47"}, {"-2+3", "'-2+3"}, {"＝1", "'＝1"},
		{"a;=1+1", "a;'=1+1"}, {"two\n=lines", "two\n'=lines"}, {"Smith-Jones 山田", "Smith-Jones 山田"},
		{"a\r\n=1+1", "a\n'=1+1"}, {"a\n\n=1+1", "a\n\n'=1+1"}, {"a;\t=1+1", "a;\t'=1+1"}, {`a; "=1+1`, `a;' "=1+1`},
	}
	for i, name := range names {
		o.ask(o.Integrator, "POST /api/integrator/clients", fmt.Sprintf(`{"name": %[1]q, "external_id": %[1]q, "email": "=%[2]d@example.com"}`, name[0], i), 201)
	}
	file, marked := strings.CutPrefix(o.bill("format=CSV"), "\uFEFF")
	records := apptest.Must(csv.NewReader(strings.NewReader(file)).ReadAll())
	if !marked || len(records) != len(names)+1 || strings.Join(records[0], " ") != "id external_id name email bundle queries amount currency deleted" {
		t.Fatalf("the file is %q, and marked as UTF-8: %t", file, marked)
	}
	for i, name := range names {
		if got := records[i+1]; got[1] != name[1] || got[2] != name[1] || got[3] != fmt.Sprintf("'=%d@example.com", i) {
			t.Errorf("%q became %q", name[0], got)
		}
	}
}

// crowdedOffice has 10,000 clients who joined in April 2031, changed their bundle and made queries.
func crowdedOffice(tb testing.TB) office {
	tb.Helper()
	o, ctx := newOffice(tb, apptest.New(tb)), tb.Context()
	o.on("2031-04-01")
	o.price(`{"currency": "EUR", "bundles": {"LITE": {"monthly": "19.99"}, "STANDARD": {"monthly": "49.95", "per_query": "0.0007"}}}`)
	apptest.Must(0, o.DB.Write(ctx, func(tx *store.Tx) error {
		var projects, clients, changes, usage []any
		for i := range 10_000 {
			id, joined := fmt.Sprint("c", i), tx.Now().Add(time.Duration(i)*97*time.Second)
			projects, usage = append(projects, id, i, id), append(usage, id, "2031-04", "gone", i*7, 1, 1)
			clients = append(clients, id, o.Integrator.WorkspaceID, id, id, id, id, nil, "STANDARD", true, joined)
			changes = append(changes, o.Integrator.WorkspaceID, id, joined.Add(time.Duration(i+1)*time.Minute), "LITE")
		}
		apptest.Must(0, tx.InsertRows(ctx, `INSERT INTO projects (id, org_id, slug) VALUES`, "", 3, projects))
		apptest.Must(0, tx.InsertRows(ctx, `INSERT INTO usage_ledger VALUES`, "", 6, usage))
		apptest.Must(0, tx.InsertRows(ctx, `INSERT INTO past_bundles VALUES`, "", 4, changes))
		return tx.InsertRows(ctx, `
			INSERT INTO clients (id, workspace_id, project_id, name, email, folded_email, external_id, bundle, is_active, created_at) VALUES`, "", 10, clients)
	}))
	return o
}

func TestTheLinesOfALargeBillAreExactAndAddUp(t *testing.T) {
	t.Parallel()
	o := crowdedOffice(t)
	bill := apptest.Must(o.Bill(t.Context(), o.Integrator.WorkspaceID, ""))
	sum, cents := new(big.Rat), map[string]int64{"LITE": 1999, "STANDARD": 4995}
	for _, line := range bill.Clients {
		want := big.NewRat(7*line.Queries, 10_000)
		for _, p := range line.Periods {
			want.Add(want, big.NewRat(cents[p.Bundle]*p.Until.Sub(p.From.Time).Microseconds(), 100*(30*24*time.Hour).Microseconds()))
		}
		if len(line.Periods) != 2 || line.Amount != want.FloatString(2) {
			t.Fatalf("%+v should come to %s", line, want.FloatString(6))
		}
		amount, _ := new(big.Rat).SetString(line.Amount)
		sum.Add(sum, amount)
	}
	if len(bill.Clients) != 10_000 || bill.Total != sum.FloatString(2) {
		t.Errorf("%d lines come to %s, and the total is %s", len(bill.Clients), sum.FloatString(2), bill.Total)
	}
}

func BenchmarkBillOf10000Clients(b *testing.B) {
	o := crowdedOffice(b)
	for _, format := range []string{"json", "csv"} {
		b.Run(format, func(b *testing.B) {
			for b.Loop() {
				o.bill("format=" + format)
			}
		})
	}
}
