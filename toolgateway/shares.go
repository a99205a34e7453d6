package toolgateway

import (
	"context"
	"encoding/json"
	"time"

	"github.com/tollgate-mcp/tollgate/catalog/action"
	"github.com/tollgate-mcp/tollgate/internal/platform/share"
)

// Arguments are validated in the project's turn at the processors if they are
// large, or if the tool's last validation was slow. Others are not worth a turn.
const (
	largeArguments = 2 << 10
	slowValidation = time.Millisecond
)

// accept validates the arguments. Its error is for a run that did not get its
// turn, or whose caller has left.
func (r *run) accept(ctx context.Context, arguments json.RawMessage) error {
	tool := r.tool
	r.watchIfKept(arguments)
	validate := func() error {
		started := time.Now()
		r.arguments, r.invalid = tool.runner.accept(ctx, tool.Tool, arguments)
		if slow := time.Since(started) > slowValidation; slow != tool.slow.Load() {
			tool.slow.Store(slow)
		}
		return share.Left(ctx)
	}
	if len(arguments) > largeArguments || tool.slow.Load() {
		return share.Processors.Do(ctx, validate)
	}
	return validate()
}

// briefFaults is as much as is said of an everyday mistake, which is never refused for it.
// A full batch of them takes less memory than a request that waits for an upstream.
const briefFaults = 256

// holdFaults counts what is said of invalid arguments, which can be far longer than
// they are, while the rest of a batch waits for its turns. The error says it twice more.
func (r *run) holdFaults(ctx context.Context) {
	if size := int64(r.result.Size()); size > briefFaults {
		r.turnAway(share.Replies.Hold(ctx, 3*size))
	}
}

// turnAway refuses the run, unless err is nil.
func (r *run) turnAway(err error) {
	if err != nil {
		r.refuse(err)
		r.turnedAway, r.invalid = true, nil
	}
}

// takePlace comes before the meter, so that a call without a place is not counted.
func (r *run) takePlace(ctx context.Context) {
	if !r.settled() && !r.mock {
		err := share.Calls.Hold(ctx, 1)
		r.placed = err == nil
		r.turnAway(err)
	}
}

func (r *run) leavePlace(ctx context.Context) {
	if r.placed {
		share.Calls.Release(ctx, 1)
	}
}

// keepResult leaves in the room only the result, which the request holds until
// it has answered.
func (r *run) keepResult(room *share.Room) {
	if err := room.Keep(int64(r.result.Size())); err != nil {
		r.result = action.Dropped(r.result, err)
	}
}

func (s *Session) spendUnmetered() error {
	return share.SpendUnmetered(s.Project.ID, s.Project.Bundle.Limits.RequestsPerMinute)
}

// admitUnmetered refuses an ended call that a share has turned away in part, and
// counts one that will cost no query.
func (s *Session) admitUnmetered(ctx context.Context, runs []run) error {
	for i := range runs {
		if runs[i].turnedAway {
			return runs[i].refusal
		}
	}
	if demand(runs).Queries > 0 {
		return nil
	}
	return share.SpendUnmeteredWrite(ctx, s.Project.ID, s.Project.Bundle.Limits.RequestsPerMinute)
}
