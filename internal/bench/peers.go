package main

import (
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const toolboxPackage = "@toolbox-sdk/server-linux-x64@1.12.0"

// startFloor runs this program again as a reverse proxy that does nothing else.
func (l *lab) startFloor() *target {
	address := spareAddress()
	server := l.start(address, must(os.Executable()), "-proxy", l.upstream.url, address)
	return newTarget("`httputil.ReverseProxy`", server, rawRequest(server, http.MethodGet, "/contacts?q=Harbour", "", ""))
}

func serveProxy(to string) {
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(to)))
	proxy.Transport = &http.Transport{MaxIdleConnsPerHost: 256}
	proxy.BufferPool = &bufferPool{}
	check((&http.Server{Addr: flag.Arg(0), Handler: proxy, ReadHeaderTimeout: 10 * time.Second}).ListenAndServe())
}

const copyBufferSize = 32 << 10

type bufferPool struct{ pool sync.Pool }

func (p *bufferPool) Get() []byte {
	if buffer, ok := p.pool.Get().(*[copyBufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, copyBufferSize)
}

func (p *bufferPool) Put(buffer []byte) { p.pool.Put((*[copyBufferSize]byte)(buffer)) }

const toolboxConfig = `
sources:
  crm: {kind: http, baseUrl: %q, allowedIpRanges: [127.0.0.0/8], headers: {Authorization: Bearer bench-token-0123456789}}
tools:
  %s:
    kind: http
    source: crm
    method: GET
    path: /contacts
    description: Finds a contact.
    queryParams: [{name: q, type: string, description: A name}]
`

// startToolbox installs Google's MCP Toolbox from npm, and runs it with the same tool.
func (l *lab) startToolbox() *target {
	runTool(l.dir, "npm", "install", "--no-save", "--ignore-scripts", "--prefix", l.dir, toolboxPackage)
	program := filepath.Join(l.dir, "node_modules", "@toolbox-sdk", "server-linux-x64", "bin", "toolbox")
	check(os.Chmod(program, 0o700))
	config := filepath.Join(l.dir, "tools.yaml")
	check(os.WriteFile(config, fmt.Appendf(nil, toolboxConfig, l.upstream.url, toolName), 0o600))

	address := spareAddress()
	host, port, _ := net.SplitHostPort(address)
	server := l.start(address, program, "--config", config, "--address", host, "--port", port, "--disable-version-check", "--log-level", "error")
	return newTarget("MCP Toolbox 1.12.0", server, rawRequest(server, http.MethodPost, "/mcp", mcpHeaders, mcpCall))
}
