package console

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
	"github.com/tollgate-mcp/tollgate/toolgateway/calllog"
)

func (s *site) newestCall() string {
	return apptest.Must(s.Log.Entries(s.t.Context(), s.client.Project.ID, calllog.Filter{})).Logs[0].ID
}

// installDesk installs a provider of that owner, whose one tool fails for the word "bad" and answers "deep" with deep JSON.
func (s *site) installDesk(slug string, owner *tenancy.Caller) {
	address := apptest.Listen(s.t, func(w http.ResponseWriter, r *http.Request) {
		switch r.FormValue("word") {
		case "bad":
			http.Error(w, `{"why":"no requester"}`, http.StatusUnprocessableEntity)
		case "deep":
			http.Error(w, strings.Repeat("[", 4000)+strings.Repeat("]", 4000), http.StatusConflict)
		default:
			_, _ = fmt.Fprint(w, `{"ticket":7}`)
		}
	})
	definition := strings.NewReplacer(`"orders"`, `"`+slug+`"`, "https://orders.example/", address+"/tickets?word={{word}}",
		`"properties": {}`, `"properties": {"word": {"type": "string"}}`).Replace(orders)
	if owner.Kind == tenancy.Partner {
		s.Publish(definition)
	} else if _, _, err := s.Catalog.Submit(s.t.Context(), owner, []byte(definition)); err != nil {
		s.t.Fatal(err)
	}
	s.Install(s.client, slug, map[string]string{"api_key": petToken})
}

func (s *site) play(session, tool, do, word string) string {
	return s.see(session, s.address("/projects/{slug}/playground?tool="+tool), url.Values{"do": {do}, "arguments.word": {word}})
}

func TestTheCallLogIsFiltered(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	log, first := s.address("/projects/{slug}/logs"), s.Clock.Now().UTC().AddDate(0, 0, 1).Truncate(24*time.Hour)
	rows := map[string]string{}
	for _, call := range []struct {
		user string
		at   time.Duration
	}{{"ada", 24*time.Hour - time.Minute}, {"a&b", 24 * time.Hour}} {
		s.Clock.Set(first.Add(call.at))
		s.Log.Add(calllog.Record{ProjectID: s.client.Project.ID, Tool: "gone__" + call.user[2:], Via: "mcp", EndUser: call.user, Outcome: calllog.Error})
		rows[call.user] = "/logs/" + s.newestCall()
	}
	session, held, day := s.session(s.client.Key), "/logs/"+s.ids["logs"], first.Format(time.DateOnly)
	s.says(s.see(session, log, nil), rows["ada"], rows["a&b"], held, `<option value="orders__find">`, `<option value="gone__a">`, "!Clear")
	s.says(s.see(session, log+"?since="+day+"&until="+day, nil), rows["ada"], "!"+rows["a&b"], "!"+held, "Clear")
	s.says(s.see(session, log+"?end_user=a%26b", nil), rows["a&b"], "!"+rows["ada"])
	s.says(s.see(session, log+"?tool=gone__a&outcome=error", nil), rows["ada"], "!"+rows["a&b"])
	s.says(s.see(session, log+"?tool=other", nil), "No calls match", `<option value="other" selected>`)
	s.says(s.see(session, log+"?until=soon&end_user=ada", nil), "<code>until</code> must be", `value="ada"`, "!No calls match")
}

func TestACallOpensToWhatWasKept(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.installDesk("desk", s.client.Caller)
	session, log := s.session(s.client.Key), s.address("/projects/{slug}/logs")
	opened := func(word string) string {
		s.play(session, "desk__find", "live", word)
		return s.see(session, log+"/"+s.newestCall(), nil)
	}
	keep := func(choice string) string {
		return s.see(session, log, url.Values{"do": {"keep"}, "keep_payloads": {choice}})
	}

	s.says(opened("bad"), "HTTP 422", "keeps no arguments", "Choose what is kept", "!no requester")
	early := log + "/" + s.newestCall()
	s.says(keep("some"), "must be none, failures or all", `value="none" checked`)
	s.says(keep("failures"), `value="failures" checked`)
	s.says(s.see(session, early, nil), "came before the project kept")
	s.says(opened("good"), "failed calls only")
	s.says(opened("bad"), `"word": "bad"`, "/tickets?word=bad", "X-Key: REDACTED", "422 Unprocessable Entity", `"why": "no requester"`, "What the agent got", "!"+petToken)
	if page := opened("deep"); !strings.Contains(page, "409 Conflict") || len(page) > 100<<10 {
		t.Errorf("a deeply nested reply makes a page of %d bytes", len(page))
	}
	keep("none")
	s.says(s.see(session, log+"/"+s.newestCall(), nil), "No details are kept")
}

