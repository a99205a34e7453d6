package store

import (
	"context"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
)

const (
	maxSearchLength = 300
	// MaxSearched is how many of its newest rows are searched in a list that has no bound of its own.
	MaxSearched = 100_000
)

// Words narrow a list to the items that hold them all, in any letter case.
// They are not matched in SQL, since SQLite knows the case of ASCII letters alone.
type Words []string

// WordsOf reads the parameter q.
func WordsOf(text string) (Words, error) {
	var faults fault.Details
	faults.Bound("q", text, maxSearchLength)
	return strings.Fields(strings.ToLower(text)), faults.Err()
}

// AreIn reports whether text holds every word.
func (w Words) AreIn(text string) bool {
	text = strings.ToLower(text)
	return !slices.ContainsFunc(w, func(word string) bool { return !strings.Contains(text, word) })
}

// Search passes once over a query's rows, and keeps only one page of those whose
// text, as scan gives it, holds the words.
func Search[T any](ctx context.Context, q Querier, page Page, words Words, scan func(Row) (T, string, error), query string, args ...any) ([]T, Pagination, error) {
	found, total := []T{}, 0
	err := Each(ctx, q, func(row Row) error {
		item, text, err := scan(row)
		if err != nil || !words.AreIn(text) {
			return err
		}
		if total++; total > page.Offset && len(found) < page.Limit {
			found = append(found, item)
		}
		return nil
	}, query, args...)
	return found, page.Of(total), err
}

// IDAndText scans a row of those two columns for Search.
func IDAndText(row Row) (id, text string, err error) {
	err = row.Scan(&id, &text)
	return id, text, err
}
