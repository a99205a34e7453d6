// Package store opens the database and offers what every domain package needs
// of it: queries that run on SQLite and PostgreSQL alike, transactions, durable
// jobs, sealed columns, and caches that follow writes across replicas.
//
// Write each query once, with $1 placeholders. Times are stored as Time,
// documents as JSON.
package store

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/secret"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
	"github.com/tollgate-mcp/tollgate/internal/platform/store/internal/postgres"
)

// Options say where the data is.
type Options struct {
	// URL names a PostgreSQL database. When empty, the data is a SQLite file in Dir.
	URL string
	Dir string
	// Keys seals and opens the columns named "sealed".
	Keys *secret.Keyring
	// Now replaces the clock in tests; nil means time.Now.
	Now func() time.Time
}

// DB is an open, migrated database. It is safe for concurrent use.
type DB struct {
	// The pools are apart so that transactions waiting for a lock cannot hold
	// up reads, nor any request hold up the watcher, which polls for changes
	// and sends the heartbeat.
	reader, writer, watcher *sql.DB
	postgres                bool
	server                  *postgres.Server // Nil on SQLite.
	keys                    *secret.Keyring
	now                     func() time.Time
	replicaID               string
	changes                 changeFeed
	jobs                    jobRunner

	readTurns, writeTurns turns
	// steps is the turn that chores take at SQLite's writer.
	steps *share.Resource

	lifetime   context.Context //nolint:containedctx // Ends the background loops at Close.
	end        context.CancelFunc
	background sync.WaitGroup
}

// Open connects, migrates, and checks that the keys open the stored data.
func Open(ctx context.Context, options Options) (*DB, error) {
	db := unopened(ctx, options)
	var err error
	if db.postgres {
		err = db.connectPostgres(ctx, options.URL)
	} else {
		err = db.connectSQLite(ctx, options.Dir)
	}
	for _, step := range []func(context.Context) error{db.migrate, db.checkKeys, db.prepareJobs, db.followChanges} {
		if err == nil {
			err = step(ctx)
		}
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// unopened is a DB that has yet to connect.
func unopened(ctx context.Context, options Options) *DB {
	db := &DB{postgres: options.URL != "", keys: options.Keys, now: options.Now, replicaID: NewID("replica")}
	if db.now == nil {
		db.now = time.Now
	}
	db.changes.own = map[int64]bool{}
	db.lifetime, db.end = context.WithCancel(context.WithoutCancel(ctx))

	db.sharePools()
	return db
}

// Close ends background work and closes the connections. Call StopJobs first
// to let running jobs finish.
func (db *DB) Close() error {
	db.end()
	db.jobs.close()
	db.background.Wait()
	var errs []error
	for _, pool := range []*sql.DB{db.reader, db.watcher, db.writer} {
		if pool != nil {
			errs = append(errs, pool.Close())
		}
	}
	return errors.Join(errs...)
}

// Postgres reports the dialect, for the few queries that differ by it.
func (db *DB) Postgres() bool { return db.postgres }

// Now is the clock of all domain code.
func (db *DB) Now() Time { return At(db.now()) }

// ReplicaID is unique to this process.
func (db *DB) ReplicaID() string { return db.replicaID }

// Ping reports whether the database answers, and is not a read-only server.
func (db *DB) Ping(ctx context.Context) error {
	query := `SELECT TRUE`
	if db.postgres {
		query = `SELECT current_setting('transaction_read_only') = 'off'`
	}
	writable, err := Value[bool](db.Row(ctx, query))
	if err == nil && !writable {
		return classify(postgres.ErrReadOnly)
	}
	return err
}

// Repeat runs task on this replica every interval until Close. A run of
// failures is logged once. For work that one replica does for all, see Schedule.
func (db *DB) Repeat(name string, interval time.Duration, task func(context.Context) error) {
	db.background.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		failing := false
		for {
			select {
			case <-db.lifetime.Done():
				return
			case <-ticker.C:
			}
			err := task(db.lifetime)
			switch {
			case db.lifetime.Err() != nil:
				return
			case err != nil && !failing:
				slog.Warn("background task failed and will be tried again", "task", name, "error", err)
			case err == nil && failing:
				slog.Info("background task works again", "task", name)
			}
			failing = err != nil
		}
	})
}
