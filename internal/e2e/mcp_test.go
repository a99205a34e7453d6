package e2e

import (
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
)

const (
	mcpInitialize = `{"jsonrpc": "2.0", "id": 1, "method": "initialize",
		"params": {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}}}`
	mcpFindTickets = `{"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": {"name": "helpdesk__find_tickets", "arguments": {"words": "x"}}}`
)

func TestAnMCPClientInitializesOnOneReplicaAndCallsOnAnother(t *testing.T) {
	t.Parallel()
	first := start(t)
	h, _ := first.newHelpdesk("LITE")
	hello := h.post("/mcp/"+h.slug, mcpInitialize).is(200).has("result.protocolVersion", `"2025-11-25"`)
	if session := hello.Header.Get("Mcp-Session-Id"); session != "" {
		t.Errorf("the gateway opened the session %s", session)
	}
	first.stop()

	h.on(first.replica()).post("/mcp/"+h.slug, mcpFindTickets, "Mcp-Protocol-Version", "2025-11-25").is(200).says("No sound")
}

// behindProxy returns the address of a reverse proxy that passes its requests
// on to the gateway with a public Host.
func (g *gateway) behindProxy(host string) string {
	g.t.Helper()
	target, err := url.Parse(g.URL)
	if err != nil {
		g.t.Fatal(err)
	}
	proxy := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Host = host
	}})
	g.t.Cleanup(proxy.Close)
	return proxy.URL
}

func TestMCPWorksBehindAReverseProxy(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		flags []string
		// fromOwnPage is the status for a page at the proxy's address.
		fromOwnPage int
	}{
		"with a public URL": {[]string{"--public-url", "https://tools.example"}, 200},
		"without one":       {nil, 403},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := start(t, test.flags...)
			h, _ := g.newHelpdesk("LITE")
			h.url = g.behindProxy("tools.example")

			session := connectAsConfigured(t, map[string]string{"TOLLGATE_URL": h.url, "TOLLGATE_PROJECT": h.slug, "TOLLGATE_KEY": h.key})
			if findTicketsOverMCP(t, session, "sound"); h.upstream.count() != 1 {
				t.Errorf("%d requests reached the upstream, want 1", h.upstream.count())
			}
			h.post("/mcp/"+h.slug, mcpInitialize, "Origin", "https://tools.example").is(test.fromOwnPage)
			h.post("/mcp/"+h.slug, mcpFindTickets, "Origin", "https://elsewhere.example").is(403).says("--public-url")
			g.as("").post("/register", `{}`).is(404).says("X-API-Key")
		})
	}
}
