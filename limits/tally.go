package limits

import "slices"

// hearsayRounds is how many rounds of the ledger it takes until that knows
// whatever Redis said, with room to spare.
const hearsayRounds = 8

// share is the number of queries that one meter admitted.
type share struct{ version, queries int64 }

type peerShare struct {
	meterID string
	share
	// inRedis is set once Redis has confirmed this version or a later one.
	inRedis bool
}

// hearsay is a sum of the peers' shares that came from Redis. It is fresher
// than the ledger for a moment, but has no version and so must expire.
type hearsay struct{ queries, untilRound int64 }

func (h hearsay) at(round int64) int64 {
	if round >= h.untilRound {
		return 0
	}
	return h.queries
}

// tally is what a meter knows of one project's month. Its account's lock guards it.
type tally struct {
	account *account
	month   Month
	own     share
	peers   []peerShare // From the ledger.
	// changed and flushed are versions of own: the latest that the ledger
	// needs, and the latest that it has.
	changed, flushed int64

	// confirmed is the latest version of own that Redis answered for. A Redis
	// that does not remember it has lost data.
	confirmed int64
	heard     hearsay // From the latest answer.
	floor     hearsay // From the last answer before Redis lost data.
}

// learn takes in a peer's share from the ledger.
func (t *tally) learn(meterID string, s share) {
	i := slices.IndexFunc(t.peers, func(p peerShare) bool { return p.meterID == meterID })
	switch {
	case i < 0:
		t.peers = append(t.peers, peerShare{meterID: meterID, share: s})
	case t.peers[i].version < s.version:
		t.peers[i].share, t.peers[i].inRedis = s, false
	}
}

// base is the own share once the tickets' returns are taken off.
func (t *tally) base(tickets []*ticket) int64 {
	queries := t.own.queries
	for _, ticket := range tickets {
		queries -= ticket.returned
	}
	return max(0, queries)
}

// settle decides the tickets in order, given the peers' queries and the last
// minute's calls. It makes the outcome the own share at version, and returns
// the calls that were let through.
func (t *tally) settle(tickets []*ticket, version, peers, recent int64) (calls int64) {
	queries := t.base(tickets)
	for _, ticket := range tickets {
		ticket.verdict = ticket.decide(peers+queries, recent+calls)
		queries += ticket.admitted
		if !ticket.tooFast {
			calls += ticket.calls
		}
	}
	if queries != t.own.queries {
		t.changed = version
	}
	t.own = share{version, queries}
	return calls
}

// settleAlone decides without Redis.
func (t *tally) settleAlone(tickets []*ticket, version, round int64) {
	var peers int64
	for _, peer := range t.peers {
		peers += peer.queries
	}
	now, window := latestSecond(tickets), &t.account.window
	window.add(now, t.settle(tickets, version, max(peers, t.heard.at(round)), window.slide(now)))
	t.setWaits(tickets)
}

// setWaits tells the tickets that came too fast when they would fit. The
// window already holds the others' calls.
func (t *tally) setWaits(tickets []*ticket) {
	window := &t.account.window
	for _, ticket := range tickets {
		if ticket.tooFast {
			now := latestSecond(tickets)
			ticket.wait = window.wait(now, window.slide(now)+ticket.calls-ticket.Bundle.Limits.RequestsPerMinute)
		}
	}
}

func latestSecond(tickets []*ticket) int64 { return tickets[len(tickets)-1].now.Unix() }
