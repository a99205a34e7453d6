package store

import (
	"context"
	"slices"
	"strconv"
	"strings"
)

// rowsPerStatement amortises a statement's cost well within both databases'
// limits on parameters.
const rowsPerStatement = 200

// InsertRows runs head (an INSERT up to VALUES) and tail (its ON CONFLICT
// clause, if any) around many rows, each of which has width values.
func (tx *Tx) InsertRows(ctx context.Context, head, tail string, width int, values []any) error {
	for chunk := range slices.Chunk(values, rowsPerStatement*width) {
		var statement strings.Builder
		statement.WriteString(head)
		for i := range chunk {
			switch {
			case i == 0:
				statement.WriteString(" (")
			case i%width == 0:
				statement.WriteString("),(")
			default:
				statement.WriteByte(',')
			}
			// SQLite looks numbered parameters up by name, in quadratic time.
			if tx.db.postgres {
				statement.WriteString("$" + strconv.Itoa(i+1))
			} else {
				statement.WriteByte('?')
			}
		}
		if err := tx.Exec(ctx, statement.String()+") "+tail, chunk...); err != nil {
			return err
		}
	}
	return nil
}
