package mcp

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

// sink is a connection that costs nothing, so that a benchmark shows the endpoint's own work.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header            { return s.header }
func (s *sink) WriteHeader(status int)         { s.status = status }
func (s *sink) Write(body []byte) (int, error) { return len(body), nil }

// BenchmarkEndpoint measures a request from its key to its reply, on a project
// of 200 tools. Calls are in test mode, so that no upstream is part of it.
func BenchmarkEndpoint(b *testing.B) {
	d := newDesk(b, unlimited())
	d.addTools(197)
	call, list := ordinaryMessages[0], ordinaryMessages[1]
	for _, test := range []struct{ name, message string }{
		{"call/direct", call}, {"call/engine", byEngine(call)}, {"list/direct", list}, {"list/engine", byEngine(list)},
	} {
		b.Run(test.name, func(b *testing.B) {
			body, headers := speak(modern, test.message)
			r, reader := d.request(body, append(headers, "X-Test-Mode: true")...), strings.NewReader(body)
			expect(b, send(d.mux, r), http.StatusOK, `"result"`)
			r.Body = io.NopCloser(reader)
			w := &sink{header: http.Header{}, status: http.StatusOK}
			b.ReportAllocs()
			for b.Loop() {
				reader.Reset(body)
				if d.mux.ServeHTTP(w, r); w.status != http.StatusOK {
					b.Fatalf("status %d", w.status)
				}
			}
		})
	}
}
