package store

import (
	"context"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

// turns divides a pool of connections. A holder gets at most half of them, and
// holders that wait take turns: a tenant with a thousand writes waiting delays
// another's by one.
type turns struct{ connections *share.Resource }

func newTurns(connections int64) turns {
	return turns{share.New(share.Limit{
		Name: "database_connections", Unit: "database connections", Each: max(1, connections/2), All: connections,
	})}
}

func (db *DB) sharePools() {
	db.readTurns, db.writeTurns = newTurns(readers), newTurns(1)
	db.steps = newTurns(1).connections
	if db.postgres {
		db.writeTurns = newTurns(postgresWriters)
	}
}

// take waits for the turn of ctx's holder. The gateway's own work goes straight to the pool.
func (t turns) take(ctx context.Context) (end func(), err error) {
	holder := share.Holder(ctx)
	if holder == share.Gateway {
		return func() {}, nil
	}
	if err := t.connections.Wait(ctx, holder, 1); err != nil {
		if ctx.Err() != nil {
			return nil, unavailable(ctx.Err())
		}
		return nil, err
	}
	return func() { t.connections.Give(holder, 1) }, nil
}

// briefStep is too short to be worth a rest.
const briefStep = 10 * time.Millisecond

// Step is Change for one of the many transactions of a long chore. On SQLite all
// chores together keep the writer for half of the time, so that what takes several
// quick writes, such as a job, does not wait for a step before each of them.
func Step[T any](ctx context.Context, db *DB, work func(*Tx) (T, error)) (result T, err error) {
	if db.postgres {
		return Change(ctx, db, work)
	}
	holder := share.Holder(ctx)
	if err := db.steps.Wait(ctx, holder, 1); err != nil {
		return result, err
	}
	var began time.Time
	defer func() {
		if took := time.Since(began); !began.IsZero() && took > briefStep {
			time.AfterFunc(took, func() { db.steps.Give(holder, 1) })
		} else {
			db.steps.Give(holder, 1)
		}
	}()
	return Change(ctx, db, func(tx *Tx) (T, error) {
		began = time.Now()
		return work(tx)
	})
}
