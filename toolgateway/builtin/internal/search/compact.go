package search

import (
	"context"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

const (
	compactInterval = time.Minute
	// pagesPerStep keeps each transaction of a compaction short.
	pagesPerStep = 200
)

// ScheduleCompaction clears deleted projects' words out of a table's index.
// FTS5 only marks them as deleted, and its secure-delete option takes minutes
// for one large document. PostgreSQL's vacuum does this by itself.
func ScheduleCompaction(db *store.DB, table string) {
	if !db.Postgres() {
		db.Schedule("compact the index of "+table, compactInterval, func(ctx context.Context) error { return Compact(ctx, db, table) })
	}
}

// Compact rewrites a table's FTS5 index if a project has left words in it.
func Compact(ctx context.Context, db *store.DB, table string) error {
	last, err := store.Value[int64](db.Row(ctx, `SELECT coalesce(max(seq), 0) FROM search_leftovers WHERE table_name = $1`, table))
	if err != nil || last == 0 {
		return err
	}
	// A negative number starts a merge of the whole index, and a positive one carries it on.
	for pages, merged := -pagesPerStep, true; merged; pages = pagesPerStep {
		if merged, err = mergeStep(ctx, db, table+"_search", pages); err != nil {
			return err
		}
	}
	defer db.Scrub()
	return db.Exec(ctx, `DELETE FROM search_leftovers WHERE table_name = $1 AND seq <= $2`, table, last)
}

// mergeStep reports whether there was work to do, which FTS5 tells only
// through the connection's count of changes.
func mergeStep(ctx context.Context, db *store.DB, index string, pages int) (bool, error) {
	return store.Step(ctx, db, func(tx *store.Tx) (bool, error) {
		before, err := store.Value[int64](tx.Row(ctx, `SELECT total_changes()`))
		if err != nil {
			return false, err
		}
		if err := tx.Exec(ctx, `INSERT INTO `+index+` (`+index+`, rank) VALUES ('merge', $1)`, pages); err != nil {
			return false, err
		}
		return store.Value[bool](tx.Row(ctx, `SELECT total_changes() - $1 > 1`, before))
	})
}
