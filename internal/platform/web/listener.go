package web

import (
	"container/list"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

const (
	// maxSpare bounds the memory of the connections that serve no known caller.
	maxSpare = 6000
	// spareGrace is the time that a connection has to show a key, even in a crowd.
	spareGrace = 250 * time.Millisecond
	// One in fewServed of the connections can idle after serving a known caller, and never
	// be closed for another. Requests in progress leave twice as many free.
	fewServed = 16
)

// Listen returns a TCP listener that drops clients which stop reading, and
// keeps to half of the process's descriptors.
func Listen(address string) (net.Listener, error) {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &listener{Listener: tcp, most: share.Descriptors / 2}, nil
}

// listener makes room for a new connection by closing the one that has been
// spare the longest: idle, or with a request that has shown no key. Those that
// have just served a known caller go last, as their next request may be on its way.
type listener struct {
	net.Listener
	most int64
	open atomic.Int64

	mu sync.Mutex
	// Each has *connection, oldest first.
	spare, served list.List
}

func (l *listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for oldest, full := l.surplus(); full; oldest, full = l.surplus() {
		if oldest == nil {
			time.Sleep(spareGrace / 50)
		} else {
			_ = oldest.Close() // Its own goroutine finds out.
		}
	}
	c := &connection{Conn: accepted, listener: l}
	l.open.Add(1)
	c.becomeSpare()
	return c, nil
}

// surplus reports whether the listener is full, and which connection can go.
func (l *listener) surplus() (oldest *connection, full bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open.Load() < l.most && l.spare.Len()+l.served.Len() < maxSpare {
		return nil, false
	}
	if oldest = pastGrace(&l.spare); oldest == nil && int64(l.served.Len()) > max(int64(l.spare.Len()), l.most/fewServed) {
		oldest = pastGrace(&l.served)
	}
	return oldest, true
}

// pastGrace passes over a connection that waits for us and not for its client:
// in a crowd, its key may not have been looked at yet.
func pastGrace(connections *list.List) *connection {
	for first := connections.Front(); first != nil; first = connections.Front() {
		c := first.Value.(*connection)
		if time.Since(c.spareSince) < spareGrace {
			break
		}
		if c.awaitsClient() {
			return c
		}
		c.spareSince = time.Now()
		connections.MoveToBack(first)
	}
	return nil
}
