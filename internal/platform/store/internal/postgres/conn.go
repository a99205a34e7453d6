package postgres

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// ReadOnlyCode is the SQLSTATE of a write that a read-only server refused.
const ReadOnlyCode = "25006"

// stdlibConn lets conn embed the type without hiding its method Conn.
type stdlibConn = stdlib.Conn

// conn is a connection on which every statement runs under our settings. Behind
// a pooler only a transaction can carry them, so a lone statement gets its own.
type conn struct {
	*stdlibConn
	server     *Server
	pooled     bool
	generation int64
	// inTransaction is set from BeginTx to the transaction's end.
	inTransaction bool
}

// ResetSession is called before a connection is used again.
func (c *conn) ResetSession(ctx context.Context) error {
	if c.generation != c.server.generation.Load() {
		return driver.ErrBadConn
	}
	return c.stdlibConn.ResetSession(ctx)
}

// BeginTx starts a transaction that reads what is committed, and may write.
func (c *conn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	if options != (driver.TxOptions{}) {
		return nil, errors.New("postgres: a transaction takes no options")
	}
	if err := c.server.greet(ctx, c.Conn(), c.server.settings.begin); err != nil {
		err = c.watch(err)
		_ = c.Close() // It may be inside a transaction.
		if ctx.Err() == nil {
			// Nothing has happened yet, so database/sql may try another connection.
			err = errors.Join(err, driver.ErrBadConn)
		}
		return nil, err
	}
	c.inTransaction = true
	return transaction{c, ctx}, nil
}

func (c *conn) ExecContext(ctx context.Context, statement string, args []driver.NamedValue) (driver.Result, error) {
	end, err := c.enclose(ctx)
	if err != nil {
		return nil, err
	}
	result, err := c.execute(ctx, statement, args)
	return result, end(c.watch(err))
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	end, err := c.enclose(ctx)
	if err != nil {
		return nil, err
	}
	found, err := c.stdlibConn.QueryContext(ctx, query, c.withMode(args))
	if err != nil {
		return nil, end(c.watch(err))
	}
	return &rows{Rows: found.(*stdlib.Rows), end: end}, nil
}

// enclose starts a transaction for one statement, if it needs one. end takes
// the statement's error, and returns that or the commit's.
func (c *conn) enclose(ctx context.Context) (end func(error) error, err error) {
	if !c.pooled || c.inTransaction {
		return func(err error) error { return err }, nil
	}
	tx, err := c.BeginTx(ctx, driver.TxOptions{})
	return func(err error) error {
		if err != nil {
			_ = tx.Rollback() // If that fails, the connection is closed.
			return err
		}
		return tx.Commit()
	}, err
}

// withMode keeps pgx from naming its statements behind a pooler, where the next
// transaction meets a server process that does not know them.
func (c *conn) withMode(args []driver.NamedValue) []driver.NamedValue {
	if !c.pooled {
		return args
	}
	return slices.Concat([]driver.NamedValue{{Value: pgx.QueryExecModeCacheDescribe}}, args)
}

// watch leaves a server that has become read-only, and returns err.
func (c *conn) watch(err error) error {
	if failure, ok := errors.AsType[*pgconn.PgError](err); (ok && failure.Code == ReadOnlyCode) || errors.Is(err, ErrReadOnly) {
		c.server.Reconnect()
	}
	return err
}

type transaction struct {
	conn *conn
	ctx  context.Context //nolint:containedctx // driver.Tx's methods take none.
}

func (t transaction) Commit() error {
	tag, err := t.end("COMMIT")
	if err == nil && tag.String() == "ROLLBACK" {
		return pgx.ErrTxCommitRollback
	}
	return err
}

func (t transaction) Rollback() error {
	_, err := t.end("ROLLBACK")
	return err
}

func (t transaction) end(statement string) (pgconn.CommandTag, error) {
	c := t.conn
	c.inTransaction = false
	tag, err := c.Conn().Exec(t.ctx, statement)
	if err != nil && c.Conn().PgConn().TxStatus() != 'I' {
		_ = c.Close() // So the server rolls back, and frees the locks.
	}
	return tag, err
}

// rows end their statement's own transaction when they are closed.
type rows struct {
	*stdlib.Rows
	end func(error) error
}

func (r *rows) Close() error { return r.end(r.Rows.Close()) }
