package limits

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// go-redis would print a line for every failed dial. The meter logs an outage once.
func init() { redis.SetLogger(debugLogger{}) }

type debugLogger struct{}

func (debugLogger) Printf(ctx context.Context, format string, args ...any) {
	slog.DebugContext(ctx, fmt.Sprintf(format, args...))
}

// link carries commands to a Redis server or cluster.
type link struct {
	client redis.UniversalClient
	// giveUp ends the retries of the pipeline that is under way.
	giveUp atomic.Pointer[context.CancelFunc]
}

func (l *link) close() error { return l.client.Close() }

// onSilence is called when a server has kept a connection waiting for too long.
func (l *link) onSilence() {
	if giveUp := l.giveUp.Load(); giveUp != nil {
		(*giveUp)()
	}
}

// send gives each command its answer or its error. What fails for another
// reason than silence, such as a broken connection or a forgotten script, is
// sent once more; the script knows a retry by its version.
func (l *link) send(ctx context.Context, commands []*command) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	l.giveUp.Store(&cancel)
	if l.pipe(ctx, commands, "evalsha", admitHash) != nil && ctx.Err() == nil {
		failed := slices.DeleteFunc(slices.Clone(commands), func(c *command) bool { return c.err == nil })
		_ = l.pipe(ctx, failed, "eval", admitSource) // Each command has its own error.
	}
}

// pipe makes one round trip, and returns one of the commands' errors.
func (l *link) pipe(ctx context.Context, commands []*command, verb, script string) (err error) {
	pipeline := l.client.Pipeline()
	replies := make([]*redis.StringCmd, len(commands))
	for i, c := range commands {
		replies[i] = redis.NewStringCmd(ctx, c.arguments(verb, script)...)
		_ = pipeline.Process(ctx, replies[i]) // Only queues.
	}
	_, _ = pipeline.Exec(ctx) // Its error is also in the replies.
	for i, c := range commands {
		if c.answer, c.err = replies[i].Bytes(); c.err != nil {
			err = c.err
		}
	}
	return err
}

// probe runs the script itself, because a server that is full or read-only
// still answers a PING. In a cluster it also connects to every master.
func (l *link) probe(ctx context.Context, m *Meter) error {
	if cluster, ok := l.client.(*redis.ClusterClient); ok {
		if err := cluster.ForEachMaster(ctx, func(ctx context.Context, master *redis.Client) error {
			return master.ScriptLoad(ctx, admitSource).Err()
		}); err != nil {
			return err
		}
	}
	now := m.db.Now().Time
	c := &command{tally: (&account{projectID: "probe"}).tally(MonthOf(now)), tickets: []*ticket{{now: now}}}
	c.prepare(m.id, m.versions.Add(1), 0)
	return l.pipe(ctx, []*command{c}, "eval", admitSource)
}
