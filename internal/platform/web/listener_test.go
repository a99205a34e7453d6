package web

import (
	"errors"
	"io"
	"net"
	"net/http"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/scratch"
)

func TestAFullListenerClosesOnlyAConnectionThatWaitsForItsClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		incoming := make(pipes, 2)
		client, first := net.Pipe()
		_, second := net.Pipe()
		incoming <- first
		incoming <- second
		full := &listener{Listener: incoming, most: 1}
		unread, _ := full.Accept()
		go func() { _, _ = io.WriteString(client, "a") }()
		accepted := make(chan struct{})
		go func() { _, _ = full.Accept(); close(accepted) }()

		// Between two of the listener's looks, since it cannot see that a pipe's data has come, as it can a socket's.
		time.Sleep(time.Minute + time.Millisecond)
		if _, err := unread.Read(make([]byte, 1)); err != nil {
			t.Errorf("a connection was closed before it was read: %v", err)
		}
		if _, err := unread.Read(make([]byte, 1)); err == nil {
			t.Error("a silent connection stayed")
		}
		<-accepted
	})
}

func TestAReplyOfAnySizeArrivesWholeAndAFlushSendsAll(t *testing.T) {
	t.Parallel()
	text, read := strings.Repeat("0123456789", writePart/8), make(chan struct{})
	tcp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{ConnContext: withConnection, Handler: http.HandlerFunc(func(plain http.ResponseWriter, r *http.Request) {
		w := &statusWriter{ResponseWriter: plain, tab: r.Context(), conn: connectionOf(r.Context())}
		size, _ := strconv.Atoi(r.URL.RawQuery)
		if r.URL.Path == "/whole" {
			WriteScratch(w, append(scratch.Take(size), text[:size]...))
			return
		}
		for range 2 {
			_, _ = w.Write([]byte(text[:size]))
			_ = http.NewResponseController(w).Flush()
			<-read
		}
	})}
	go func() { _ = server.Serve(tcp) }()
	defer func() { _ = server.Close() }()
	client := &http.Client{Transport: &http.Transport{}, Timeout: time.Minute}
	for _, size := range []int{1, 2048, 2049, 3990, 4095, 4096, 4097, 8192, 8193, 40_000, writePart, writePart + 1} {
		for path, parts := range map[string]int{"/whole": 1, "/stream": 2} {
			reply, err := client.Get("http://" + tcp.Addr().String() + path + "?" + strconv.Itoa(size))
			if err != nil {
				t.Fatal(err)
			}
			for got := make([]byte, size); parts > 0; parts-- {
				if _, err := io.ReadFull(reply.Body, got); err != nil || string(got) != text[:size] {
					t.Fatalf("%s of %d bytes came wrong: %v", path, size, err)
				}
				if path == "/stream" {
					read <- struct{}{}
				}
			}
			if rest, err := io.ReadAll(reply.Body); errors.Join(err, reply.Body.Close()) != nil || len(rest) > 0 {
				t.Fatalf("%s of %d bytes has %d more: %v", path, size, len(rest), err)
			}
		}
	}
}

func TestAFewIdleConnectionsOutlastACrowd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, served := range []bool{false, true} {
			full := &listener{most: 2 * fewAmong}
			full.open.Store(full.most)
			for count := 1; count <= 3; count++ {
				idle := &connection{listener: full}
				idle.noteReply(served)
				idle.becomeSpare()
				idle.reads.Add(1)
				time.Sleep(time.Minute)
				if closed, _ := full.surplus(); (closed != nil) != (count > 2) {
					t.Errorf("of %d idle connections (served: %t), one is closed: %t", count, served, closed != nil)
				}
			}
		}
	})
}

func TestAConnectionWhoseRequestHasComeDoesNotWaitForItsClient(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("sockets are not looked into there")
	}
	tcp, err := Listen("127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tcp.Close() }()
	client, dialErr := net.Dial("tcp", tcp.Addr().String())
	accepted, err := tcp.Accept()
	if err = errors.Join(dialErr, err); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = errors.Join(client.Close(), accepted.Close()) }()
	c := accepted.(*connection)
	if c.reads.Add(1); !c.awaitsClient() {
		t.Error("a silent client is not waited for")
	}
	// Both bytes arrive together, so the second is there once the first was read.
	_, _ = io.WriteString(client, "ab")
	if _, err := c.Conn.Read(make([]byte, 1)); err != nil || c.awaitsClient() {
		t.Errorf("a client whose data has come is waited for (%v)", err)
	}
}

func TestAFullListenerCanBeClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		incoming := make(pipes, 1)
		client, waiting := net.Pipe()
		incoming <- waiting
		full := &listener{Listener: incoming, most: 1}
		full.open.Store(full.most)
		time.AfterFunc(time.Second, func() { _ = full.Close() })
		room := time.AfterFunc(time.Minute, func() { full.open.Store(0) })
		defer room.Stop()
		if _, err := full.Accept(); !errors.Is(err, net.ErrClosed) {
			t.Fatalf("Accept went on waiting for room, and gave %v", err)
		}
		if _, err := client.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the client that waited got %v", err)
		}
	})
}

func TestWatchingForAHangUpIsNoWaitForTheClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, accepted := net.Pipe()
		defer func() { _ = client.Close() }()
		c := &connection{Conn: accepted}
		go func() { _, _ = c.Read(make([]byte, 1)) }()
		if synctest.Wait(); !c.awaitsClient() {
			t.Error("one more byte of a header is not waited for")
		}
		// net/http starts to watch before it calls the handler.
		if c.beginRequest(); c.awaitsClient() {
			t.Error("a request that is being handled waits for its client")
		}
	})
}
