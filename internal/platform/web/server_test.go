package web

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// pipes is a listener whose connections live in memory, where a test's clock can skip the waits.
type pipes chan net.Conn

func (p pipes) Accept() (net.Conn, error) {
	if conn, open := <-p; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error   { close(p); return nil }
func (p pipes) Addr() net.Addr { return &net.TCPAddr{} }

// connect sends the start of a conversation to a new server, and returns the client's end.
func connect(t *testing.T, start string) net.Conn {
	t.Helper()
	mux := http.NewServeMux()
	mux.HandleFunc("POST /echo", func(w http.ResponseWriter, r *http.Request) {
		body, err := ReadBody(r, MaxBody)
		if err != nil {
			WriteError(w, r, err)
			return
		}
		WriteJSON(w, http.StatusOK, body)
	})
	mux.HandleFunc("GET /stream", func(w http.ResponseWriter, r *http.Request) {
		for i := 0; i < 60 && r.Context().Err() == nil; i++ {
			time.Sleep(time.Minute)
			_, _ = io.WriteString(w, "tick")
			_ = http.NewResponseController(w).Flush()
		}
	})
	incoming, server := make(pipes), NewServer(mux, nil)
	go func() { _ = server.Serve(&listener{Listener: incoming, most: 10}) }()
	t.Cleanup(func() { _ = server.Close() })
	client, accepted := net.Pipe()
	incoming <- accepted
	if _, err := io.WriteString(client, start); err != nil {
		t.Fatal(err)
	}
	return client
}

// rest reads until the server hangs up.
func rest(t *testing.T, client net.Conn) string {
	t.Helper()
	_ = client.SetReadDeadline(time.Now().Add(24 * time.Hour)) // It fails if the server has hung up already.
	text, err := io.ReadAll(client)
	if err != nil {
		t.Fatalf("the server kept the connection: %v", err)
	}
	return string(text)
}

const echoRequest = "POST /echo HTTP/1.1\r\nHost: gateway\r\nContent-Length: 4\r\n\r\nnull"

func TestAStalledClientIsDropped(t *testing.T) {
	for name, c := range map[string]struct{ sent, reply string }{
		"in its headers":  {echoRequest[:30], ""},
		"in its body":     {echoRequest[:len(echoRequest)-1], "did not arrive in full"},
		"after its reply": {echoRequest, "200 OK"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if got := rest(t, connect(t, c.sent)); !strings.Contains(got, c.reply) {
					t.Errorf("the reply is %q", got)
				}
			})
		})
	}
}

func TestAClientThatStopsReadingIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := connect(t, echoRequest)
		time.Sleep(3 * writeTimeout)
		if got := rest(t, client); got != "" {
			t.Errorf("the server still held its reply: %q", got)
		}
	})
}

func TestAReplyMayStreamForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if got := rest(t, connect(t, "GET /stream HTTP/1.1\r\nHost: gateway\r\n\r\n")); strings.Count(got, "tick") != 60 {
			t.Errorf("the stream was cut short: %q", got)
		}
	})
}

func TestAFloodOfRefusalsIsSlowedDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refusals = newRefusals()
		defer func() { refusals = newRefusals() }()
		client := connect(t, "")
		replies, started := bufio.NewReader(client), time.Now()
		ask := func(request string, count int) time.Duration {
			for range count {
				_, _ = io.WriteString(client, request)
				reply, err := http.ReadResponse(replies, nil)
				if err != nil {
					t.Fatal(err)
				}
				_, _ = io.Copy(io.Discard, reply.Body)
				_ = reply.Body.Close()
			}
			return time.Since(started)
		}
		const unknown = "GET /unknown HTTP/1.1\r\nHost: gateway\r\n\r\n"
		if free, paced := ask(unknown, 2000), ask(unknown, 100); free != 0 || paced != time.Second || ask(echoRequest, 50) != paced {
			t.Errorf("2,000 refusals took %v, 100 more %v, and with 50 answers %v", free, paced, time.Since(started))
		}
	})
}
