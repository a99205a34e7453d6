package e2e

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/chromedp/chromedp"
)

// typeIn is fill for one field, with the event that typing causes.
func (b tab) typeIn(name, value string) tab {
	b.t.Helper()
	b.fill(name, value).eval(`String(document.getElementsByName(%s)[0].dispatchEvent(new Event("input", {bubbles: true})))`, name)
	return b
}

// chooseLogo draws a PNG, and puts it into the page's file field.
func (b tab) chooseLogo() tab {
	b.t.Helper()
	b.eval(`(canvas => {
		Object.assign(canvas.getContext("2d"), {fillStyle: "#e8590c"}).fillRect(0, 0, 300, 150);
		canvas.toBlob(image => {
			const field = document.querySelector("[type=file]"), chosen = new DataTransfer();
			chosen.items.add(new File([image], "logo.png", {type: image.type}));
			field.files = chosen.files;
			field.dispatchEvent(new Event("change"));
		});
		return "";
	})(document.createElement("canvas"))`)
	b.await("the logo's preview", `document.querySelector("#preview img:not([hidden])")?.src ?? ""`)
	return b
}

func callLogJourney(browser context.Context, g *gateway) {
	shop := listen(g.t, func(r received) (int, string) {
		if strings.Contains(r.Body, "late") {
			return http.StatusUnprocessableEntity, `{"error": ` + toJSON("No such order "+markup+longName) + `}`
		}
		return http.StatusOK, `{"order": 7}`
	})
	c, person := g.newClient("LITE").withKey(`{"name": "Server", "scopes": ["manage", "users"]}`), markup+longName
	c.own(c.project+"/providers", ordersAt(shop.URL, withAPIKey))
	c.install("orders", `{"api_key": "key-`+secretMarker+`"}`)
	b := signIn(browser, c.user).click("Call log").look("logs-empty", "No calls yet")

	b.click("Playground").fill("arguments.words", "early").click("Run live")
	b.look("playground-request", "Request sent", shop.URL+"/orders", `"q": "early"`, "200 OK")
	b.click("Call log").click("orders__find").look("call-not-kept", "keeps no arguments").click("Choose what is kept").look("logs-setting", "Failed calls")
	b.tick("[value=failures]").submit("keep")
	c.post(c.project+"/tools/orders__find", `{"arguments": {"words": `+toJSON("late "+markup)+`}}`, "X-End-User", person).says("422")

	today := time.Now().UTC()
	b.click("Call log").fill("tool", "orders__find", "end_user", person,
		"since", today.AddDate(0, 0, -1).Format(time.DateOnly), "until", today.Format(time.DateOnly)).click("Filter").look("logs-filtered", "422", markup)
	if rows := b.text("table"); strings.Contains(rows, "Playground") {
		g.t.Errorf("the filter leaves %s", rows)
	}
	// Anywhere in a row opens it.
	b.load(http.StatusOK, "the row", chromedp.Evaluate[chromedp.Void](
		`(cell => document.elementFromPoint(cell.x, cell.y + 5).click())(document.querySelector("td time").getBoundingClientRect())`))
	b.tick("#requests summary").look("call", person, `"words": "late `, "X-Key: REDACTED", "422 Unprocessable Entity", "No such order")
	b.click("All calls of this tool").fill("until", "2020-01-01").click("Filter").read("logs-none", "No calls match")
}

