package store

import (
	"context"
	"database/sql"
	"iter"
	"slices"
	"strconv"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/store/internal/postgres"
)

// rowsPerStatement amortises a statement's cost. The rows left over go in
// smaller powers of two, so that PostgreSQL has few statements to keep prepared.
const rowsPerStatement = 128

var asCopy = strings.NewReplacer("INSERT INTO", "COPY", "VALUES", "FROM STDIN")

// InsertRows runs head (an INSERT up to VALUES) and tail (its ON CONFLICT
// clause, if any) around many rows, each of which has width values. After
// an error, the transaction must not be committed.
func (tx *Tx) InsertRows(ctx context.Context, head, tail string, width int, values []any) error {
	if err := checkText(values); err != nil {
		return err
	}
	if tx.db.postgres && tail == "" && len(values) >= rowsPerStatement*width {
		// COPY costs both ends less than parameters do.
		if rows, ok := postgres.Copy(values, width); ok {
			_, err := tx.tx.ExecContext(ctx, asCopy.Replace(head), rows)
			return classify(err)
		}
	}
	if !tx.db.postgres {
		// An error ends the transaction anyway, so SQLite need not copy each page that
		// a statement touches to a file, to be able to undo that statement alone.
		head = strings.Replace(head, "INSERT INTO", "INSERT OR FAIL INTO", 1)
	}
	for size := rowsPerStatement * width; size >= width; size /= 2 {
		if whole := len(values) / size * size; whole > 0 {
			if err := tx.repeat(ctx, head+tx.placeholders(size, width)+tail, slices.Chunk(values[:whole], size)); err != nil {
				return classify(err)
			}
			values = values[whole:]
		}
	}
	return nil
}

func (tx *Tx) placeholders(count, width int) string {
	var list strings.Builder
	for i := range count {
		switch {
		case i == 0:
			list.WriteString(" (")
		case i%width == 0:
			list.WriteString("),(")
		default:
			list.WriteByte(',')
		}
		// SQLite looks numbered parameters up by name, in quadratic time.
		if tx.db.postgres {
			list.WriteString("$" + strconv.Itoa(i+1))
		} else {
			list.WriteByte('?')
		}
	}
	return list.String() + ") "
}

// repeat runs a statement with each set of arguments, and parses it once.
func (tx *Tx) repeat(ctx context.Context, statement string, argumentSets iter.Seq[[]any]) error {
	// pgx keeps statements prepared by itself.
	run := func(ctx context.Context, args ...any) (sql.Result, error) {
		return tx.tx.ExecContext(ctx, statement, args...)
	}
	if !tx.db.postgres {
		prepared, err := tx.tx.PrepareContext(ctx, statement)
		if err != nil {
			return err
		}
		defer func() { _ = prepared.Close() }() // The transaction's end closes it too.
		run = prepared.ExecContext
	}
	for args := range argumentSets {
		if _, err := run(ctx, args...); err != nil {
			return err
		}
	}
	return nil
}
