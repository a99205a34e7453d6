package web

import (
	"context"
	"net/http"
	"time"

	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

// A refusal is cheap, but a client that asks again at once, on many
// connections, would fill the processors with them. So past 2,000 in a row and
// 100 a second, a holder's refusals arrive up to five seconds late.
var (
	refusals = newRefusals()
	pauses   = share.New(share.Limit{Name: "paused_refusals", Unit: "paused refusals", Each: 2048, All: 4096})
)

func newRefusals() *share.Pace { return share.NewPace(100, 20*time.Second, 5*time.Second) }

// serveFairly runs a request on a tab of its own, and returns the request as
// the route saw it.
func serveFairly(ctx context.Context, routes http.Handler, reply *statusWriter, r *http.Request) *http.Request {
	reply.conn.beginRequest()
	ctx, tab := share.OpenRequest(ctx, reply.conn.becomeBusy)
	defer tab.Close()
	reply.tab = ctx
	if r = r.WithContext(ctx); r.ContentLength != 0 {
		r.Body = meter(r)
	}
	routes.ServeHTTP(reply, r)
	return r
}

// pause holds back the refusal of a holder that has had many. It is still in the
// server's buffer.
func pause(ctx context.Context, reply *statusWriter) {
	holder := share.Holder(ctx)
	reply.conn.noteReply(holder != share.Strangers && !isRefusal(reply.status))
	if !isRefusal(reply.status) {
		return
	}
	// From here on only the rest of a body can keep it, which is no reason to.
	defer reply.conn.becomeSpare()
	if wait := refusals.Spend(holder, 1); wait > 0 && !reply.conn.crowded() && pauses.Take(holder, 1) == nil {
		defer pauses.Give(holder, 1)
		reply.conn.becomeBusy()
		share.Sleep(ctx, wait)
	}
}

func isRefusal(status int) bool {
	return status >= http.StatusBadRequest && status < http.StatusInternalServerError
}
