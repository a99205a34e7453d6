package connection

import (
	"context"
	"slices"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/fault"
	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

// maxSearchLength bounds the words that each id is held against.
const maxSearchLength = 300

// Search is List for the users whose id holds all the words of text, in any letter
// case. It passes once over the ids, and unseals only the connections that it returns.
func (e EndUsers) Search(ctx context.Context, projectID, installationID, text string, page store.Page) ([]UserConnection, store.Pagination, error) {
	var faults fault.Details
	if faults.Bound("q", text, maxSearchLength); len(faults) > 0 {
		return nil, store.Pagination{}, faults.Err()
	}
	words := strings.Fields(strings.ToLower(text))
	if len(words) == 0 {
		return e.List(ctx, projectID, installationID, page)
	}
	s, page := e.service, page.WithDefault(store.DefaultPageSize)
	installation, err := s.stored.Load(ctx, s.db, Key{ProjectID: projectID, InstallationID: installationID})
	if err != nil {
		return nil, store.Pagination{}, err
	}
	var found []UserConnection
	var total int
	// The words are not matched in SQL, since SQLite knows the case of ASCII letters alone.
	if err := store.Each(ctx, s.db, func(row store.Row) error {
		var each UserConnection
		if err := row.Scan(&each.EndUser, &each.UpdatedAt); err != nil {
			return err
		}
		if id := strings.ToLower(each.EndUser); slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(id, word) }) {
			return nil
		}
		if total++; total > page.Offset && len(found) < page.Limit {
			found = append(found, each)
		}
		return nil
	}, `SELECT end_user, updated_at FROM user_connections WHERE set_id = $1 ORDER BY end_user`, installation.UserSet); err != nil {
		return nil, store.Pagination{}, err
	}
	for i, each := range found {
		c, err := s.stored.loadUser(ctx, s.db, installation.Users(), each.EndUser)
		if err != nil {
			return nil, store.Pagination{}, err
		}
		found[i] = c.shown(each.UpdatedAt)
	}
	return found, page.Of(total), nil
}
