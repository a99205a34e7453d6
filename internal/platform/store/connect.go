package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	_ "modernc.org/sqlite" // Registers the "sqlite" driver.

	"github.com/tollgate-mcp/tollgate/internal/platform/store/internal/postgres"
)

const (
	// SQLiteFile is the database's name in the data folder.
	SQLiteFile = "tollgate.db"

	// A replica's pools come to 22 connections. With River's listener and a brief
	// look at the address, four replicas fit PostgreSQL's default limit.
	// Warm calls use none of them.
	readers         = 8
	watchers        = 2
	postgresWriters = 12

	// lookInterval is how late a move of the address is noticed, if the old server lives on.
	lookInterval = 5 * time.Second
)

func (db *DB) connectPostgres(ctx context.Context, databaseURL string) (err error) {
	if db.server, err = postgres.Find(ctx, databaseURL, db.changes.startOver); err != nil {
		return err
	}
	open := func(connections int) *sql.DB { return sized(db.server.Pool(), connections) }
	db.reader, db.writer, db.watcher = open(readers), open(postgresWriters), open(watchers)
	if err := db.writer.PingContext(ctx); err != nil {
		return fmt.Errorf("connecting to PostgreSQL: %w", err)
	}
	db.Repeat("checking where the database's address leads", lookInterval, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, statementTimeout)
		defer cancel()
		return db.server.Look(ctx)
	})
	db.jobs.listener, err = db.server.Listener(ctx)
	return err
}

func (db *DB) connectSQLite(ctx context.Context, dir string) error {
	path, err := filepath.Abs(filepath.Join(dir, SQLiteFile))
	if err != nil {
		return err
	}
	// SQLite would make the file readable by all; its WAL takes the same mode.
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
			return fmt.Errorf("creating the database: %w", err)
		}
	}

	// SQLite takes one writer at a time. Its cache, in KiB, holds the pages that a batch of
	// call records touches for a thousand end users, which would else be written twice.
	if db.writer, err = openSQLite(path, 1, "journal_mode(WAL)", "foreign_keys(1)", "secure_delete(1)", "cache_size(-6144)"); err != nil {
		return err
	}
	if err := db.writer.PingContext(ctx); err != nil {
		return fmt.Errorf("opening %s: %w", path, err)
	}
	if err := findRoomForTemporaryFiles(ctx, db.writer, filepath.Dir(path)); err != nil {
		return err
	}
	if db.watcher, err = openSQLite(path, watchers); err != nil {
		return err
	}
	db.reader, err = openSQLite(path, readers, "query_only(1)")
	return err
}

// findRoomForTemporaryFiles has SQLite keep large statements' journals and sorts
// in dir, on a system without a temporary folder. In memory they would have no
// bound. The choice holds for the whole process.
func findRoomForTemporaryFiles(ctx context.Context, pool *sql.DB, dir string) error {
	if trial, err := os.CreateTemp("", "tollgate-"); err == nil {
		return errors.Join(trial.Close(), os.Remove(trial.Name()))
	}
	if _, err := pool.ExecContext(ctx, `PRAGMA temp_store_directory = '`+strings.ReplaceAll(dir, `'`, `''`)+`'`); err != nil {
		return fmt.Errorf("keeping temporary files in %s, since the system has no folder for them: %w", dir, err)
	}
	return nil
}

func openSQLite(path string, connections int, pragmas ...string) (*sql.DB, error) {
	query := url.Values{"_txlock": {"immediate"}, "_pragma": append([]string{"busy_timeout(10000)"}, pragmas...)}
	source := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}
	pool, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	return sized(pool, connections), nil
}

func sized(pool *sql.DB, connections int) *sql.DB {
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	return pool
}
