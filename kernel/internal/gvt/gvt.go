// Package gvt is how kernels agree on the global virtual time, or GVT: the tick before which
// everything is certain. It knows nothing of engines or links. A kernel tells it what it has sent and
// what it has left to do, and carries its broadcasts.
//
// The kernels agree in rounds, each of two broadcasts, which have Bézivin's names. A kernel that wants a
// round, or hears of one, broadcasts its counsel, which says only "all that I sent before this is
// ahead of it". When it has every kernel's counsel, it broadcasts its estimation, which is the tick of
// the earliest message that it has. The least estimation is the new GVT.
//
// The invariant: the GVT never passes a message in flight. That holds because links keep their order, so
// a kernel that has every counsel also has every message that was sent before the round.
//
// A round may also leave the counsel out. An estimation then cannot cover the messages still on their way
// to its kernel. So it covers those that its kernel has sent instead, and as it travels behind them, it
// serves as their counsel too. A kernel need not wait for the end of such a round. It may go on within
// its last window (see [Agreement.SafeUntil]), and its next estimation covers what it sends meanwhile.
package gvt

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// Agreement is one kernel's side of the rounds.
type Agreement struct {
	id    int
	round uint64
	// rounds has the current round and the next, by parity. A quick kernel can be one round ahead, never two.
	rounds [2]tally
	// sent is the earliest tick sent to each kernel since the last broadcast.
	sent []vtime.Tick
	// distance is the lookahead from each kernel to this one.
	distance []vtime.Time
	// room is where broadcasts are encoded. Each is good until the next.
	room []byte
}

// tally is what has been heard in one round.
type tally struct {
	counsels, estimations int
	// summoned means that some kernel is known to have counselled, though its counsel has not come.
	summoned bool
	// next and free have each kernel's Next and PromiseLimit. next also covers what others say that they sent to it.
	next, free []vtime.Tick
	Outcome
}

// Outcome is what a round decides. It is the same on every kernel.
type Outcome struct {
	GVT vtime.Tick
	// Limit is the earliest of the estimations', and Breakpoint the latest.
	Limit, Breakpoint vtime.Tick
	// These are set if any kernel said so.
	Interrupted, Save, Regroup, Sweep bool
	// Events, Alive, Working and Useful are sums over the kernels, and Busiest is the most Working of any.
	Events, Alive            int64
	Working, Useful, Busiest time.Duration
}

// New returns the agreement of the kernel with the given id, among so many kernels.
func New(id, kernels int) Agreement {
	a := Agreement{id: id, sent: cache.Padded(kernels, vtime.Never), room: cache.Padded[byte](256, 0)}
	for i := range a.rounds {
		a.rounds[i].next = cache.Padded(kernels, vtime.Never)
		a.rounds[i].free = cache.Padded(kernels, vtime.Never)
		a.rounds[i].reset()
	}
	return a
}

func (g *tally) reset() {
	g.counsels = 0
	g.estimations = 0
	g.summoned = false
	g.Outcome = Outcome{Limit: vtime.Never}
	for i := range g.next {
		g.next[i], g.free[i] = vtime.Never, vtime.Never
	}
}

func (a *Agreement) current() *tally { return &a.rounds[a.round%2] }

// Rounds counts the rounds that have been concluded.
func (a *Agreement) Rounds() int64 { return int64(a.round) }

// Sent makes the next estimation cover a message to another kernel.
func (a *Agreement) Sent(to int, at vtime.Tick) { a.sent[to] = vtime.Min(a.sent[to], at) }

func (a *Agreement) forgetSent() {
	for to := range a.sent {
		a.sent[to] = vtime.Never
	}
}

// Conclude ends a round that has every estimation, and opens the next.
func (a *Agreement) Conclude() Outcome {
	g := a.current()
	o := g.Outcome
	o.GVT = o.Limit
	for _, next := range g.next {
		o.GVT = vtime.Min(o.GVT, next)
	}
	g.reset()
	a.round++
	return o
}
