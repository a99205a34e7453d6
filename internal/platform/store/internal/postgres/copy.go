package postgres

import (
	"bytes"
	"context"
	"database/sql/driver"
	"strconv"
	"strings"
)

// longestCopied keeps large text from being held once more.
const longestCopied = 1 << 10

// Copied is the one argument of a COPY FROM STDIN: its rows, in the text format.
type Copied []byte

// Copy encodes rows of width values. It is not ok unless each is an int64 or a short string.
func Copy(values []any, width int) (_ Copied, ok bool) {
	size := 0
	for _, value := range values {
		switch value := value.(type) {
		case int64:
			size += 8
		case string:
			if size += len(value) + 1; len(value) > longestCopied {
				return nil, false
			}
		default:
			return nil, false
		}
	}
	rows := make([]byte, 0, size)
	for i, value := range values {
		if text, isText := value.(string); isText {
			rows = append(rows, escapes.Replace(text)...)
		} else {
			rows = strconv.AppendInt(rows, value.(int64), 10)
		}
		if rows = append(rows, '\t'); (i+1)%width == 0 {
			rows[len(rows)-1] = '\n'
		}
	}
	return rows, true
}

var escapes = strings.NewReplacer(`\`, `\\`, "\t", `\t`, "\n", `\n`, "\r", `\r`)

// execute runs a statement, which is a COPY if its argument is Copied.
func (c *conn) execute(ctx context.Context, statement string, args []driver.NamedValue) (driver.Result, error) {
	var rows Copied
	if len(args) == 1 {
		rows, _ = args[0].Value.(Copied)
	}
	if rows == nil {
		return c.stdlibConn.ExecContext(ctx, statement, c.withMode(args))
	}
	tag, err := c.Conn().PgConn().CopyFrom(ctx, bytes.NewReader(rows), statement)
	return driver.RowsAffected(tag.RowsAffected()), err
}
