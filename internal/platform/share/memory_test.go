package share

import (
	"context"
	"crypto/rand"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

func TestARoomHoldsWhatIsReadAndThenWhatIsKept(t *testing.T) {
	memory := New(Limit{Unit: "bytes of text", PerTab: 2 << 20, Each: 8 << 20, All: 32 << 20})
	ctx, tab := Open(t.Context(), "a")
	read := func(room *Room, size, announced int64) error {
		_, err := io.Copy(io.Discard, room.Reader(strings.NewReader(strings.Repeat("x", int(size))), announced))
		return err
	}
	first := memory.Room(ctx)
	if err := read(first, 2<<20, -1); err != nil || memory.Held("a") != 2<<20 {
		t.Fatalf("holds %d: %v", memory.Held("a"), err)
	}
	if err := read(memory.Room(ctx), Small, Small); err != nil {
		t.Errorf("a small text: %v", err)
	}
	if err := first.Keep(1 << 20); err != nil {
		t.Fatal(err)
	}
	for _, announced := range []int64{-1, 2 << 20} {
		err := read(memory.Room(ctx), 2<<20, announced)
		if err == nil || !strings.Contains(err.Error(), "2 MiB of text for one request") || memory.Held("a") != 1<<20 {
			t.Errorf("announced as %d: holds %d after %v", announced, memory.Held("a"), err)
		}
	}
	if tab.Close(); memory.used != 0 {
		t.Errorf("%d still held", memory.used)
	}
}

func TestARequestCountsForItsLastHolderOnly(t *testing.T) {
	ctx, tab := OpenRequest(t.Context(), func() {})
	for _, holder := range []string{"account", "project", "project"} {
		if err := Identify(ctx, holder); err != nil {
			t.Fatal(err)
		}
	}
	if requests.Held("account") != 0 || requests.Held("project") != 1 {
		t.Errorf("held: %v", requests.held)
	}
	if tab.Close(); requests.Held("project") != 0 {
		t.Errorf("still held: %v", requests.held)
	}
}

func TestAnAllowanceSlidesAndForgets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := NewAllowance("tries", "tries")
		spend := func(holder string) (spent int, wait time.Duration) {
			for ; ; spent++ {
				if err := a.Spend(holder, 10); err != nil {
					return spent, fault.From(err).RetryAfter
				}
			}
		}
		_ = a.Spend("a", 10)
		time.Sleep(45 * time.Second)
		if spent, wait := spend("a"); spent != 9 || wait != 15*time.Second {
			t.Errorf("spent %d, to wait %v", spent, wait)
		}
		time.Sleep(15 * time.Second)
		if spent, _ := spend("a"); spent != 1 {
			t.Errorf("spent %d a minute after the first", spent)
		}
		time.Sleep(time.Hour)
		if spent, _ := spend("b"); spent != 10 || len(a.windows) != 1 {
			t.Errorf("spent %d, with %d windows", spent, len(a.windows))
		}
	})
}

func TestAPaceSlowsOnlyWhoIsAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPace(10, 2*time.Second, 3*time.Second)
		for _, step := range []struct {
			holder string
			n      int64
			wait   time.Duration
		}{{"a", 20, 0}, {"a", 10, time.Second}, {"b", 1, 0}, {"a", 1000, 3 * time.Second}} {
			if wait := p.Spend(step.holder, step.n); wait != step.wait {
				t.Errorf("%+v: waits %v", step, wait)
			}
		}
		if time.Sleep(5 * time.Second); p.Spend("a", 20) != 0 {
			t.Error("the wait did not wear off")
		}
	})
}

func TestUnmeteredWritesKeepAPaceWhateverTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		write := func(holder string, count int) time.Duration {
			began := time.Now()
			for range count {
				if err := SpendUnmeteredWrite(t.Context(), holder, -1); err != nil {
					t.Fatal(err)
				}
			}
			return time.Since(began)
		}
		busy := rand.Text()
		if burst, paced, other := write(busy, 200), write(busy, 100), write(rand.Text(), 1); burst != 0 || paced != time.Second || other != 0 {
			t.Errorf("200 writes took %v, 100 more %v, and another holder's %v", burst, paced, other)
		}
		impatient, hangUp := context.WithTimeout(t.Context(), time.Millisecond)
		defer hangUp()
		if SpendUnmeteredWrite(impatient, busy, -1) == nil {
			t.Error("a caller that left while it waited may write")
		}
	})
}

func TestATabCoversTheLargestThingThatItReads(t *testing.T) {
	t.Parallel()
	const most = 10 * Small
	memory := New(Limit{Name: "memory", Each: most, All: 3 * most, Patience: time.Millisecond})
	ctx, tab := Open(t.Context(), "a")
	for _, step := range [][2]int64{{Small, 0}, {6 * Small, 6 * Small}, {2 * Small, 6 * Small}, {7 * Small, 7 * Small}, {2 * most, most}} {
		if err := memory.Cover(ctx, step[0]); err != nil || memory.Held("a") != step[1] {
			t.Errorf("after %d bytes, %d are held: %v", step[0], memory.Held("a"), err)
		}
	}
	second, _ := Open(t.Context(), "a")
	if memory.Cover(second, 2*Small) == nil {
		t.Error("a second request passed the holder's share")
	}
	if tab.Close(); memory.Cover(ctx, most) != nil || memory.Held("a") != 0 {
		t.Errorf("a closed tab holds %d", memory.Held("a"))
	}
}

func TestLargeRepliesAndStoredThingsKeepAPace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, tab := Open(t.Context(), rand.Text())
		defer tab.Close()
		began := time.Now()
		if AwaitSending(ctx, 3*sending.perSecond); time.Since(began) != time.Second {
			t.Errorf("three seconds' worth was sent after %s", time.Since(began))
		}
		if err := ReadStored(ctx, 3*reading.perSecond); err != nil || time.Since(began) != 2*time.Second {
			t.Errorf("and read after %s: %v", time.Since(began), err)
		}
	})
}

func TestManyDroppedRepliesSlowTheirHolderDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, tab := Open(t.Context(), rand.Text())
		defer tab.Close()
		began := time.Now()
		call := func(count int, size int64) time.Duration {
			for range count {
				room := Replies.Room(ctx)
				_ = room.Reader(nil, size).Reserve(size) // The larger size is meant to be refused.
				room.AwaitDropped()
			}
			return time.Since(began)
		}
		if free, paced := call(128, 1<<30), call(32, 1<<30); free != 0 || paced != time.Second || call(160, 2*Small) != paced {
			t.Errorf("128 dropped replies took %v, 32 more %v, and with those that fit %v", free, paced, time.Since(began))
		}
	})
}
