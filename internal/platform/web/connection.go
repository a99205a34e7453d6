package web

import (
	"container/list"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/scratch"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

// smallHeaders is how much can be read before it counts as the strangers' memory.
const smallHeaders = 2 * share.Small

// connection is a client's, and keeps its listener told whether it can be spared.
type connection struct {
	net.Conn
	listener *listener
	// unrouted is how much was read of the next request, and negative once that has
	// reached its route.
	unrouted atomic.Int64
	// served is set if its last reply was to a known caller, and no refusal.
	served atomic.Bool
	// reads and writes count those that are under way. Reads of one byte are counted apart,
	// since net/http watches so for a hang-up, from just before a handler starts.
	reads, byteReads, writes atomic.Int32
	// coming is the size of what a handler is writing, until the first of it arrives here.
	coming atomic.Int64
	// start is the beginning of a reply, which leaves with the next write.
	start []byte

	// The listener's lock guards the rest.
	place      *list.Element
	among      *list.List
	spareSince time.Time
	// headers is how much of the strangers' memory it holds.
	headers int64
	closed  bool
}

type connectionKey struct{}

func withConnection(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, conn)
}

// noteIdle is called once a reply has been sent in full.
func noteIdle(conn net.Conn, state http.ConnState) {
	if c, ours := conn.(*connection); ours && state == http.StateIdle {
		c.unrouted.Store(0)
		c.becomeSpare()
	}
}

// connectionOf is nil under another listener; the methods that a request calls allow that.
func connectionOf(ctx context.Context) *connection {
	c, _ := ctx.Value(connectionKey{}).(*connection)
	return c
}

// awaitsClient is false of a read whose data has come, and whose goroutine has yet to run.
func (c *connection) awaitsClient() bool {
	reading := c.reads.Load() > 0 || c.byteReads.Load() > 0 && c.unrouted.Load() >= 0
	return c.writes.Load() > 0 || reading && !hasUnread(c.Conn)
}

func (c *connection) crowded() bool { return c != nil && c.listener.open.Load() > c.listener.most*3/4 }

// beginRequest leaves what is read from now on to the body's meter.
func (c *connection) beginRequest() {
	if c != nil {
		c.unrouted.Store(-1)
	}
}

func (c *connection) noteReply(served bool) {
	if c != nil {
		c.served.Store(served)
	}
}

func (c *connection) becomeBusy() {
	if c != nil {
		c.listener.mu.Lock()
		defer c.listener.mu.Unlock()
		c.leaveSpare()
	}
}

func (c *connection) becomeSpare() {
	if c == nil {
		return
	}
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	if c.leaveSpare(); !c.closed {
		if c.among = &c.listener.fresh; c.served.Load() {
			c.among = &c.listener.served
		}
		c.place, c.spareSince = c.among.PushBack(c), time.Now()
	}
}

func (c *connection) leaveSpare() {
	if c.place != nil {
		c.among.Remove(c.place)
		c.place = nil
	}
	if c.headers > 0 {
		share.Bodies.Give(share.Strangers, c.headers)
		c.headers = 0
	}
}

// Read counts long headers, which arrive before anyone knows whose they are.
func (c *connection) Read(into []byte) (int, error) {
	underWay := &c.reads
	if len(into) == 1 {
		underWay = &c.byteReads
	}
	underWay.Add(1)
	n, err := c.Conn.Read(into)
	underWay.Add(-1)
	if before := c.unrouted.Load(); before < 0 || !c.unrouted.CompareAndSwap(before, before+int64(n)) || before+int64(n) <= smallHeaders {
		return n, err
	}
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	if !c.closed {
		if refusal := share.Bodies.Take(share.Strangers, int64(n)); refusal != nil {
			return 0, refusal
		}
		c.headers += int64(n)
	}
	return n, err
}

func (c *connection) expect(size int) {
	if c != nil {
		c.coming.Store(int64(size))
	}
}

// Write keeps back the start of a reply whose rest is sure to follow. net/http sends its
// small buffer first, which would cost a system call and wake the client for nothing.
func (c *connection) Write(data []byte) (written int, err error) {
	if int64(len(data)) < c.coming.Swap(0) && len(data) <= share.Small && c.start == nil {
		c.start = append(scratch.Take(len(data)), data...)
		return len(data), nil
	}
	c.writes.Add(1)
	defer c.writes.Add(-1)
	for written < len(data) && err == nil {
		if err = c.SetWriteDeadline(time.Now().Add(writeTimeout)); err == nil {
			var n int
			n, err = c.send(data[written:min(len(data), written+writePart)])
			written += n
		}
	}
	return written, err
}

func (c *connection) send(part []byte) (int, error) {
	start := c.start
	if start == nil {
		return c.Conn.Write(part)
	}
	c.start = nil
	defer scratch.Return(start)
	n, err := (&net.Buffers{start, part}).WriteTo(c.Conn)
	return max(int(n)-len(start), 0), err
}

// lingerTime is how long the rest of a refused body is thrown away, at the pace
// of discarding, which all connections share.
const lingerTime = 10 * time.Second

var discarding = share.NewPace(64<<20, time.Second, lingerTime)

// CloseWrite is called once a request whose body was left unread has its reply.
// Many clients read only when they have sent everything, and would get a reset
// in place of that reply if the connection were closed now.
func (c *connection) CloseWrite() error {
	tcp, isTCP := c.Conn.(*net.TCPConn)
	if !isTCP {
		return nil
	}
	c.writes.Add(1) // It is closed next.
	c.becomeSpare()
	// The system would let the buffer grow to megabytes, and run short of memory for everyone's sockets.
	err := errors.Join(tcp.CloseWrite(), tcp.SetReadBuffer(writePart/2), tcp.SetReadDeadline(time.Now().Add(lingerTime)))
	for more := err; more == nil; {
		var n int64
		if n, more = io.CopyN(io.Discard, tcp, writePart); more == nil {
			time.Sleep(discarding.Spend(share.Strangers, n))
		}
	}
	return err
}

func (c *connection) Close() error {
	c.listener.mu.Lock()
	if c.leaveSpare(); !c.closed {
		c.closed = true
		c.listener.open.Add(-1)
	}
	c.listener.mu.Unlock()
	return c.Conn.Close()
}
