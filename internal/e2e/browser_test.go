package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// markup goes into every name. Taken for HTML, it would leave an element that look finds.
const markup = `"'><img class=injected src=x>`

// stepTimeout ends the wait for an element or a page that never comes.
const stepTimeout = 45 * time.Second

// startBrowser returns the context of a headless browser that resolves no host but 127.0.0.1.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	var path string
	for _, name := range []string{"google-chrome", "chromium-browser", "chromium"} {
		if found, err := exec.LookPath(name); err == nil {
			path = found
		}
	}
	if path == "" && os.Getenv("CI") == "true" && os.Getenv("TOLLGATE_TEST_DATABASE_URL") != "" {
		t.Fatal("the console's browser tests need chromium on PATH")
	} else if path == "" {
		t.Skip("skipping the console's browser tests: there is no chromium on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	allocator, stopAllocator := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(stopAllocator)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// tab is one person at the console. Any error in the browser's console fails the test.
type tab struct {
	t *testing.T
	// step returns the context for one action.
	step func() (context.Context, context.CancelFunc)
}

func openTab(browser context.Context, t *testing.T) tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	messages, watched := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(watched)
		for message, err := range messages {
			// The browser also logs the status of a refused form, which send checks.
			refused := message.Source == "network" && (strings.Contains(message.Text, "status of 400") || strings.Contains(message.Text, "status of 409"))
			if err == nil && !refused && (message.Type == chromedp.ConsoleError || message.IsException()) {
				t.Errorf("the browser's console says: %s (%s)", message, message.URL)
			}
		}
	}()
	t.Cleanup(func() { closeTab(); <-watched })
	return tab{t: t, step: func() (context.Context, context.CancelFunc) { return context.WithTimeout(ctx, stepTimeout) }}
}

func signIn(browser context.Context, u user) tab {
	u.t.Helper()
	return openTab(browser, u.t).do(chromedp.Navigate(u.url+"/console/sign-in")).fill("key", u.key).click("Sign in")
}

func inTab[T any](b tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := b.step()
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return value
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) tab {
	b.t.Helper()
	inTab(b, chromedp.Steps(steps...))
	return b
}

// eval runs a script that gives text, with each %s standing for a quoted value.
func (b tab) eval(script string, values ...string) string {
	b.t.Helper()
	for _, value := range values {
		script = strings.Replace(script, "%s", toJSON(value), 1)
	}
	return inTab(b, chromedp.Evaluate[string](script))
}

func (b tab) load(status int64, what string, trigger chromedp.Action[chromedp.Void]) tab {
	b.t.Helper()
	ctx, cancel := b.step()
	defer cancel()
	response, err := chromedp.RunResponse(ctx, trigger)
	if err != nil || response.Status != status {
		b.t.Fatalf("%s: %+v, %v; want status %d. The page says:\n%s", what, response, err, status, b.text("body"))
	}
	return b
}

// control is a script for the visible link, button or summary with that text, or else the first whose text starts so.
func control(label string) string {
	return fmt.Sprintf(`(all => all.find(e => e.textContent.trim() == %[1]s) ?? all.find(e => e.textContent.trim().startsWith(%[1]s)))(
		[...(document.querySelector(":popover-open") ?? document).querySelectorAll("a, button, summary, a h2")].filter(e => e.checkVisibility()))`, toJSON(label))
}

// send uses a control that loads a page, which must come with the status.
func (b tab) send(label string, status int64) tab {
	b.t.Helper()
	if b.eval(`String(`+control(label)+`)`) == "undefined" {
		b.t.Fatalf("nothing to click is labelled %q. The page says:\n%s", label, b.text("body"))
	}
	return b.load(status, label, chromedp.Evaluate[chromedp.Void](control(label)+".click()"))
}

func (b tab) click(label string) tab {
	b.t.Helper()
	return b.send(label, http.StatusOK)
}

// submit uses the button with that value for "do", where a link has the same label.
func (b tab) submit(do string) tab {
	b.t.Helper()
	return b.load(http.StatusOK, do, chromedp.Evaluate[chromedp.Void](`document.querySelector("[name=do][value=`+do+`]").click()`))
}

// press uses a control that stays on the page.
func (b tab) press(label string) tab {
	b.t.Helper()
	return b.do(chromedp.Evaluate[chromedp.Void](control(label) + ".click()"))
}

// fill sets the first field of each name, given as name and value in turn.
func (b tab) fill(fields ...string) tab {
	b.t.Helper()
	for i := 0; i < len(fields); i += 2 {
		b.eval(`document.getElementsByName(%s)[0].value = %s`, fields[i], fields[i+1])
	}
	return b
}

