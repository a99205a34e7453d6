package app_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/catalog"
	"github.com/tollgate-mcp/tollgate/internal/platform/web"
	"github.com/tollgate-mcp/tollgate/internal/server/console"
	"github.com/tollgate-mcp/tollgate/internal/server/oauth"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

// onePixelWebP is lossless.
const onePixelWebP = "UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA=="

func (o office) brand(branding string, status int) string {
	o.tb.Helper()
	return o.ask(o.Integrator, "PATCH /api/integrator/workspace", `{"branding": `+branding+`}`, status)
}

func (o office) consentAddress(projectSlug string) string {
	o.tb.Helper()
	application := o.ask(apptest.Holder{}, "POST /oauth/register", `{"client_name": "App", "redirect_uris": ["http://127.0.0.1:1/back"]}`, 201)
	return "/oauth/authorize?" + url.Values{
		"response_type": {"code"}, "client_id": {gjson.Get(application, "client_id").Str}, "redirect_uri": {"http://127.0.0.1:1/back"},
		"code_challenge": {strings.Repeat("A", 43)}, "code_challenge_method": {"S256"}, "resource": {o.PublicURL + "/mcp/" + projectSlug},
	}.Encode()
}

func TestALogoIsJudgedByItsBytes(t *testing.T) {
	t.Parallel()
	o, encode := newOffice(t, apptest.New(t)), base64.StdEncoding.EncodeToString
	var asPNG, asJPEG, asGIF, vast bytes.Buffer
	square := image.NewGray(image.Rect(0, 0, 40, 40))
	apptest.Must(0, png.Encode(&asPNG, square))
	apptest.Must(0, jpeg.Encode(&asJPEG, square, nil))
	apptest.Must(0, gif.Encode(&asGIF, square, nil))
	apptest.Must(0, png.Encode(&vast, image.NewGray(image.Rect(0, 0, 2049, 2048))))
	full := append(asPNG.Bytes(), make([]byte, 256<<10-asPNG.Len())...)
	for given, stored := range map[string]string{
		"data:image/svg+xml;base64," + encode(asJPEG.Bytes()): "image/jpeg;base64," + encode(asJPEG.Bytes()),
		base64.RawURLEncoding.EncodeToString(full):            "image/png;base64," + encode(full),
		onePixelWebP[:20] + `\r\n` + onePixelWebP[20:]:        "image/webp;base64," + onePixelWebP,
	} {
		o.expect(o.brand(`{"logo": "`+given+`"}`, 200), "data.branding.logo", `"data:`+stored+`"`)
	}
	for given, cause := range map[string]string{
		"data:image/png;base64," + encode([]byte("<svg onload='x'/>")): "none of these",
		encode(asGIF.Bytes()):                  "none of these",
		encode(asPNG.Bytes()[:asPNG.Len()-20]): "cut short",
		encode(vast.Bytes()):                   "2049 by 2048",
		encode(append(full, 0)):                "256 KiB",
		"https://example.com/logo.png":         "not fetched",
	} {
		if refusal := o.brand(`{"logo": "`+given+`"}`, 400); !strings.Contains(refusal, cause) {
			t.Errorf("%s does not say %q", refusal, cause)
		}
	}
	o.brand(`{"color": "red; }"}`, 400)
	o.brand(`{"name": "Kept", "color": "F0a"}`, 200)
	o.expect(o.brand(`{"logo": null}`, 200), "data.branding", `{"name":"Kept","color":"#ff00aa","logo":""}`)
	for _, nothing := range []string{`{}`, `{"website": "https://example.com"}`} {
		o.expect(o.brand(nothing, 200), "data.branding.name", `"Kept"`)
	}
	o.expect(o.brand(`null`, 200), "data.branding", ``)
}

func TestPeoplesPagesShowTheWorkspacesBranding(t *testing.T) {
	t.Parallel()
	d := newDesk(t, 10)
	o, ctx, project := newOffice(t, d.World), t.Context(), d.client.Project
	apptest.Must(0, console.Register(o.mux, o.App, []byte(`{}`)))
	apptest.Must(0, oauth.Register(o.mux, o.App))
	held := apptest.Must(o.Catalog.Install(ctx, project.ID, catalog.NewInstallation{Provider: "helpdesk", InstallationChange: catalog.InstallationChange{
		Alias: new("held"), Approval: []byte(`"all"`), Credentials: map[string]string{"base_url": d.upstream, "api_token": "hidden-token"},
	}}))
	base := "/v1/projects/" + project.Slug
	apptest.Must(d.Session(d.client).Call(ctx, toolgateway.Call{Name: "held__find_tickets", Arguments: []byte(`{"words": "x"}`)}))
	pages := []string{
		apptest.Must(o.Catalog.NewConnectLink(ctx, project.ID, held.ID, "")).URL,
		"/console/projects/" + project.Slug + "/approvals/" + gjson.Get(o.ask(d.client.Holder, "GET "+base+"/approvals", "", 200), "data.approvals.0.id").Str,
		o.consentAddress(project.Slug),
	}
	session := apptest.Must(o.Tenancy.StartSession(ctx, o.Integrator.Key)).Token
	expectEveryPage := func(shown ...string) {
		t.Helper()
		for _, address := range pages {
			request, reply := httptest.NewRequest(http.MethodGet, address, nil), httptest.NewRecorder()
			request.AddCookie(&http.Cookie{Name: web.SessionCookie, Value: session})
			o.mux.ServeHTTP(reply, request)
			page := reply.Body.String()
			for _, text := range shown {
				if reply.Code != 200 || !strings.Contains(page, text) || strings.Contains(page, "Tollgate") != (shown[0] == "Tollgate") {
					t.Fatalf("%s should show %q: %d %s", address, text, reply.Code, page)
				}
			}
			for _, style := range regexp.MustCompile(`(?s)<style>(.*?)</style>`).FindAllStringSubmatch(page, -1) {
				sum := sha256.Sum256([]byte(style[1]))
				if policy := reply.Header().Get("Content-Security-Policy"); !strings.Contains(policy, base64.StdEncoding.EncodeToString(sum[:])) {
					t.Errorf("%s: %s would block %.60q", address, policy, style[1])
				}
			}
		}
	}
	o.ask(o.NewIntegrator("other"), "PATCH /api/integrator/workspace", `{"branding": {"name": "Other"}}`, 200)
	expectEveryPage("Tollgate")
	o.brand(`{"color": "#ffe600"}`, 200)
	expectEveryPage("· acme</title>", "--solid: #ffe600; --on-solid: #000")
	o.brand(`{"name": "<b>Assist</b>", "color": "#0a7d5a", "logo": "`+onePixelWebP+`"}`, 200)
	expectEveryPage("&lt;b&gt;Assist&lt;/b&gt;</bdi>", `src="data:image/webp;base64,UklGR`, "--on-solid: #fff")
}

