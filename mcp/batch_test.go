package mcp

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/tollgate-mcp/tollgate/limits"
	"github.com/tollgate-mcp/tollgate/toolgateway"
)

func batchOf(messages ...string) string { return "[" + strings.Join(messages, ",") + "]" }

func TestEachCallOfABatchIsMetered(t *testing.T) {
	t.Parallel()
	d := newDesk(t, limits.Change{QueriesPerMonth: new(int64(2))})
	calls := batchOf(say("1", "1"), byEngine(say("2", "2")), say("3", "3"), byEngine(say("4", "4")))
	reply := d.post(calls)
	replies := gjson.ParseBytes(reply.Body.Bytes())
	if replies.Get("#.id").Raw != "[1,2,3,4]" || replies.Get("#.result.isError").Raw != "[true,true]" ||
		strings.Count(replies.Raw, "BUNDLE_LIMIT_EXCEEDED") != 2 {
		t.Errorf("with room for two of four calls: %d %s", reply.Code, replies.Raw)
	}
	expect(t, d.post(calls), http.StatusTooManyRequests, `"code":"BUNDLE_LIMIT_EXCEEDED"`)
	expect(t, d.post(batchOf(say("5", "5"), list)), http.StatusOK, "BUNDLE_LIMIT_EXCEEDED", `"desk__say"`)
	if d.used() != 2 || d.requests.Load() != 2 {
		t.Errorf("%d queries counted and %d requests made, want 2 of each", d.used(), d.requests.Load())
	}
}

func TestABatchHasALimit(t *testing.T) {
	t.Parallel()
	d := newDesk(t, unlimited())
	calls := slices.Repeat([]string{say("1", "1")}, toolgateway.MaxCalls+1)
	expect(t, d.post(batchOf(calls...)), http.StatusBadRequest, `"code":-32600`, "1 to 64")
	expect(t, d.post(batchOf(calls[1:]...)), http.StatusOK)
	if d.requests.Load() != toolgateway.MaxCalls {
		t.Errorf("%d requests were made, want %d", d.requests.Load(), toolgateway.MaxCalls)
	}
}
