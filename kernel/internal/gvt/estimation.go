package gvt

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Estimation is what one kernel says in one round.
type Estimation struct {
	// Next is the tick of the earliest message that the kernel has.
	Next vtime.Tick
	// PromiseLimit is the earliest tick at which the kernel is free of its lookahead, such as the clock of a paused
	// client. Lookahead counts from a client's last message, so one that has run ahead may send at once. No other
	// kernel's window may go past this tick.
	PromiseLimit vtime.Tick
	// Limit is where the run ends, as far as the kernel knows. Breakpoint is where the
	// run is to halt next, which only the first kernel says.
	Limit, Breakpoint vtime.Tick
	// Interrupted asks for the run to end, Save for a checkpoint, Regroup for the groups to move,
	// and Sweep for the sites to free what they keep of clients that have ended.
	Interrupted, Save, Regroup, Sweep bool
	// Events counts what the kernel has done, and Working is how long that took. Useful is the part of that time
	// which was not in vain.
	Events          int64
	Working, Useful time.Duration
	// Alive is the kernel's share of an upper bound on the number of live clients.
	Alive int64
}

// Estimate returns this kernel's estimation, to be broadcast behind all that it has sent.
func (a *Agreement) Estimate(e *Estimation) []byte {
	b := append(a.room[:0], byte(a.round%2))
	b = wire.Tick(b, e.Next)
	b = wire.Tick(b, e.PromiseLimit)
	b = wire.Tick(b, e.Limit)
	b = wire.Tick(b, e.Breakpoint)
	b = wire.Bool(b, e.Interrupted)
	b = wire.Bool(b, e.Save)
	b = wire.Uint(b, uint64(e.Events))
	b = wire.Uint(b, uint64(e.Working))
	b = wire.Uint(b, uint64(e.Alive))
	b = wire.Uint(b, uint64(e.Useful))
	b = wire.Bool(b, e.Regroup)
	b = wire.Bool(b, e.Sweep)

	// Then comes the earliest tick sent to each kernel, behind one more than its number. 0 ends the list.
	for to, t := range a.sent {
		if t != vtime.Never {
			b = wire.Tick(wire.Int(b, to+1), t)
		}
	}
	a.room = wire.Int(b, 0)
	a.forgetSent()
	a.ReadEstimation(&wire.Reader{Rest: a.room}, a.id) // its own counts like any other
	return a.room
}

// ReadEstimation adds a kernel's estimation to the tally of its round.
func (a *Agreement) ReadEstimation(r *wire.Reader, from int) {
	g := &a.rounds[r.Index(2)]
	g.estimations++
	g.next[from] = vtime.Min(g.next[from], r.Tick())
	g.free[from] = r.Tick()
	g.Limit = vtime.Min(g.Limit, r.Tick())
	g.Breakpoint = vtime.Max(g.Breakpoint, r.Tick())
	g.Interrupted = r.Bool() || g.Interrupted
	g.Save = r.Bool() || g.Save
	g.Events += int64(r.Uint())
	working := time.Duration(r.Uint())
	g.Working += working
	g.Busiest = max(g.Busiest, working)
	g.Alive += int64(r.Uint())
	g.Useful += time.Duration(r.Uint())
	g.Regroup = r.Bool() || g.Regroup
	g.Sweep = r.Bool() || g.Sweep

	// A message in flight counts as if its receiver had it.
	for to := r.Index(len(g.next) + 1); to > 0; to = r.Index(len(g.next) + 1) {
		g.next[to-1] = vtime.Min(g.next[to-1], r.Tick())
	}
}

// AllEstimated reports whether the round can be concluded.
func (a *Agreement) AllEstimated() bool { return a.current().estimations == len(a.sent) }
