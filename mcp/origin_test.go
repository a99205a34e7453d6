package mcp

import (
	"net/http"
	"testing"
)

func TestOrigins(t *testing.T) {
	t.Parallel()
	const public, local = "https://Tools.example:443/gateway", "http://127.0.0.1:8080"
	for _, test := range []struct {
		name, publicURL, host, origin string
		allowed                       bool
	}{
		{"a proxy that keeps Host, and no public URL", local, "tools.example", "", true},
		{"a proxy that sets its own Host", public, "backend:8080", "", true},
		{"the public page", public, "127.0.0.1:8080", "https://tools.example", true},
		{"the page at the same loopback address", public, "localhost:8080", "http://localhost:8080", true},
		{"the same on IPv6", "", "[::1]:8080", "http://[::1]:8080", true},
		{"a page on another loopback port", local, "127.0.0.1:8080", "http://127.0.0.1:3000", false},
		{"a rebound name", local, "elsewhere.example:8080", "http://elsewhere.example:8080", false},
		{"a name that looks like loopback", local, "localhost.example", "http://localhost.example", false},
		{"the public host without TLS", public, "tools.example", "http://tools.example", false},
		{"the public host on another port", public, "tools.example", "https://tools.example:8443", false},
		{"the public host as a prefix", public, "tools.example", "https://tools.example.elsewhere.example", false},
		{"a sandboxed page", "", "127.0.0.1:8080", "null", false},
		{"no URL", public, "tools.example", "https://%", false},
	} {
		origins, err := newOrigins(test.publicURL)
		if err != nil {
			t.Fatal(err)
		}
		err = origins.check(&http.Request{Host: test.host, Header: headerOf([]string{"Origin:" + test.origin})})
		if (err == nil) != test.allowed {
			t.Errorf("%s: allowed is %t", test.name, err == nil)
		}
	}
	if err := Register(http.NewServeMux(), nil, Options{PublicURL: "tools.example"}); err == nil {
		t.Error("a public URL without a scheme was accepted")
	}
}
