package connection

import (
	"context"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
)

// Search is List for the users whose id holds all the words of text, in any letter
// case. It passes once over the ids, and unseals only the connections that it returns.
func (e EndUsers) Search(ctx context.Context, projectID, installationID, text string, page store.Page) ([]UserConnection, store.Pagination, error) {
	words, err := store.WordsOf(text)
	if err != nil {
		return nil, store.Pagination{}, err
	}
	if len(words) == 0 {
		return e.List(ctx, projectID, installationID, page)
	}
	s := e.service
	installation, err := s.stored.Load(ctx, s.db, Key{ProjectID: projectID, InstallationID: installationID})
	if err != nil {
		return nil, store.Pagination{}, err
	}
	found, pagination, err := store.Search(ctx, s.db, page.WithDefault(store.DefaultPageSize), words, func(row store.Row) (each UserConnection, _ string, err error) {
		err = row.Scan(&each.EndUser, &each.UpdatedAt)
		return each, each.EndUser, err
	}, `SELECT end_user, updated_at FROM user_connections WHERE set_id = $1 ORDER BY end_user`, installation.UserSet)
	if err != nil {
		return nil, store.Pagination{}, err
	}
	for i, each := range found {
		c, err := s.stored.loadUser(ctx, s.db, installation.Users(), each.EndUser)
		if err != nil {
			return nil, store.Pagination{}, err
		}
		found[i] = c.shown(each.UpdatedAt)
	}
	return found, pagination, nil
}
