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
	// One in fewAmong of the connections is a few. Requests in progress leave four times as many free.
	fewAmong = 32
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
	most   int64
	open   atomic.Int64
	closed atomic.Bool

	mu sync.Mutex
	// The spare ones: each has *connection, oldest first. A fresh one becomes silent
	// if the listener is full, and its client has let the grace pass.
	fresh, silent, served list.List
}

func (l *listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for oldest, full := l.surplus(); full; oldest, full = l.surplus() {
		switch {
		case l.closed.Load():
			_ = accepted.Close() // Nothing was read from it.
			return nil, net.ErrClosed
		case oldest == nil:
			time.Sleep(spareGrace / 50)
		default:
			_ = oldest.Close() // Its own goroutine finds out.
		}
	}
	c := &connection{Conn: accepted, listener: l}
	l.open.Add(1)
	c.becomeSpare()
	return c, nil
}

// Close also ends an Accept that waits for room. A server's Shutdown waits for that, whatever its deadline.
func (l *listener) Close() error {
	l.closed.Store(true)
	return l.Listener.Close()
}

// surplus reports whether the listener is full, and which connection can go. It
// leaves a few of each kind alone: closing those would make little room, and
// most likely cost a good caller a request.
func (l *listener) surplus() (oldest *connection, full bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	strangers := l.fresh.Len() + l.silent.Len()
	if l.open.Load() < l.most && strangers+l.served.Len() < maxSpare {
		return nil, false
	}
	for c := pastGrace(&l.fresh); c != nil; c = pastGrace(&l.fresh) {
		l.fresh.Remove(c.place)
		c.among, c.place = &l.silent, l.silent.PushBack(c)
	}
	few := int(min(l.most, maxSpare) / fewAmong)
	if l.silent.Len() > few {
		oldest = pastGrace(&l.silent)
	}
	if oldest == nil && l.served.Len() > max(strangers, few) {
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
