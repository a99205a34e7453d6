package e2e

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/testkit/mcptest"
)

func TestUpSignsInToARemoteServerByDiscovery(t *testing.T) {
	t.Parallel()
	by, l := newIssuer(t), newLaptop(t)
	server, issuerHost := newProtectedServer(t, by), strings.TrimPrefix(by.URL, "http://")

	// Only the server names its issuer, so typing the one does not vouch for the other.
	for _, location := range []string{server.URL, writeFile(t, ".mcp.json", fmt.Sprintf(`{"mcpServers": {"far": {"url": %q}}}`, server.URL))} {
		l.ends(1, "up", location).tells("--allow-host " + issuerHost)
	}

	moved := mcptest.Serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/.well-known/") {
			http.Redirect(w, r, by.URL+r.URL.Path, http.StatusFound)
			return
		}
		w.WriteHeader(http.StatusUnauthorized)
	}))
	l.ends(1, "up", moved.URL).tells("its metadata could not be read", "--allow-host")

	// The second run is before anyone has signed in, and the third and fourth after.
	args := []string{server.URL, "--slug", "far", "--allow-host", issuerHost}
	running := l.up(args...).tells("Added far", "no tools yet", "to sign in")
	link := connectLink.FindString(l.add(server.URL).tells("Updated far", "to sign in").story)
	sent := sendConnectForm(t, link, nil).is(303)
	comeBack(t, sent, by.consent(sent.Header.Get("Location"), "ann")).is(200).says("is connected")
	running.offers("far__erase", "far__who").calls("far__who", "ann")
	l.add(server.URL).tells("Updated far", "2 tools", "The connection works").calls("far__who", "ann")
	running.stop()
	if l.up(args...).tells("Updated far", "The connection works").calls("far__who", "ann").key() != running.key() {
		t.Error("the last run printed another key")
	}
	by.hasRegistered(1)
}

func TestADocumentsCredentialsAreTakenAsGivenAndKept(t *testing.T) {
	t.Parallel()
	const (
		basic  = `{"type": "http", "scheme": "basic"}`
		bearer = `{"type": "http", "scheme": "bearer"}`
		code   = `{"type": "oauth2", "flows": {"authorizationCode": {"authorizationUrl": "<server>/authorize", "tokenUrl": "<server>/token", "scopes": {}}}}`
		client = `{"type": "oauth2", "flows": {"clientCredentials": {"tokenUrl": "<server>/token", "scopes": {}}}}`
	)
	pair := "ann:a:" + apiToken
	encoded := "Basic " + base64.StdEncoding.EncodeToString([]byte(pair))
	l := newLaptop(t)
	l.up("--allow-host", "127.0.0.1")
	for i, c := range []struct {
		scheme, header, want string
		args                 []string
	}{
		{basic, "Authorization", encoded, []string{"--token", pair}},
		{basic, "Authorization", encoded, []string{"--token", "a:" + apiToken, "--credential", "username=ann"}},
		{basic, "Authorization", encoded, []string{"--header", "authorization: " + encoded}},
		{`{"type": "apiKey", "in": "header", "name": "X-Key"}`, "X-Key", apiToken, []string{"--token", apiToken}},
		{bearer, "Authorization", "Bearer " + apiToken, []string{"--header", "Authorization: bearer " + apiToken}},
		{bearer, "Authorization", "Token " + apiToken, []string{"--header", "Authorization: Token " + apiToken}},
		{code, "Authorization", "Bearer " + apiToken, []string{"--token", apiToken}},
		{client, "Authorization", "Bearer " + apiToken, []string{"--token", apiToken}},
		{client, "X-Tenant", "k7Qx91Lm", []string{"--credential", "CLIENT_ID=a", "--credential", "clientSecret=" + apiToken, "--header", "X-Tenant: k7Qx91Lm"}},
	} {
		api := listen(t, func(r received) (int, string) {
			switch {
			case r.URL.Path == "/token":
				return http.StatusOK, `{"token_type": "Bearer", "access_token": "issued-token", "expires_in": 3600}`
			case r.Header.Get(c.header) != c.want:
				return http.StatusUnauthorized, `{}`
			}
			return http.StatusOK, `{"notes": ["milk"]}`
		})
		secured := strings.Replace(notesDocument, `"paths"`, `"security": [{"own": []}], "components": {"securitySchemes": {"own": `+c.scheme+`}}, "paths"`, 1)
		slug := fmt.Sprint("api", i)
		args := []string{writeFile(t, "openapi.json", strings.ReplaceAll(secured, "<server>", api.URL)), "--slug", slug}
		l.add(append(args, c.args...)...).tells("Added "+slug, "The connection works")
		l.add(args...).tells("Updated "+slug, "The connection works")
		if c.scheme == code {
			l.add(append(args, "--credential", "CLIENT_ID=a", "--credential", "CLIENT_SECRET="+apiToken)...).tells("to sign in")
		}
	}
}

func TestAServerDoesNotReplaceItsNamesake(t *testing.T) {
	t.Parallel()
	one, other := mcptest.Serve(t, requireToken(mcptest.Kinds()[0].Handler())), mcptest.Serve(t, mcptest.Kinds()[0].Handler())
	l := newLaptop(t)
	running := l.up(one.URL, "--token", apiToken, "--allow-host", "127.0.0.1").tells("Added echo-server")
	l.ends(1, "add", other.URL).tells("from another source", "--slug")
	l.add(other.URL, "--slug", "other").tells("Added other")
	l.add(other.URL).tells("Updated other")
	running.calls("echo_server__echo", "7").calls("other__echo", "7")

	// The token is for the one secret that the file leaves open.
	file := writeFile(t, ".mcp.json", fmt.Sprintf(`{"MCPServers": {"far": {"URL": %q, "Headers": {"Authorization": "Bearer ${T}", "X-Key": "k7Qx91Lm"}}}}`, one.URL))
	l.add(file, "--token", apiToken, "--slug", "far").tells("Added far").calls("far__echo", "7")
}