func TestThePlaygroundShowsWhatOneMaySeeOfItsRequest(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.installDesk("own", s.client.Caller)
	s.installDesk("common", s.Integrator.Caller)
	s.installDesk("public", s.Partner.Caller)
	whole := []string{"/tickets?word=bad", "X-Key: REDACTED", "!shown whole only"}
	outline := []string{"!/tickets", "!X-Key", "<code>http://127.0.0.1:", "shown whole only"}
	for _, test := range []struct {
		key, tool string
		want      []string
	}{
		{s.client.Key, "own", whole}, {s.agent.Key, "own", outline}, {s.client.Key, "common", outline},
		{s.Integrator.Key, "common", whole}, {s.Integrator.Key, "public", outline},
	} {
		page := s.play(s.session(test.key), test.tool+"__find", "live", "bad")
		s.says(page, test.want...)
		s.says(page, "422 Unprocessable Entity", `"why": "no requester"`, "!"+petToken)
	}
	s.says(s.play(s.session(s.client.Key), "own__find", "test", "bad"), "Test mode sends no request", "!Request sent")
}

func TestThePlaygroundRunsForAnEndUser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	address := apptest.Listen(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(w, `{"is_ada": %t}`, r.Header.Get("X-Key") == petToken)
	})
	s.Publish(strings.NewReplacer(`"orders"`, `"diary"`, "https://orders.example", address).Replace(orders))
	each := catalog.NewInstallation{Provider: "diary", InstallationChange: catalog.InstallationChange{PerUser: new(true)}}
	id := apptest.Must(s.Catalog.Install(t.Context(), s.client.Project.ID, each)).ID
	apptest.Must(s.Catalog.EndUsers().Put(t.Context(), s.client.Project.ID, id, "ada", map[string]string{"api_key": petToken}))
	runFor := func(key, endUser string) string {
		return s.see(s.session(key), s.address("/projects/{slug}/playground?tool=diary__find"), url.Values{"do": {"live"}, "end_user": {endUser}})
	}

	s.says(runFor(s.Integrator.Key, "ada"), `"is_ada": true`, `value="ada"`)
	s.says(s.see(s.session(s.Integrator.Key), s.address("/projects/{slug}/logs?end_user=ada"), nil), "/logs/"+s.newestCall())
	s.says(runFor(s.Integrator.Key, "bob"), "/connect/", "!is_ada")
	s.says(runFor(s.Integrator.Key, "ada "), "<code>end_user</code> must be", "!is_ada")
	s.says(runFor(s.client.Key, "ada"), `the scope "users"`, "!is_ada", `!name="end_user"`)
}

func TestAnAgentsRevisionIsShownAndRestored(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	session, page := s.session(s.client.Key), s.address("/projects/{slug}/agents/{id}")
	s.see(session, page, url.Values{"do": {"save"}, "name": {"Second"}, "prompt": {"Be brief."}, "integration_ids": {s.ids["installations"], s.ids["custom"]}})
	s.says(s.see(session, page, url.Values{"do": {"save"}, "name": {"Third"}, "prompt": {""}}), "Changed integrations, name, prompt", "Be brief.", "<dd>Orders, Custom</dd>")
	s.see(session, s.address("/projects/{slug}/custom/{id}"), url.Values{"do": {"delete"}})
	s.says(s.see(session, page, url.Values{"do": {"restore"}, "revision": {"2"}}),
		"Revision 2 is restored, as revision 4", "are left out", "<h1>Second</h1>", "Orders, 1 that the project no longer has")
	s.says(s.see(session, page, url.Values{"do": {"restore"}, "revision": {"9"}}), `role="alert"`, `value="Second"`)
	s.says(s.see(session, s.address("/projects/{slug}/audit"), nil), "Agent updated</b><small><bdi>Second<", "Custom tool deleted</b><small><bdi>"+s.ids["custom"])
}

func TestEndUsersConnectionsAreSearched(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	id := s.connectUser("100%")
	for i := range 30 {
		apptest.Must(s.Catalog.EndUsers().Put(t.Context(), s.client.Project.ID, id, fmt.Sprintf("Bjørn-%02d", i), map[string]string{"api_key": petToken}))
	}
	s.ids["installations"] = id
	session, list := s.session(s.client.Key), s.address("/projects/{slug}/installations/{id}/connections?q=")
	s.says(s.see(session, list+"BJ%C3%98RN&offset=24", nil), "25–30 of 30", "Bjørn-24", "!Bjørn-23", "!100%")
	s.says(s.see(session, list+"%25", nil), "<b>100%</b>", ">Active<", "!Bjørn")
	s.says(s.see(session, list+"07+bj", url.Values{"do": {"disconnect"}, "target": {"Bjørn-07"}}), "is disconnected", "Nothing matches “07 bj”")
	s.says(s.see(session, list+strings.Repeat("a+", 200), nil), "300")
}
