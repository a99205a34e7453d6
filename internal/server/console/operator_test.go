package console

import (
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/audit"
	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

func TestTheOverviewCountsCallsAndWhatWaits(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.visitor(s.Operator.Key)
	s.says(b.see(ui.Root), "Start with a tool of your own", "!to review", "!Busiest")

	shop := apptest.Listen(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("X-Key") != "right" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	provider := s.Publish(strings.NewReplacer(`"orders"`, `"shop"`, `"Orders"`, `"Corner shop"`, "https://orders.example", shop).Replace(orders))
	for _, key := range []string{"right", "right", "wrong"} {
		client := s.NewClient("LITE")
		s.Install(client, provider.Slug, map[string]string{"api_key": key})
		apptest.Must(s.Session(client).Call(t.Context(), toolgateway.Call{Name: "shop__find"}))
	}
	s.see(s.session(s.Partner.Key), partnerHome+"/new", url.Values{"do": {"submit"}, "definition": {strings.Replace(orders, `"orders"`, `"later"`, 1)}})
	s.says(b.see(ui.Root), "<dt>Calls</dt><dd>3</dd>", "<dd>1 <small>33.3%", "1 integration to review", "Corner shop", s.Integrator.WorkspaceID, "!Start with")
}

func TestTheOperatorsFirstVisitLeadsToAKeyThatCallsATool(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.NewIntegrator("personal") // A tenant has the slug, and must not be taken for the operator's own.
	b := s.visitor(s.Operator.Key)
	s.says(b.see(ui.OverviewPath, "do", "add"), "Paste a URL", banner)
	add := b.at
	s.says(b.see(add, "do", "add", "url", petShop(t, "listPets"), "token", petToken), "The test passed")
	key := regexp.MustCompile(`"X-API-Key": "(.+)"`).FindStringSubmatch(b.see(strings.TrimSuffix(add, "add")+"connect", "do", "issue"))[1]

	project := apptest.Must(s.PersonalProject(t.Context(), s.Operator.Caller))
	result := apptest.Must(s.Session(apptest.Client{Holder: s.Holder(key), Project: project}).Call(t.Context(), toolgateway.Call{Name: "pets__list_pets"}))
	if !strings.Contains(string(result.JSON), "Rex") {
		t.Errorf("the tool gave %s", result.JSON)
	}
	if overview := apptest.Must(s.Overview(t.Context(), s.Operator.Caller)); overview.Calls != 2 || len(overview.Providers) != 0 {
		t.Errorf("the overview has %d calls, and ranks the private provider as %+v", overview.Calls, overview.Providers)
	}
	if b.see(ui.OverviewPath, "do", "add"); b.at != add {
		t.Errorf("the second visit leads to %s, and the first led to %s", b.at, add)
	}
	const want = "integrator.created workspace.created client.created workspace.opened project.opened provider.created installation.created api_key.created workspace.opened project.opened"
	if got := s.actionsIn(s.AuditTrail(t.Context(), s.Operator.Caller, audit.Filter{})); got != want {
		t.Errorf("the trail has %s", got)
	}
}

func TestAnAccountThatIsInUseIsNotDeleted(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	b := s.visitor(s.Operator.Key)
	for page, cause := range map[string]string{"/partners/{id}": "is installed", "/integrators/{id}": "while it has clients"} {
		got := b.send(s.address(page), url.Values{"do": {"delete"}})
		if s.says(got.Body.String(), cause, "Replace the key"); got.Code != http.StatusConflict {
			t.Errorf("%s: status %d", page, got.Code)
		}
	}
	idle := s.NewPartner()
	s.says(b.see(ui.Root+"/partners/"+idle.ID, "do", "delete"), "The partner is deleted", "!"+idle.ID)
}

func TestEachTrailShowsItsOwnEntriesByPageAndFilter(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	integrator, operator, manager := s.visitor(s.Integrator.Key), s.visitor(s.Operator.Key), s.visitor(s.client.Key)
	gone := s.NewClient("LITE").Project.ClientID
	integrator.see(ui.Root+"/clients/"+gone, "do", "delete")
	operator.see(ui.Root+"/bundles", "do", "save", "name", "GOLD")
	for range 24 {
		apptest.Must(s.CreateKey(app.Audited(t.Context(), "request", s.Integrator.Caller, s.Integrator.Caller, s.client.Project), s.client.Project, tenancy.NewKey{Name: "Key"}))
	}
	const deleted, bundle = "<b>Client deleted</b>", "<b>Bundle created</b>"
	s.says(operator.see(ui.Root+"/audit"), "1–24 of 26", "<b>API key created</b>", "!"+bundle)
	s.says(operator.see(ui.Root+"/audit?offset=24"), bundle, deleted, "Integrator<small><bdi>"+s.Integrator.Name)
	s.says(integrator.see(ui.Root+"/workspace-audit?offset=24"), "25–25 of 25", deleted, "!"+bundle)
	s.says(integrator.see(ui.Root+"/workspace-audit?action=client.deleted&since=2020-01-01"), gone, `value="client.deleted" selected`, "!<b>API key created")
	s.says(manager.see(s.address("/projects/{slug}/audit")), "<b>API key created</b>", "!"+gone, "!Next")
	today := s.Clock.Now().UTC()
	s.says(operator.see(ui.Root+"/audit?since="+today.Format(time.DateOnly)+"&until="+today.Format(time.DateOnly)), "1–24 of 26", "Last day")
	for _, query := range []string{"until=" + today.AddDate(0, 0, -1).Format(time.DateOnly), "since=2999-01-01T00:00:00Z", "action=no.such", "offset=900"} {
		s.says(operator.see(ui.Root+"/audit?"+query), "No changes match")
	}
	s.says(operator.see(ui.Root+"/audit?since=soon"), "must be a time such as", "All actions", "!No changes")
	s.says(s.visitor(s.NewIntegrator("other").Key).see(ui.Root+"/workspace-audit"), "No changes yet")
}

func TestTheFilterOffersEveryActionOfTheManual(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	page, word := s.visitor(s.Operator.Key).see(ui.Root+"/audit"), regexp.MustCompile("`(\\w+)`")
	_, table, _ := strings.Cut(string(apptest.Must(os.ReadFile("../../../docs/audit.md"))), "| Noun |")
	listed := 0
	for row := range strings.Lines(table) {
		if cells := strings.Split(row, "|"); len(cells) > 3 {
			for _, noun := range word.FindAllStringSubmatch(cells[1], -1) {
				for _, verb := range word.FindAllStringSubmatch(cells[2], -1) {
					s.says(page, `<option value="`+noun[1]+"."+verb[1]+`"`)
					listed++
				}
			}
		}
	}
	if offered := strings.Count(page, "<option") - 1; offered != listed {
		t.Errorf("the filter has %d actions, and the manual %d", offered, listed)
	}
}