// filter types into the field that narrows a list in place.
func (b tab) filter(words string) tab {
	b.t.Helper()
	b.eval(`(e => { e.value = %s; return String(e.dispatchEvent(new Event("input"))) })(document.querySelector("[data-filter]"))`, words)
	return b
}

func (b tab) tick(selector string) tab {
	b.t.Helper()
	b.eval(`String(document.querySelector(%s).click())`, selector)
	return b
}

func (b tab) text(selector string) string {
	b.t.Helper()
	return b.eval(`document.querySelector(%s).innerText`, selector)
}

// read checks that the page says each text, holds no secret and took no name
// for HTML. It is enough where another step looks at the same layout.
func (b tab) read(name string, texts ...string) tab {
	b.t.Helper()
	page := b.text("body")
	for _, text := range texts {
		if !strings.Contains(page, text) {
			b.t.Errorf("%s: the page lacks %q:\n%s", name, text, page)
		}
	}
	if strings.Contains(b.eval(`document.documentElement.outerHTML`), secretMarker) {
		b.t.Errorf("%s: the page holds a secret", name)
	}
	if found := b.eval(`document.querySelector(".injected")?.parentElement.outerHTML ?? ""`); found != "" {
		b.t.Errorf("%s: a name became HTML: %s", name, found)
	}
	return b
}

// look reads the page, and checks that it fits a phone and a desktop. With
// TOLLGATE_TEST_SCREENSHOTS set to a folder, it leaves pictures there, and with
// TOLLGATE_TEST_AXE set to the path of axe.min.js, it allows no violation.
func (b tab) look(name string, texts ...string) tab {
	b.t.Helper()
	b.read(name, texts...)
	return b.fits(name, 390, 700).inspect(name+"-phone", "dark").fits(name, 1280, 760).inspect(name+"-desktop", "light")
}

// fits gives the tab a screen of that size, which neither the page nor a table may exceed in width.
func (b tab) fits(name string, width, height int64) tab {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, height))
	if got := b.eval(`String(document.documentElement.scrollWidth)`); got != strconv.FormatInt(width, 10) {
		b.t.Errorf("%s: the page is %s pixels wide on a screen of %d", name, got, width)
	}
	if cut := b.eval(`[...document.querySelectorAll(".scroll:not([tabindex])")].find(e => e.scrollWidth > e.clientWidth)?.innerText ?? ""`); cut != "" {
		b.t.Errorf("%s: a table has columns beyond a screen of %d: %s", name, width, cut)
	}
	return b
}

// await waits for a script to give some text.
func (b tab) await(what, script string) (text string) {
	b.t.Helper()
	for deadline := time.Now().Add(stepTimeout); text == ""; time.Sleep(50 * time.Millisecond) {
		if text = b.eval(script); time.Now().After(deadline) {
			b.t.Fatalf("%s never came. The page says:\n%s", what, b.text("body"))
		}
	}
	return text
}

// checkAccessibility runs the axe.min.js at path, except in a tab whose scripts are off.
func (b tab) checkAccessibility(name, path string) {
	b.t.Helper()
	if b.eval(`String(matchMedia("(scripting: none)").matches)`) == "true" {
		return
	}
	if b.eval(`typeof axe`) == "undefined" {
		library, err := os.ReadFile(path)
		if err != nil {
			b.t.Fatal(err)
		}
		b.eval(string(library) + `;""`)
	}
	b.eval(`window.verdict = ""; axe.run({preload: false, resultTypes: ["violations"]}).then(
		r => verdict = JSON.stringify(r.violations.map(v => [v.id, ...v.nodes.map(n => n.html.slice(0, 160))])), e => verdict = String(e)); ""`)
	if violations := b.await("axe's verdict", "verdict"); violations != "[]" {
		b.t.Errorf("%s: axe finds %s", name, violations)
	}
}

// inspect does what the environment asks for, in a colour scheme.
func (b tab) inspect(name, scheme string) tab {
	b.t.Helper()
	folder, axe := os.Getenv("TOLLGATE_TEST_SCREENSHOTS"), os.Getenv("TOLLGATE_TEST_AXE")
	if folder == "" && axe == "" {
		return b
	}
	b.do(chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		return err
	}))
	if axe != "" {
		b.checkAccessibility(name, axe)
	}
	if folder == "" {
		return b
	}
	if err := os.WriteFile(filepath.Join(folder, name+".png"), inTab(b, chromedp.FullScreenshot(100)), 0o600); err != nil {
		b.t.Fatal(err)
	}
	return b
}
