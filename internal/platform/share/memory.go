package share

import (
	"context"
	"io"
	"math"
	"runtime"
	"runtime/debug"
	"sync"
	"time"
)

// Small is the size up to which a body or a reply is not counted, and so never
// refused: the number of requests and calls in progress bounds those.
const Small = 8 << 10

var (
	// Bodies is the memory of what callers send.
	Bodies = New(Limit{Name: "request_memory", Unit: "bytes of requests in memory", Each: scaled(100 << 20), All: scaled(300 << 20)})

	// Replies is the memory of upstreams' replies, and of the results made of them.
	Replies = New(Limit{Name: "reply_memory", Unit: "bytes of replies in memory", PerTab: 32 << 20, Each: scaled(64 << 20), All: scaled(192 << 20)})

	// Stored is the memory of large things that are read from the database, such as
	// a definition or a job's arguments. Each is held several times over while in use.
	Stored = New(Limit{Name: "stored_memory", Unit: "bytes of stored data in memory", Each: scaled(32 << 20), All: scaled(96 << 20), Patience: 10 * time.Second})

	// reading stands for the processor time that parsing, mapping and encoding take
	// of each byte, wherever that happens.
	reading = NewPace(int64(runtime.GOMAXPROCS(0))*(16<<20), 2*time.Second, 2*time.Second)
	// sending stands for the same of what is only copied to a caller.
	sending = NewPace(int64(runtime.GOMAXPROCS(0))*(32<<20), 2*time.Second, 2*time.Second)
	// dropping stands for the connection, and the start of a reply, that are lost with each reply that finds no room.
	dropping = NewPace(32, 4*time.Second, 20*time.Second)
)

// scaled fits a limit that suits a GiB of memory to a larger GOMEMLIMIT.
func scaled(n int64) int64 {
	if limit := debug.SetMemoryLimit(-1); limit != math.MaxInt64 {
		return n * max(1, limit>>30)
	}
	return n
}

// ReadStored waits until ctx's holder may read so many bytes from the database.
func ReadStored(ctx context.Context, size int64) error {
	reading.wait(ctx, size)
	return Stored.Cover(ctx, size)
}

// AwaitSending waits until ctx's holder may be sent a part of a large reply.
func AwaitSending(ctx context.Context, size int64) { sending.wait(ctx, size) }

// Room is the memory that one body, or the replies of one call, have on a tab.
// It is safe for concurrent use.
type Room struct {
	ctx    context.Context //nolint:containedctx // A Read has no other way to its tab.
	memory *Resource

	mu      sync.Mutex
	held    int64
	dropped int64
}

// Room returns an empty room on ctx's tab.
func (r *Resource) Room(ctx context.Context) *Room { return &Room{ctx: ctx, memory: r} }

type roomKey struct{}

// ForReplies returns the room that ReadReply will use under the new context.
func ForReplies(ctx context.Context) (context.Context, *Room) {
	room := Replies.Room(ctx)
	return context.WithValue(ctx, roomKey{}, room), room
}

func replyRoom(ctx context.Context) *Room {
	if room, found := ctx.Value(roomKey{}).(*Room); found {
		return room
	}
	return Replies.Room(ctx)
}

// ReadReply is Room.Reader for an upstream's reply.
func ReadReply(ctx context.Context, from io.Reader, announced int64) io.Reader {
	return replyRoom(ctx).Reader(from, announced)
}

// GrowReply takes room for the bytes by which a mapping has made a reply larger.
func GrowReply(ctx context.Context, by int64) error {
	if by <= Small {
		return nil
	}
	return replyRoom(ctx).grow(by)
}

// Keep makes the room as large as what outlives the reading, until the tab
// closes. After a refusal it is empty.
func (r *Room) Keep(size int64) error {
	if size <= Small {
		size = 0
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.memory.Hold(r.ctx, size-r.held)
	if err != nil {
		size = 0
		r.dropped++
	}
	r.memory.Release(r.ctx, r.held-size)
	r.held = size
	return err
}

// AwaitDropped holds back a holder that has had many replies dropped. Without
// it, one that is out of room would get through its calls the faster for that.
func (r *Room) AwaitDropped() {
	r.mu.Lock()
	dropped := r.dropped
	r.mu.Unlock()
	if dropped > 0 {
		dropping.wait(r.ctx, dropped)
	}
}

func (r *Room) grow(n int64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.memory.Hold(r.ctx, n)
	if err == nil {
		r.held += n
	} else {
		r.dropped++
	}
	return err
}

func (r *Room) shrink(n int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	n = min(n, r.held)
	r.memory.Release(r.ctx, n)
	r.held -= n
}

// Reader reads what will be kept in memory, and fails with the refusal once
// there is no room for it. It takes room for the announced size, which is
// negative if unknown, before the first byte.
func (r *Room) Reader(from io.Reader, announced int64) *Reader {
	return &Reader{room: r, from: from, announced: announced}
}

// Reader is made by Room.Reader.
type Reader struct {
	room                      *Room
	from                      io.Reader
	announced, read, reserved int64
	refusal                   error
}

// Reserve takes room for size bytes in all. After a refusal, what was read no
// longer counts and must be dropped.
func (r *Reader) Reserve(size int64) error {
	if r.refusal != nil || size <= max(r.reserved, Small) {
		return r.refusal
	}
	if r.refusal = r.room.grow(size - r.reserved); r.refusal != nil {
		r.room.shrink(r.reserved)
	}
	r.reserved = size
	return r.refusal
}

func (r *Reader) Read(into []byte) (int, error) {
	if err := r.Reserve(r.announced); err != nil {
		return 0, err
	}
	n, err := r.from.Read(into)
	if r.read += int64(n); r.read > Small {
		if refusal := r.Reserve(r.read); refusal != nil {
			return 0, refusal
		}
		reading.wait(r.room.ctx, int64(n))
	}
	return n, err
}
