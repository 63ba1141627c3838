package gvt

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Estimation is what one kernel says in one round.
type Estimation struct {
	// Next is the earliest message that the kernel has.
	Next vtime.Tick
	// Free is the earliest clock among its paused clients. Lookahead counts from
	// a client's last message, so nothing is promised beyond that.
	Free vtime.Tick
	// Limit is where the run ends, as far as the kernel knows. Breakpoint is where the
	// run is to halt next, which only the first kernel says.
	Limit, Breakpoint vtime.Tick
	// Interrupted asks for the run to end, Save for a checkpoint, Regroup for the groups to move,
	// and Sweep for the sites to free what they keep of clients that have ended.
	Interrupted, Save, Regroup, Sweep bool
	// Events and Working are how much the kernel has done, and how long that took, in all and
	// without what was in vain.
	Events          int64
	Working, Useful time.Duration
	// Alive is its share of a bound on the live clients.
	Alive int64
}

// Estimate returns this kernel's estimation, to be broadcast behind all that it has sent.
func (a *Agreement) Estimate(e *Estimation) []byte {
	b := wire.Tick(wire.Tick(append(a.room[:0], byte(a.round%2)), e.Next), e.Free)
	b = wire.Bool(wire.Bool(wire.Tick(wire.Tick(b, e.Limit), e.Breakpoint), e.Interrupted), e.Save)
	b = wire.Uint(wire.Uint(wire.Uint(b, uint64(e.Events)), uint64(e.Working)), uint64(e.Alive))
	b = wire.Bool(wire.Uint(b, uint64(e.Useful)), e.Regroup)
	b = wire.Bool(b, e.Sweep)
	for to, t := range a.sent {
		if t != vtime.Never {
			b = wire.Tick(wire.Int(b, to+1), t)
		}
	}
	a.room = wire.Int(b, 0)
	a.forgetSent()
	a.ReadEstimation(&wire.Reader{Rest: a.room}, a.id)
	return a.room
}

// ReadEstimation takes that of another kernel.
func (a *Agreement) ReadEstimation(r *wire.Reader, from int) {
	g := &a.rounds[r.Index(2)]
	g.estimations++
	g.next[from], g.free[from] = vtime.Min(g.next[from], r.Tick()), r.Tick()
	g.Limit, g.Breakpoint = vtime.Min(g.Limit, r.Tick()), vtime.Max(g.Breakpoint, r.Tick())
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
	for to := r.Index(len(g.next) + 1); to > 0; to = r.Index(len(g.next) + 1) {
		g.next[to-1] = vtime.Min(g.next[to-1], r.Tick())
	}
}

// AllEstimated reports whether the round can be concluded.
func (a *Agreement) AllEstimated() bool { return a.present().estimations == len(a.sent) }
