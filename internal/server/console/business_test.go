package console

import (
	"bytes"
	"fmt"
	"html"
	"image"
	"image/png"
	"maps"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/server/app"
	"github.com/tollgate-mcp/tollgate/internal/server/console/internal/ui"
	"github.com/tollgate-mcp/tollgate/internal/testkit/apptest"
	"github.com/tollgate-mcp/tollgate/tenancy"
)

const (
	billPage     = ui.Root + "/billing"
	pricesPage   = billPage + "/prices"
	brandingPage = ui.Root + "/branding"
)

func TestTheBillHasNamesPeriodsAndAmounts(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	ctx, owner, year := t.Context(), s.NewIntegrator("other"), time.Now().Year()+1
	s.Clock.Set(time.Date(year, time.March, 20, 0, 0, 0, 0, time.UTC))
	var ids []string
	for i := range 26 {
		details := tenancy.ClientChange{Name: new(fmt.Sprintf("=Bjørn %02d", i)), Email: new(fmt.Sprintf("%d@example.com", i)), Bundle: new("LITE")}
		ids = append(ids, apptest.Must(s.CreateClient(ctx, owner.WorkspaceID, app.NewClient{ClientChange: details, Integrations: []string{}})).ID)
	}
	s.Clock.Set(time.Date(year, time.April, 11, 12, 0, 0, 0, time.UTC))
	apptest.Must(s.Tenancy.UpdateClient(ctx, owner.WorkspaceID, ids[0], tenancy.ClientChange{Bundle: new("STANDARD")}))
	if err := s.DeleteClient(ctx, owner.WorkspaceID, ids[1]); err != nil {
		t.Fatal(err)
	}
	session, april := s.session(owner.Key), fmt.Sprintf("%s?month=%d-04", billPage, year)
	s.says(s.see(session, april, nil), "Set your prices", "!Amount")
	s.see(session, pricesPage, url.Values{"do": {"save"}, "currency": {"eur"}, "bundles.LITE.monthly": {"100"}})

	// Two clients had 10.5 of April's 30 days on LITE.
	s.says(s.see(session, april, nil), fmt.Sprintf("April %d", year), "2,470.00 <small>EUR", "1–11 Apr", "11–30 Apr", "1–30 Apr", "<b>35.00</b>", "<b>100.00</b>",
		"No price is set for STANDARD", ">Deleted<", "!/clients/"+ids[1], "1–24 of 26", "!Bjørn 25", fmt.Sprintf("?month=%d-03", year))
	s.says(s.see(session, april+"&q=BJ%C3%98RN+25", nil), "Bjørn 25", "!Bjørn 00", "2,470.00")
	s.says(s.see(session, april+"&q=nobody", nil), "Nothing matches")
	s.says(s.see(session, billPage+"?month=2020-01", nil), "No clients in this month", "?month=2020-02", "!Download")
	s.says(s.see(session, billPage+"?month=April", nil), "must be a year and month", `value="April"`, "!No clients")

	file := s.send(session, april+"&format=csv&q=nobody&offset=24", nil)
	if body := file.Body.String(); strings.Count(body, "\r\n") != 27 || !strings.Contains(body, "'=Bjørn 25,25@example.com,LITE,0,100.00,EUR,false") ||
		!strings.HasPrefix(file.Header().Get("Content-Disposition"), "attachment") {
		t.Errorf("the file is %v: %s", file.Header(), body)
	}
}

func TestThePricesFormChangesWhatItShows(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	session := s.session(s.Integrator.Key)
	stored := func(want map[string]tenancy.Price) {
		t.Helper()
		if got := apptest.Must(s.Prices(t.Context(), s.Integrator.WorkspaceID, "")); !maps.Equal(got.Bundles, want) {
			t.Errorf("the prices are %+v, want %+v", got.Bundles, want)
		}
	}
	form := url.Values{"do": {"save"}, "currency": {"Euro"}, "bundles.LITE.monthly": {"19,00"}, "bundles.STANDARD.monthly": {""}, "bundles.STANDARD.per_query": {"0.002"}}
	s.says(s.see(session, pricesPage, form), "ISO 4217", "Write it as in", `value="Euro"`, `value="19,00"`, `value="0.002"`)
	stored(nil)
	form["currency"], form["bundles.LITE.monthly"] = []string{"EUR"}, []string{"19.00"}
	s.says(s.see(session, pricesPage, form), "The prices are saved", `value="19.00"`)
	stored(map[string]tenancy.Price{"LITE": {Monthly: "19.00", PerQuery: "0"}, "STANDARD": {Monthly: "0", PerQuery: "0.002"}})

	// Empty fields take a price away, and a bundle that the form lacks keeps its own.
	s.see(session, pricesPage, url.Values{"do": {"save"}, "currency": {"EUR"}, "bundles.LITE.monthly": {" "}})
	stored(map[string]tenancy.Price{"STANDARD": {Monthly: "0", PerQuery: "0.002"}})
	s.says(s.see(session, pricesPage, url.Values{"do": {"remove"}}), "The prices are removed", `!value="EUR"`)
	stored(nil)
}

// uploadLogo saves the branding with a file, and returns the page that refuses it, if any.
func (s *site) uploadLogo(session, color string, file []byte) string {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for name, value := range map[string]string{"do": "save", "branding.name": "Acme Assist", "branding.color": color} {
		apptest.Must(apptest.Must(form.CreateFormField(name)).Write([]byte(value)))
	}
	apptest.Must(apptest.Must(form.CreateFormFile("branding.logo", "logo.png")).Write(file))
	if err := form.Close(); err != nil {
		s.t.Fatal(err)
	}
	request, reply := httptest.NewRequest(http.MethodPost, brandingPage, &body), httptest.NewRecorder()
	request.Header.Set("Content-Type", form.FormDataContentType())
	request.AddCookie(&http.Cookie{Name: ui.SessionCookie, Value: session})
	s.mux.ServeHTTP(reply, request)
	return html.UnescapeString(reply.Body.String())
}

func TestBrandingIsSavedAndRemoved(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	var logo bytes.Buffer
	if err := png.Encode(&logo, image.NewGray(image.Rect(0, 0, 4, 4))); err != nil {
		t.Fatal(err)
	}
	session, typed, shown := s.session(s.Integrator.Key), `value="Acme Assist"`, `src="data:image/png;base64,`
	s.says(s.uploadLogo(session, "green", logo.Bytes()), "must be a color in hex", typed, `value="green"`, "Choose the file again", "!"+shown)
	s.uploadLogo(session, "0A7", logo.Bytes())
	for problem, file := range map[string][]byte{"the limit is 256 KiB": make([]byte, 5<<20), "must be a PNG": {}} {
		s.says(s.uploadLogo(session, "#123456", file), problem, typed, `value="#123456"`, shown)
	}
	s.says(s.see(session, brandingPage, nil), typed, `value="#00aa77"`, shown)

	form := url.Values{"do": {"save"}, "branding.name": {"Other"}, "branding.color": {""}}
	s.says(s.see(session, brandingPage, form), `value="Other"`, "!#00aa77", shown)
	form.Set("remove_logo", "on")
	s.says(s.see(session, brandingPage, form), `value="Other"`, "!"+shown)
	s.see(session, brandingPage, url.Values{"do": {"remove"}})
	if look := apptest.Must(s.LookOf(t.Context(), s.client.Project.Slug)); look != nil {
		t.Errorf("the pages still look like %+v", look)
	}
}
