package console

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

// connectUser returns the id of a new installation at which the end user has an account.
func (s *site) connectUser(endUser string) string {
	ctx, change := s.t.Context(), catalog.InstallationChange{Alias: new("each"), PerUser: new(true)}
	installation := apptest.Must(s.Catalog.Install(ctx, s.client.Project.ID, catalog.NewInstallation{Provider: "orders", InstallationChange: change}))
	apptest.Must(s.Catalog.EndUsers().Put(ctx, s.client.Project.ID, installation.ID, endUser, map[string]string{"api_key": petToken}))
	return installation.ID
}

// grant signs an application in, and returns its grant's id.
func (s *site) grant(name string) string {
	ctx, verifier := s.t.Context(), oauth2.GenerateVerifier()
	id := apptest.Must(s.OAuth.Register(ctx, []byte(`{"client_name": "`+name+`", "redirect_uris": ["https://notes.example/back"]}`))).ID
	request := apptest.Must(s.OAuth.Begin(ctx, url.Values{
		"response_type": {"code"}, "client_id": {id}, "resource": {s.PublicURL + "/mcp/" + s.client.Project.Slug},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)}, "code_challenge_method": {"S256"},
	}, "browser"))
	back := apptest.Must(url.Parse(apptest.Must(s.OAuth.Allow(ctx, request, s.client.Caller))))
	apptest.Must(s.OAuth.Exchange(ctx, url.Values{"grant_type": {"authorization_code"}, "client_id": {id}, "code": {back.Query().Get("code")}, "code_verifier": {verifier}}))
	grants, _, err := s.OAuth.Grants(ctx, s.client.Project.ID, tenancy.GrantFilter{})
	return apptest.Must(grants, err)[0].ID
}

func TestEndUsersAndAppsAreListedAndEnded(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.ids["installations"] = s.connectUser("ada")
	session, connections, grants := s.session(s.client.Key), s.address("/projects/{slug}/installations/{id}/connections"), s.address("/projects/{slug}/grants")
	s.says(s.see(session, connections, url.Values{"do": {"link"}, "end_user": {"bo"}}), "<b>ada</b>", "/connect/", "!"+petToken)
	s.says(s.see(session, connections, url.Values{"do": {"disconnect"}, "target": {"ada"}}), "is disconnected", "!<b>ada</b>")

	id := s.grant("Notes")
	s.says(s.see(session, grants, nil), "<b>Notes</b>")
	s.says(s.see(session, grants, url.Values{"do": {"end"}, "target": {id}}), "No app has signed in")
}

func TestASearchReadsTheWholeList(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for i := range store.MaxPageSize + 30 {
		name := []string{"Bjørn", "Other"}[i%2]
		apptest.Must(s.Tenancy.CreateAccount(t.Context(), tenancy.Partner, tenancy.AccountChange{Name: new(fmt.Sprintf("%s %03d", name, i)), Email: new("a@example.com")}))
	}
	session, last := s.session(s.Operator.Key), fmt.Sprintf("Bjørn %03d", store.MaxPageSize+28)
	s.says(s.see(session, ui.Root+"/partners?q=BJ%C3%98RN&offset=24", nil), fmt.Sprintf("25–48 of %d", store.MaxPageSize/2+15), "!Other ", "q=BJ")
	s.says(s.see(session, ui.Root+"/partners?q="+url.QueryEscape(last), nil), ">"+last+"<", "!Bjørn 000")
	for _, list := range []string{"/clients", "/shared", "/projects/{slug}/tools", "/projects/{slug}/installations", "/projects/{slug}/agents", "/projects/{slug}/custom",
		"/clients/{id}", "/webhooks", "/projects/{slug}/approvals"} {
		s.says(s.see(s.session(s.Integrator.Key), s.address(list)+"?q=%25", nil), "Nothing matches “%”")
	}
	s.says(s.see(s.session(s.client.Key), s.address("/projects/{slug}/tools?q=held"), nil), "held__find", "!orders__find")
	s.says(s.see(s.session(s.client.Key), s.address("/projects/{slug}/custom?q=find_order"), nil), s.ids["custom"])
	s.says(s.see(s.session(s.client.Key), s.address("/projects/{slug}/agents?q=AGENT"), nil), s.ids["agents"])
}

func TestKeysEventsAndApprovalsAreSearched(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	session, client, webhooks := s.session(s.Integrator.Key), s.address("/clients/{id}"), ui.Root+"/webhooks"
	s.send(session, webhooks, url.Values{"do": {"save"}, "webhookUrl": {apptest.Listen(t, func(http.ResponseWriter, *http.Request) {})}})
	for i := range 60 {
		name := []string{"Bjørn", "Other"}[i%2]
		s.send(session, client, url.Values{"do": {"issue"}, "name": {fmt.Sprintf("%s no%02d", name, i)}, "end_user": {fmt.Sprint("user-", i)}})
	}
	for _, list := range []string{client, webhooks} {
		s.says(s.see(session, list+"?q=BJ%C3%98RN&offset=24", nil), "25–30 of 30", "!Other no")
		s.says(s.see(session, list+"?q=no07+other", nil), "Other no07", "!Other no09")
	}
	s.says(s.see(session, client+"?q=user-58", nil), "Bjørn no58", "!Bjørn no56")
	s.says(s.see(session, webhooks+"?status=failed&q=other", nil), "Nothing matches")

	inbox := s.address("/projects/{slug}/approvals")
	s.says(s.see(session, inbox+"?q=HELD__+agent", nil), s.ids["approvals"])
	s.says(s.see(session, inbox+"?q=HELD__+agent&status=used", nil), "Nothing matches")
	for _, list := range []string{client, webhooks, inbox} {
		if got := s.send(session, list+"?q="+strings.Repeat("x", 301), nil); got.Code != http.StatusBadRequest {
			t.Errorf("a long search of %s: status %d", list, got.Code)
		}
	}
}

func TestAKeyIsIssuedForEndUsers(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	issue := func(form url.Values) string {
		form.Set("do", "issue")
		form.Set("name", "Key")
		return s.see(s.session(s.Integrator.Key), s.address("/clients/{id}"), form)
	}
	holder := func(form url.Values) *tenancy.Caller {
		return s.Holder(regexp.MustCompile(`"X-API-Key": "(\w+)"`).FindStringSubmatch(issue(form))[1]).Caller
	}
	if server := holder(url.Values{"users": {"on"}, "end_user": {""}}); !server.CanNameUsers || server.CanManage || server.EndUser != "" {
		t.Errorf("the server's key is %+v", server)
	}
	if ada := holder(url.Values{"end_user": {"ada"}}); ada.CanNameUsers || ada.EndUser != "ada" {
		t.Errorf("the end user's key is %+v", ada)
	}
	s.says(issue(url.Values{"users": {"on"}, "end_user": {"ada"}}), "an end user's key cannot have", `value="ada"`, "For ada<")
	s.says(issue(url.Values{"end_user": {"ada "}}), "This must be UTF-8 text")
}
