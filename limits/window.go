package limits

import (
	"encoding/binary"
	"time"
)

const (
	windowSeconds = 60
	// packedSecond is the size of one second of a window in Redis.
	packedSecond = 8
)

// window holds a project's calls by the second for the last minute, oldest
// first. It slides, so no turn of a minute doubles the limit. admit.lua keeps
// the same in Redis.
type window []second

type second struct{ unix, calls uint32 }

// slide forgets what is a minute old, and returns the calls that are left.
func (w *window) slide(now int64) (calls int64) {
	kept := (*w)[:0]
	// A window from the far future is left over from a clock that was wrong.
	if n := len(*w); n > 0 && int64((*w)[n-1].unix) <= now+windowSeconds {
		for _, s := range *w {
			if int64(s.unix) > now-windowSeconds {
				kept = append(kept, s)
				calls += int64(s.calls)
			}
		}
	}
	*w = kept
	return calls
}

func (w *window) add(now, calls int64) {
	switch n := len(*w); {
	case calls == 0:
	case n > 0 && int64((*w)[n-1].unix) >= now:
		(*w)[n-1].calls += uint32(calls)
	default:
		*w = append(*w, second{uint32(now), uint32(calls)})
	}
}

// wait is how long it takes until so many calls have left the window.
func (w *window) wait(now, calls int64) time.Duration {
	free := now + 1
	for _, s := range *w {
		if calls <= 0 {
			break
		}
		calls -= int64(s.calls)
		free = max(free, int64(s.unix)+windowSeconds)
	}
	return time.Duration(free-now) * time.Second
}

// unpack replaces the window with the one from Redis.
func (w *window) unpack(packed []byte) {
	*w = (*w)[:0]
	for ; len(packed) >= packedSecond; packed = packed[packedSecond:] {
		*w = append(*w, second{binary.BigEndian.Uint32(packed), binary.BigEndian.Uint32(packed[4:])})
	}
}
