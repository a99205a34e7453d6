package limits

import (
	_ "embed" // For the script.
	"encoding/binary"
	"math"
	"slices"

	"github.com/redis/go-redis/v9"
)

// packedNumber is the size of a number on its way to or from the script.
const packedNumber = 8

//go:embed admit.lua
var admitSource string

var admitHash = redis.NewScript(admitSource).Hash()

// command is one run of admit.lua, for the waiting tickets of one tally.
type command struct {
	tally   *tally
	tickets []*ticket
	version int64
	peers   []peerShare // Those that were sent along.

	keys    [2]string
	meterID string
	batch   []byte

	answer []byte
	err    error
}

// prepare fixes what is sent. It leaves the tally as it is, because the
// command may never be answered.
func (c *command) prepare(meterID string, version, round int64) {
	t := c.tally
	t.account.mu.Lock()
	defer t.account.mu.Unlock()

	// The braces put both keys in one slot of a cluster.
	id := t.account.projectID
	c.keys = [2]string{"tollgate:{" + id + "}:" + string(t.month), "tollgate:{" + id + "}:rate"}
	c.meterID, c.version, c.peers = meterID, version, nil
	c.batch = make([]byte, 0, 5*packedNumber*(1+len(c.tickets)))
	c.batch = pack(c.batch, version, t.confirmed, t.base(c.tickets), t.floor.at(round), latestSecond(c.tickets))
	for _, ticket := range c.tickets {
		var allOrNothing int64
		if ticket.AllOrNothing {
			allOrNothing = 1
		}
		limits := &ticket.Bundle.Limits
		c.batch = pack(c.batch, int64(ticket.Calls), int64(ticket.Queries), limits.QueriesPerMonth, limits.RequestsPerMinute, allOrNothing)
	}
	for _, peer := range t.peers {
		if !peer.inRedis {
			c.peers = append(c.peers, peer)
		}
	}
}

// arguments spells the command out, as EVAL with the source or EVALSHA with its hash.
func (c *command) arguments(verb, script string) []any {
	args := []any{verb, script, len(c.keys), &c.keys[0], &c.keys[1], &c.meterID, c.batch}
	for _, peer := range c.peers {
		args = append(args, peer.meterID, pack(nil, peer.version, peer.queries))
	}
	return args
}

// accept decides the tickets by Redis's answer. If that says that data was
// lost, accept reports false, and the command is to be prepared again.
func (c *command) accept(round int64) bool {
	t := c.tally
	t.account.mu.Lock()
	defer t.account.mu.Unlock()

	if len(c.answer) < 2*packedNumber {
		t.confirmed, t.floor = 0, t.heard
		for i := range t.peers {
			t.peers[i].inRedis = false
		}
		return false
	}
	for _, sent := range c.peers {
		if i := slices.Index(t.peers, sent); i >= 0 {
			t.peers[i].inRedis = true
		}
	}
	peers, recent := unpack(c.answer), unpack(c.answer[packedNumber:])
	t.confirmed, t.heard = c.version, hearsay{peers, round + hearsayRounds}
	t.settle(c.tickets, c.version, peers, recent)
	t.account.window.unpack(c.answer[2*packedNumber:])
	t.setWaits(c.tickets)
	return true
}

// abandon decides the tickets without Redis, at a version that overrules the
// command should it still run.
func (c *command) abandon(version, round int64) {
	t := c.tally
	t.account.mu.Lock()
	defer t.account.mu.Unlock()
	t.settleAlone(c.tickets, version, round)
	if c.version != 0 {
		// The command may have admitted more than was admitted here. Through
		// the ledger, any meter can put that right.
		t.changed = version
	}
}

// pack writes numbers as the doubles that Lua computes with.
func pack(to []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		to = binary.BigEndian.AppendUint64(to, math.Float64bits(float64(n)))
	}
	return to
}

func unpack(from []byte) int64 { return int64(math.Float64frombits(binary.BigEndian.Uint64(from))) }
