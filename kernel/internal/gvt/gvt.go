// Package gvt is how kernels agree on the global virtual time, the time before which
// everything is certain. It knows nothing of engines or links: a kernel tells it what it
// has sent and what it has left to do, and carries its broadcasts.
//
// The kernels agree in rounds. A kernel that can do no more goes from its normal state to
// counsel, and broadcasts that. When it has every counsel it broadcasts its estimation,
// and the least estimation is the new GVT.
//
// The invariant: the GVT never passes a message in flight. That holds because a counsel
// travels behind the messages that its kernel sent before, so who has every counsel has
// every message.
//
// A round may also leave the counsel out. An estimation then cannot cover the messages
// still on their way to its kernel, so it covers those that its kernel sent instead, and
// is itself the counsel behind them. A kernel need not wait for the end of such a round: it
// may go on within its last window, and its next estimation covers what it sends meanwhile.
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
	// A quick kernel can be one round ahead, never two.
	rounds [2]gathered
	// sent is the earliest tick sent to each kernel since the last broadcast.
	sent []vtime.Tick
	// distance is the lookahead from each kernel to this one.
	distance []vtime.Time
	room     []byte
}

// gathered is what has been heard in one round.
type gathered struct {
	counsels, estimations int
	summoned              bool
	// next and free are by kernel, as in an Estimation.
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

// New returns the side of kernel id, of so many.
func New(id, kernels int) Agreement {
	a := Agreement{id: id, sent: cache.Padded(kernels, vtime.Never), room: cache.Padded[byte](256, 0)}
	for i := range a.rounds {
		a.rounds[i].next, a.rounds[i].free = cache.Padded(kernels, vtime.Never), cache.Padded(kernels, vtime.Never)
		a.rounds[i].reset()
	}
	return a
}

func (g *gathered) reset() {
	g.counsels = 0
	g.estimations = 0
	g.summoned = false
	g.Outcome = Outcome{Limit: vtime.Never}
	for i := range g.next {
		g.next[i], g.free[i] = vtime.Never, vtime.Never
	}
}

func (a *Agreement) present() *gathered { return &a.rounds[a.round%2] }

// Rounds counts those that are concluded.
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
	g := a.present()
	o := g.Outcome
	o.GVT = o.Limit
	for _, next := range g.next {
		o.GVT = vtime.Min(o.GVT, next)
	}
	g.reset()
	a.round++
	return o
}
