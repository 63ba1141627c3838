// Package live runs a model against the wall clock, and shows it on a page.
//
// The invariant: a page shows the model as of one GVT, and watching changes no result.
package live

import (
	"context"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// frameTime is how often a run that is watched halts for a view.
const frameTime = 100 * time.Millisecond

// Pacer steers a run at so many seconds of virtual time to each of the wall's.
type Pacer struct {
	ctx context.Context
	// show, if set, is given a halt now and then, and whenever the run is paused.
	show  func(h probe.Halt, still bool)
	shown time.Time
	// changed wakes Steer when the page has changed a setting.
	changed chan struct{}

	mu     sync.Mutex
	pace   float64 // 0 is as fast as it can
	paused bool
	// steps is how many single instants the user has asked for while the run is paused.
	steps int
	// The pace is measured from when the run was at the virtual time origin and the wall clock at began.
	// A zero began has the next halt start the measurement afresh.
	origin vtime.Time
	began  time.Time
	// lag is how far the run is behind its pace, and worst the most that it has been.
	lag   time.Duration
	worst time.Duration
	// With no pace, each breakpoint is stride after the last. The stride is doubled or halved so that halts come
	// about every frameTime. halted is the wall time of the last one.
	stride vtime.Time
	halted time.Time
}

// NewPacer returns a pacer that stops holding the run back when ctx ends.
func NewPacer(ctx context.Context, pace float64, paused bool) *Pacer {
	return &Pacer{ctx: ctx, pace: pace, paused: paused, changed: make(chan struct{}, 1)}
}

// Steer serves as [probe.Probe.Steer]. It holds a halted run back while it is paused or ahead of its pace, and then
// returns the tick at which it is to halt next.
func (p *Pacer) Steer(h probe.Halt) vtime.Tick {
	shownStill := false
	for fresh := true; ; fresh = false {
		breakpoint, wait, still := p.planNext(h, fresh)
		hasJustPaused := still && !shownStill
		isFrameDue := fresh && (h.Over || time.Since(p.shown) >= frameTime/2)
		if p.show != nil && (hasJustPaused || isFrameDue) {
			p.show(h, still)
			p.shown = time.Now()
			shownStill = still
		}
		if wait == 0 || h.Over {
			return breakpoint
		}
		select {
		case <-p.ctx.Done():
			return h.At
		case <-p.changed:
		case <-time.After(wait):
			if !still {
				breakpoint, _, _ = p.planNext(h, false)
				return breakpoint
			}
		}
	}
}

// planNext returns the next breakpoint, how long to wait first, and whether the run is paused. It also updates the lag,
// the stride and the steps that are left. fresh means that this is the first call for this halt.
func (p *Pacer) planNext(h probe.Halt, fresh bool) (breakpoint vtime.Tick, wait time.Duration, still bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	instant := vtime.Tick{At: h.Next.At.Plus(1)} // just after the next instant that has events
	if p.began.IsZero() || p.paused {
		p.began = now
		p.origin = h.At.At
	}
	switch {
	case p.paused && p.steps > 0:
		p.steps--
		return instant, 0, true
	case p.paused:
		p.began = time.Time{}
		return h.At, time.Hour, true
	case p.pace == 0:
		if since := now.Sub(p.halted); since < frameTime/2 {
			p.stride = max(p.stride.Plus(p.stride), instant.At-h.At.At)
		} else if since > 2*frameTime {
			p.stride /= 2
		}
		p.halted = now
		return vtime.Tick{At: max(instant.At, h.At.At.Plus(p.stride))}, 0, false
	}

	wall := now.Sub(p.began)
	due := p.wallAt(h.Next.At)
	if fresh && !h.Over {
		p.lag = max(wall-due, 0)
		p.worst = max(p.worst, p.lag)
	}
	// A run that has fallen behind still halts now and then, so that its lag is known.
	reached := p.origin.Plus(vtime.Round(float64(min(wall, due+frameTime)) * p.pace))
	if wall >= due {
		return vtime.Tick{At: max(reached, instant.At)}, 0, false
	}
	return vtime.Tick{At: max(reached, h.At.At)}, min(due-wall, frameTime), false
}

// wallAt returns how long after began the run is due to reach t.
func (p *Pacer) wallAt(t vtime.Time) time.Duration {
	return time.Duration(min(vtime.Round(float64(t-p.origin)/p.pace), vtime.Forever/2))
}

// Finish waits until the wall reaches the run's end, and returns the worst lag.
func (p *Pacer) Finish(end vtime.Time) time.Duration {
	p.mu.Lock()
	var wait time.Duration
	if p.pace > 0 && !p.began.IsZero() {
		wait = p.wallAt(end) - time.Since(p.began)
		p.worst = max(p.worst, -wait)
	}
	worst := p.worst
	p.mu.Unlock()
	select {
	case <-p.ctx.Done():
	case <-time.After(wait):
	}
	return worst
}

// change alters the settings, from any goroutine.
func (p *Pacer) change(alter func()) {
	p.mu.Lock()
	alter()
	p.began = time.Time{}
	p.lag = 0
	p.mu.Unlock()
	select {
	case p.changed <- struct{}{}:
	default:
	}
}
