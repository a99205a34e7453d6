package store_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/tollgate-mcp/tollgate/internal/platform/store"
	"github.com/tollgate-mcp/tollgate/internal/testkit/storetest"
	"github.com/tollgate-mcp/tollgate/internal/testkit/testservers"
)

func TestManyRowsArriveAsTheyAre(t *testing.T) {
	t.Parallel()
	odd := []string{"", `\N`, `\.`, "\n\\.\n", "a\tb", "a\r\nb", `back\slash\`, `\t`, "'\"", "Bjørn 👩‍💻"}
	many := slices.Repeat(odd, 30)
	insertAndRead(t, storetest.Open(t), odd)
	insertAndRead(t, storetest.Open(t), many)
	insertAndRead(t, storetest.Open(t), append(slices.Clip(many), strings.Repeat("x", 5000)))
	t.Run("behind a pooler", func(t *testing.T) {
		insertAndRead(t, storetest.Connect(t, optionsAt(t, testservers.StartPostgres(t).PgBouncer(2))), many)
	})
}

func insertAndRead(t *testing.T, db *store.DB, texts []string) {
	t.Helper()
	ctx := t.Context()
	check(t, db.Exec(ctx, `CREATE TABLE lines (number BIGINT PRIMARY KEY, body TEXT NOT NULL)`))
	var values []any
	for i, text := range texts {
		values = append(values, int64(i-5)<<50, text)
	}
	insert := func(tx *store.Tx) error {
		return tx.InsertRows(ctx, `INSERT INTO lines (number, body) VALUES`, "", 2, values)
	}
	check(t, db.Write(ctx, insert))
	if err := db.Write(ctx, insert); !store.IsDuplicate(err) {
		t.Errorf("the same rows again: %v", err)
	}
	if got, err := store.All(ctx, db, store.Value[string], `SELECT body FROM lines WHERE number >= $1 ORDER BY number`, int64(-5)<<50); !slices.Equal(got, texts) {
		t.Errorf("read %.40q: %v", got, err)
	}
}
