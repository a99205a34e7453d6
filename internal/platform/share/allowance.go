package share

import (
	"context"
	"maps"
	"sync"
	"time"
)

const (
	windowSeconds = 60
	// leastUnmetered is a project's allowance, however low its bundle's rate.
	leastUnmetered = 600
)

var unmetered = NewAllowance("unmetered_requests_per_minute", "requests that cost no query (ended calls, uploads, sessions and invalid calls)")

// SpendUnmetered counts something that costs the holder no query, but costs the
// gateway work. rate is the holder's bundle's, which is negative for no limit.
func SpendUnmetered(holder string, rate int64) error {
	if rate < 0 {
		return nil
	}
	return unmetered.Spend(holder, max(rate, leastUnmetered))
}

// unmeteredWrites keeps a minute's allowance from falling on the database in a few seconds.
var unmeteredWrites = NewPace(100, 2*time.Second, 5*time.Second)

// SpendUnmeteredWrite is SpendUnmetered for a request that has a transaction of its
// own. It also waits if the holder is ahead of its pace, whatever its rate.
func SpendUnmeteredWrite(ctx context.Context, holder string, rate int64) error {
	if err := SpendUnmetered(holder, rate); err != nil {
		return err
	}
	Sleep(ctx, unmeteredWrites.Spend(holder, 1))
	return Left(ctx) // Or hanging up would be a way around the wait.
}

// Allowance counts what each holder did in the last minute, by the second.
type Allowance struct {
	name, unit string

	mu      sync.Mutex
	windows map[string][]second
	sweptAt int64
}

type second struct{ unix, count int64 }

// NewAllowance returns an allowance whose refusals have the name, and say that
// the limit is "a minute for" the unit.
func NewAllowance(name, unit string) *Allowance {
	return &Allowance{name: name, unit: unit, windows: map[string][]second{}}
}

// Spend counts one, or refuses with a 429 that says when there is room again.
// perMinute is at least 1.
func (a *Allowance) Spend(holder string, perMinute int64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := time.Now().Unix()
	stale := func(s second) bool { return s.unix <= now-windowSeconds || s.unix > now+windowSeconds }
	if stale(second{unix: a.sweptAt}) {
		maps.DeleteFunc(a.windows, func(_ string, window []second) bool { return stale(window[len(window)-1]) })
		a.sweptAt = now
	}

	window, spent := a.windows[holder], int64(0)
	for len(window) > 0 && stale(window[0]) {
		window = window[1:]
	}
	for _, s := range window {
		spent += s.count
	}
	if spent >= perMinute {
		return Refusal(a.name, perMinute, spent, time.Duration(window[0].unix+windowSeconds-now)*time.Second,
			"This would pass the limit of %d a minute for %s.", perMinute, a.unit)
	}
	if len(window) == 0 || window[len(window)-1].unix < now {
		window = append(window, second{unix: now})
	}
	window[len(window)-1].count++
	a.windows[holder] = window
	return nil
}

// Pace tells a holder that goes faster than a rate how long to wait.
type Pace struct {
	perSecond      int64
	burst, longest time.Duration

	mu sync.Mutex
	// paidAt is when each holder's spending so far will have been earned.
	paidAt  map[string]time.Time
	sweptAt time.Time
}

// NewPace returns a pace under which a holder can be burst ahead of its rate
// without waiting, and never waits more than longest at a time.
func NewPace(perSecond int64, burst, longest time.Duration) *Pace {
	return &Pace{perSecond: perSecond, burst: burst, longest: longest, paidAt: map[string]time.Time{}}
}

// Spend counts n units, and returns the wait that they have earned.
func (p *Pace) Spend(holder string, n int64) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if now.Sub(p.sweptAt) > time.Minute {
		maps.DeleteFunc(p.paidAt, func(_ string, paidAt time.Time) bool { return paidAt.Before(now) })
		p.sweptAt = now
	}
	ahead := min(max(p.paidAt[holder].Sub(now), 0)+time.Duration(n)*time.Second/time.Duration(p.perSecond), p.burst+p.longest)
	p.paidAt[holder] = now.Add(ahead)
	return max(ahead-p.burst, 0)
}

// wait spends n units of ctx's holder, and waits for them. The gateway's own work has no pace.
func (p *Pace) wait(ctx context.Context, n int64) {
	if holder := Holder(ctx); holder != Gateway {
		Sleep(ctx, p.Spend(holder, n))
	}
}

// Sleep waits, but no longer than ctx lasts.
func Sleep(ctx context.Context, wait time.Duration) {
	if wait <= 0 {
		return
	}
	timer := time.NewTimer(wait)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}
