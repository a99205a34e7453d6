// Package calllog keeps a record of every tool call, without its arguments or
// result, and the totals that partners and the operator see. Records are written in batches,
// so a call never waits for the database.
package calllog

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	flushInterval = 500 * time.Millisecond
	// maxWaiting bounds the records in memory, at about 200 bytes each, while
	// the database is away.
	maxWaiting = 600_000
	// maxBatch keeps a backlog from becoming one long transaction.
	maxBatch       = 10_000
	maxErrorLength = 300
	// maxTurnedAway is how many Invalid, Refused and Held calls of a project a replica
	// records in a minute. No limit bounds them, so one tenant could fill the log.
	maxTurnedAway = 2000
)

// Outcome is how a call ended.
type Outcome string

// Success and Error are the calls that counted as queries.
const (
	Success Outcome = "success"
	Error   Outcome = "error"
	// Mock is a call in test mode.
	Mock Outcome = "mock"
	// Invalid is a call that could not run: bad arguments, or no credentials.
	Invalid Outcome = "invalid"
	// Refused is a call over a limit.
	Refused Outcome = "refused"
	// Held is a call that needs an approval which it does not have.
	Held Outcome = "held"
)

// Outcomes returns every outcome.
func Outcomes() []Outcome { return []Outcome{Success, Error, Mock, Invalid, Refused, Held} }

func (o Outcome) counted() bool { return o == Success || o == Error }

// Record describes one call.
type Record struct {
	ProjectID, Tool, Via, KeyPrefix string
	// WorkspaceID is the project's.
	WorkspaceID string
	// EndUser is empty for a call that had none.
	EndUser string
	// ProviderID and Action are set for the action of a partner's or a private provider.
	ProviderID, Action string
	Outcome            Outcome
	UpstreamStatus     int
	Latency            time.Duration
	// Error must be free of arguments, results and secrets.
	Error string

	at store.Time
	// nonce tells apart the calls of one microsecond.
	nonce uint32
}

// Log is safe for concurrent use.
type Log struct {
	db *store.DB

	mu       sync.Mutex
	incoming []Record
	waiting  atomic.Int64
	// turnedAway counts by project, within the minute.
	turnedAway map[string]int
	minute     int64

	flushing sync.Mutex
	// unwritten is what a failed flush left, in the batches that it tried.
	unwritten [][]Record
}

// New returns a log that flushes and expires by itself.
func New(db *store.DB) (*Log, error) {
	l := &Log{db: db}
	db.Repeat("writing call records", flushInterval, l.Flush)
	var turn int64
	db.Repeat("filing call records", flushInterval, func(ctx context.Context) error {
		turn++
		return l.fileTray(ctx, turn%trays)
	})
	db.Schedule("expire call records", time.Hour, l.expire)
	return l, store.Work(db, 1, l.purge)
}

var errBacklog = fault.New(fault.Unavailable, "Calls cannot be recorded just now. Try again shortly.")

// CheckRoom refuses a call that could not be recorded.
func (l *Log) CheckRoom() error {
	if l.waiting.Load() >= maxWaiting {
		return errBacklog
	}
	return nil
}

// Add records a call that ends now.
func (l *Log) Add(record Record) { l.add(&record) }

// AddNamed is Add, and returns the entry's id. That is empty for a call that
// was turned away, once the minute has had too many of those.
func (l *Log) AddNamed(record Record) string {
	if !l.add(&record) {
		return ""
	}
	return recordID(record.at.Time, record.nonce)
}

func (l *Log) add(record *Record) (taken bool) {
	record.at, record.nonce = l.db.Now(), rand.Uint32()
	if record.Error != "" {
		record.Error = strings.ReplaceAll(strings.ToValidUTF8(record.Error[:min(len(record.Error), maxErrorLength)], ""), "\x00", "")
	}
	record.observe()
	l.mu.Lock()
	defer l.mu.Unlock()
	if record.Outcome == Invalid || record.Outcome == Refused || record.Outcome == Held {
		if minute := record.at.Unix() / 60; minute != l.minute {
			l.minute, l.turnedAway = minute, map[string]int{}
		}
		if l.turnedAway[record.ProjectID]++; l.turnedAway[record.ProjectID] > maxTurnedAway {
			return false
		}
	}
	l.waiting.Add(1)
	l.incoming = append(l.incoming, *record)
	return true
}

// Flush writes every record added so far. Call it once more at shutdown.
func (l *Log) Flush(ctx context.Context) error {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	l.mu.Lock()
	taken := l.incoming
	l.incoming = make([]Record, 0, min(len(taken), maxBatch))
	l.mu.Unlock()

	l.unwritten = slices.AppendSeq(l.unwritten, slices.Chunk(taken, maxBatch))
	for len(l.unwritten) > 0 {
		batch := l.unwritten[0]
		// A duplicate means that an earlier try committed, though it seemed to fail.
		if err := l.write(ctx, batch); err != nil && !store.IsDuplicate(err) {
			return err
		}
		recordsWritten.Add(float64(len(batch)))
		l.waiting.Add(-int64(len(batch)))
		l.unwritten = slices.Delete(l.unwritten, 0, 1)
	}
	return nil
}

func (l *Log) write(ctx context.Context, batch []Record) error {
	atOnce, later := sortOut(rowsOf(batch))
	return l.db.Write(ctx, func(tx *store.Tx) error {
		if err := file(ctx, tx, atOnce); err != nil {
			return err
		}
		if err := putInTrays(ctx, tx, later); err != nil {
			return err
		}
		if err := addTotals(ctx, tx, batch); err != nil {
			return err
		}
		return addOverviewTotals(ctx, tx, batch)
	})
}

// recordID sorts by time, as text.
func recordID(at time.Time, nonce uint32) string {
	var raw [12]byte
	binary.BigEndian.PutUint64(raw[:], uint64(max(at.UnixMicro(), 0)))
	binary.BigEndian.PutUint32(raw[8:], nonce)
	return hex.EncodeToString(raw[:])
}

// timeOf returns the time in a record's id, and whether it is such an id.
func timeOf(id string) (store.Time, bool) {
	raw, err := hex.DecodeString(id)
	if err != nil || len(raw) != 12 {
		return store.Time{}, false
	}
	return store.At(time.UnixMicro(int64(binary.BigEndian.Uint64(raw)))), true
}