func TestBrandingDoesNotTellAStrangerThatAProjectExists(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	apptest.Must(0, oauth.Register(o.mux, o.App))
	o.brand(`{"name": "Assist", "color": "#0a7d5a"}`, 200)
	early := o.ask(o.Integrator, "POST /api/integrator/clients", `{"name": "EU shop", "email": "eu@example.com"}`, 201)
	o.ask(o.NewIntegrator("acme-eu"), "PATCH /api/integrator/workspace", `{"branding": {"name": "Other"}}`, 200)
	requestID := regexp.MustCompile(`req_\w+`)
	page := func(projectSlug, key string) string {
		request, reply := httptest.NewRequest(http.MethodGet, o.consentAddress(projectSlug), nil), httptest.NewRecorder()
		request.AddCookie(&http.Cookie{Name: web.SessionCookie, Value: key})
		o.mux.ServeHTTP(reply, request)
		return reply.Header().Get("Content-Security-Policy") + requestID.ReplaceAllString(reply.Body.String(), "")
	}
	unknown := page("acme-shop", "")
	shop := o.ask(o.Integrator, "POST /api/integrator/clients", `{"name": "Shop", "email": "shop@example.com"}`, 201)
	for _, c := range []struct{ client, slug, unknown, title string }{
		{shop, "acme-shop", unknown, "· Assist</title>"},
		{early, "acme-eu-shop", strings.ReplaceAll(page("acme-eu-none", ""), "acme-eu-none", "acme-eu-shop"), "· Tollgate</title>"},
	} {
		o.expect(c.client, "data.projectSlug", `"`+c.slug+`"`)
		if existing := page(c.slug, ""); existing != c.unknown || !strings.Contains(existing, c.title) {
			t.Errorf("%s should have %q, and be the same if it does not exist:\n%s\nand if it does:\n%s", c.slug, c.title, c.unknown, existing)
		}
		key := o.ask(o.Integrator, "POST /api/integrator/clients/"+gjson.Get(c.client, "data.id").Str+"/api-keys", `{"name": "Mine"}`, 201)
		if known := page(c.slug, gjson.Get(key, "data.key").Str); !strings.Contains(known, "· Assist</title>") {
			t.Errorf("%s does not show its own person the branding: %s", c.slug, known)
		}
	}
}

func TestTheWayToASignInDoesNotTellAStrangerThatAProjectExists(t *testing.T) {
	t.Parallel()
	o := newOffice(t, apptest.New(t))
	apptest.Must(0, oauth.Register(o.mux, o.App))
	owners := map[string]apptest.Holder{"acme": o.Integrator, "acme-eu": o.NewIntegrator("acme-eu")}
	for slug, owner := range owners {
		o.ask(owner, "PATCH /api/integrator/workspace", `{"loginUrl": "https://`+slug+`.example/"}`, 200)
	}
	leadsTo := func(projectSlug string) string {
		reply := httptest.NewRecorder()
		o.mux.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, o.consentAddress(projectSlug), nil))
		return apptest.Must(url.Parse(reply.Header().Get("Location"))).Host
	}
	for _, c := range []struct {
		workspace, name string
		isPlain         bool
	}{{"acme", "eu-shop", false}, {"acme", "eu", true}, {"acme", "europe", true}, {"acme-eu", "shop", true}} {
		guess := c.workspace + "-" + c.name
		before := leadsTo(guess)
		client := o.ask(owners[c.workspace], "POST /api/integrator/clients", `{"name": "`+c.name+`", "email": "`+c.name+`@example.com"}`, 201)
		slug := gjson.Get(client, "data.projectSlug").Str
		if after := leadsTo(guess); after != before {
			t.Errorf("%s led to %s, and leads to %s now that %s exists", guess, before, after, slug)
		}
		if got := leadsTo(slug); got != c.workspace+".example" || (slug == guess) != c.isPlain {
			t.Errorf("%s of %s has the slug %s, which leads to %s", c.name, c.workspace, slug, got)
		}
	}
}
