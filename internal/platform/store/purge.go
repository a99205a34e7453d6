package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

const (
	// purgeSlice is for how long one transaction of a purge goes on deleting.
	purgeSlice = 25 * time.Millisecond
	// A statement cannot be cut short, and on SQLite everybody waits for it.
	sqlitePurgeRows, postgresPurgeRows = 32, 256
	purgedParents                      = 200

	scrubInterval = 2 * time.Second
	// scrubPatienceMS is how long a scrub holds up writers while it waits for readers.
	scrubPatienceMS = 100
)

// Purge deletes the rows of a table that meet a condition, and all that
// references them ON DELETE CASCADE, in many short transactions. It returns
// how many rows of the table itself it deleted.
//
// It is not atomic: children go before their parents, and after an error some
// of each are left. So use it on rows that nothing shows or revives any more.
func (db *DB) Purge(ctx context.Context, table, condition string, args ...any) (int64, error) {
	p := purge{db: db, tables: map[string]tableKeys{}}
	return p.tree(ctx, table, condition, args)
}

type purge struct {
	db     *DB
	tables map[string]tableKeys
}

type tableKeys struct {
	primary  []string
	children []reference
}

type reference struct{ table, column string }

func (p purge) tree(ctx context.Context, table, condition string, args []any) (deleted int64, err error) {
	keys, err := p.keysOf(ctx, table)
	if err != nil {
		return 0, err
	}
	primary := strings.Join(keys.primary, ", ")
	if len(keys.children) == 0 || len(keys.primary) > 1 {
		return p.rows(ctx, table, primary, condition, args)
	}
	for {
		parents, err := All(ctx, p.db, Value[string], fmt.Sprintf(`SELECT %s FROM %s WHERE %s LIMIT %d`, primary, table, condition, purgedParents), args...)
		if err != nil || len(parents) == 0 {
			return deleted, err
		}
		list, ids := inList(parents)
		for _, child := range keys.children {
			if _, err := p.tree(ctx, child.table, child.column+` IN `+list, ids); err != nil {
				return deleted, err
			}
		}
		count, err := p.rows(ctx, table, primary, primary+` IN `+list, ids)
		if deleted += count; err != nil {
			return deleted, err
		}
	}
}

// rows deletes from one table.
func (p purge) rows(ctx context.Context, table, primary, condition string, args []any) (deleted int64, err error) {
	limit := int64(sqlitePurgeRows)
	if p.db.postgres {
		limit = postgresPurgeRows
	}
	selection := fmt.Sprintf(`SELECT %s FROM %s WHERE %s LIMIT %d`, primary, table, condition, limit)
	for {
		if left, err := Exists(ctx, p.db, selection, args...); err != nil || !left {
			return deleted, err
		}
		count, err := Step(ctx, p.db, func(tx *Tx) (count int64, err error) {
			for began, last := time.Now(), limit; last == limit && time.Since(began) < purgeSlice; count += last {
				if last, err = tx.Affect(ctx, `DELETE FROM `+table+` WHERE (`+primary+`) IN (`+selection+`)`, args...); err != nil {
					return 0, err
				}
			}
			return count, nil
		})
		if err != nil {
			return deleted, err
		}
		deleted += count
		p.db.Scrub()
	}
}

// keysOf asks the database itself, so that no new table can be forgotten.
// Children come in the order in which their tables were made.
func (p purge) keysOf(ctx context.Context, table string) (keys tableKeys, err error) {
	if keys, known := p.tables[table]; known {
		return keys, nil
	}
	primary, children := `SELECT name FROM pragma_table_info($1) WHERE pk > 0 ORDER BY pk`, `
		SELECT t.name, k."from" FROM sqlite_schema t, pragma_foreign_key_list(t.name) k
		WHERE t.type = 'table' AND k."table" = $1 AND k.on_delete = 'CASCADE'
			AND coalesce(k."to" IN (SELECT name FROM pragma_table_info($1) WHERE pk > 0), TRUE)
		GROUP BY t.name, k.id HAVING count(*) = 1 ORDER BY t.rowid`
	if p.db.postgres {
		primary, children = `
			SELECT a.attname::text FROM pg_constraint k JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY (k.conkey)
			WHERE k.conrelid = to_regclass($1) AND k.contype = 'p' ORDER BY array_position(k.conkey, a.attnum)`, `
			SELECT k.conrelid::regclass::text, a.attname::text FROM pg_constraint k
			JOIN pg_attribute a ON a.attrelid = k.conrelid AND ARRAY[a.attnum] = k.conkey
			JOIN pg_constraint own ON own.conrelid = k.confrelid AND own.contype = 'p' AND own.conkey = k.confkey
			WHERE k.confrelid = to_regclass($1) AND k.confdeltype = 'c' ORDER BY k.conrelid`
	}
	if keys.primary, err = All(ctx, p.db, Value[string], primary, table); err != nil {
		return keys, err
	}
	if len(keys.primary) == 0 {
		return keys, fmt.Errorf("the table %s has no primary key to purge it by", table)
	}
	keys.children, err = All(ctx, p.db, func(row Row) (child reference, err error) {
		err = row.Scan(&child.table, &child.column)
		return child, err
	}, children, table)
	p.tables[table] = keys
	return keys, err
}

// inList returns the placeholders of an IN list, and its values after the leading arguments.
func inList[T any](values []T, leading ...any) (list string, args []any) {
	args = leading
	placeholders := make([]string, len(values))
	for i, value := range values {
		args = append(args, value)
		placeholders[i] = "$" + strconv.Itoa(len(args))
	}
	return "(" + strings.Join(placeholders, ", ") + ")", args
}

// Scrub asks that what has been deleted soon leave SQLite's files too. SQLite
// overwrites it with zeros, but only in a new copy of the page in its
// write-ahead log, where older copies stay as well. Purge asks by itself.
func (db *DB) Scrub() { db.jobs.scrubbed.Store(false) }

// emptyLog moves the log into the database file, and cuts it to nothing.
func (db *DB) emptyLog(ctx context.Context) (err error) {
	if db.jobs.scrubbed.Swap(true) {
		return nil
	}
	var busy, pages, moved int
	defer func() {
		if err != nil || busy != 0 {
			db.Scrub()
		}
	}()
	// This does most of the work, and holds up nobody.
	if err := (watcher{db}).Row(ctx, `PRAGMA wal_checkpoint(PASSIVE)`).Scan(&busy, &pages, &moved); err != nil {
		return err
	}
	writer, err := db.writer.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, writer.Close()) }()
	var usual int
	if err := writer.QueryRowContext(ctx, `PRAGMA busy_timeout`).Scan(&usual); err != nil {
		return err
	}
	waitUpTo := func(milliseconds int) error {
		_, err := writer.ExecContext(context.WithoutCancel(ctx), `PRAGMA busy_timeout = `+strconv.Itoa(milliseconds))
		return err
	}
	return errors.Join(waitUpTo(scrubPatienceMS),
		writer.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &pages, &moved), waitUpTo(usual))
}
