package gvt

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// SetDistances takes the lookahead from each kernel to each other.
func (a *Agreement) SetDistances(all [][]vtime.Time) {
	a.distance = a.distance[:0]
	for _, from := range all {
		a.distance = append(a.distance, from[a.id])
	}
}

// DistanceFrom is the least time in which another kernel can affect this one.
func (a *Agreement) DistanceFrom(kernel int) vtime.Time { return a.distance[kernel] }

// SafeUntil returns the earliest tick that another kernel could still send here. It is
// asked of a round that has every estimation, before Conclude.
//
// Say that the other kernel's next message is at 10, and that its lookahead is 5. It can then
// send nothing before 15, so this kernel's window ends there.
func (a *Agreement) SafeUntil() vtime.Tick {
	g := a.current()
	bound := vtime.Never
	own := g.next[a.id]
	for i, next := range g.next {
		if i == a.id {
			continue
		}
		// A kernel that is a little behind stops where the other will. If it ran on
		// as far as it safely can, the two would leapfrog, and work only by turns.
		d := a.distance[i]
		if own.Before(next) && next.At-own.At < d.Plus(d) {
			next = own
		}
		bound = vtime.Min(bound, vtime.Min(next.After(d), g.free[i].Next()))
		// What this kernel has sent since its estimation may be answered, a lookahead after it arrives.
		bound = vtime.Min(bound, a.sent[i].After(d))
	}
	return bound
}