func billJourney(browser context.Context, g *gateway) {
	owner := g.newIntegrator("acme", "SCALE")
	b := signIn(browser, owner.user).click("Billing").look("bill-empty", "No clients in this month")
	for i, name := range append([]string{markup + longName, `Bjørn, "B"`, "=1+1"}, strings.Fields("Garage Bakery Dentist Florist Hotel Library")...) {
		c := owner.newClient("LITE")
		owner.patch(c.path, fmt.Sprintf(`{"name": %s, "externalId": "c-%d"}`, toJSON(name), i)).is(200)
		for change := range map[int]int{1: 1, 3: 5}[i] {
			owner.patch(c.path, `{"bundle": "`+[]string{"STANDARD", "LITE"}[change%2]+`"}`).is(200)
		}
		if i == 2 {
			owner.delete(c.path).is(200)
		}
	}
	b.click("Billing").look("bill-unpriced", longName).click("Set your prices")
	b.fill("currency", "eur", "bundles.LITE.monthly", "19,00", "bundles.LITE.per_query", "0.002").send("Save the prices", 400).look("prices-refused", "LITE, per month: must be an amount")
	b.fill("bundles.LITE.monthly", "1900.00").click("Save the prices")
	owner.get("/api/integrator/prices").says(`"LITE":{"monthly":"1900.00","per_query":"0.002"}`)

	b.click("Bill").look("bill", `Bjørn, "B"`, "Deleted", "6 periods", "No price is set for STANDARD")
	if total := strings.ReplaceAll(b.text("#total"), ",", ""); !strings.Contains(owner.get("/api/integrator/usage").Body, `"total":"`+strings.TrimSuffix(total, " EUR")+`"`) {
		g.t.Errorf("the page's total, %s, is not the API's", total)
	}
	b.eval(`window.file = ""; fetch(` + control("Download CSV") + `.href).then(reply => reply.text()).then(text => file = text); ""`)
	if file := b.await("the CSV", "file"); !strings.Contains(file, `"Bjørn, ""B"""`) || !strings.Contains(file, "'=1+1") {
		g.t.Errorf("the file is %s", file)
	}
	b.fill("q", "BJØRN").click("Search").read("bill-found", "c-1").click("Earlier").click("Later").fill("month", "2020-02").click("Show")
	b.read("bill-past", "February 2020")
}

func brandingJourney(browser context.Context, g *gateway) {
	d, name := g.newClient("UNLIMITED").withDiary(byKey), markup+longName[:60]
	b := signIn(browser, d.owner.user).click("Branding").look("branding-empty", "Preview")
	b.typeIn("branding.name", name).typeIn("branding.color", "yellow").chooseLogo().send("Save the branding", 400)
	b.look("branding-refused", "must be a color", "Choose the file again", name).chooseLogo()

	// What the preview promises is what an end user gets, on either side of the point where the button's text turns black.
	const looks = `(style => [style.color, style.backgroundColor, document.querySelector("img.logo").src].join())(getComputedStyle(document.querySelector(".primary.wide")))`
	for _, color := range []string{"#767676", "777"} {
		promised := b.typeIn("branding.color", color).eval(looks)
		b.click("Save the branding")
		if got := b.do(chromedp.Navigate(d.linkOf("ada"))).eval(looks); got != promised || !strings.Contains(b.text("footer"), name) {
			g.t.Errorf("the connect page looks like %s, and its preview like %s", got, promised)
		}
		b.do(chromedp.Navigate(g.URL + "/console/branding"))
	}
	b.look("branding", name).tick("[name=remove_logo]").click("Save the branding")
	d.owner.get("/api/integrator/workspace").says(`"color":"#777777","logo":""`)
	if b.press("Remove the branding").click("Remove the branding"); !strings.Contains(b.text("#preview"), "Tollgate") {
		g.t.Error("the branding stays")
	}
}

func historyJourney(browser context.Context, g *gateway) {
	d := g.newClient("UNLIMITED").withDiary(byKey)
	b := signIn(browser, d.user).click("Agents").click("New agent").fill("name", markup+longName, "prompt", "Be brief.\n"+longName).tick("[name=integration_ids]").click("Create the agent")
	b.fill("name", "Desk", "prompt", "").click("Save").press("Revision 1").look("agent-history", "Changed name, prompt", "Be brief.", "Integrations\nDiary")
	if b.click("Restore").text("h1") != markup+longName {
		g.t.Error("the agent's name is not restored")
	}

	for i := range 9 {
		d.give(fmt.Sprintf("user-%d", i))
	}
	b.click("Installed").click("Diary").click("See who is connected").fill("q", "USER-7").click("Search").read("connections-found", "user-7")
	if rows := b.text("table"); strings.Contains(rows, "user-1") {
		g.t.Errorf("the search leaves %s", rows)
	}
	b.fill("q", longName).click("Search").look("connections-none", "Nothing matches")
}
