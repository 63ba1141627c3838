package node

import (
	"cmp"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Bézivin leaves open how to show a coherent view while local times differ. Here a
// steered run has a breakpoint, a tick that no kernel passes. When the GVT reaches it,
// every monitor on every site is as of that one tick, and can be shown.

// view is one kernel's part of a probe.View.
type view struct {
	probe.View
	Totals observe.Totals
}

// A view has at most so many monitors from each kernel, and so many bytes of each.
const (
	maxViewed    = 200
	maxStateSize = 1 << 16
)

// applyBreakpoint keeps the kernel from taking messages beyond the breakpoint, and its clients from running ahead of
// it.
func (k *Kernel) applyBreakpoint() {
	if k.pilot != nil {
		k.Bound = vtime.Min(k.Bound, k.pilot.until)
	}
	if k.Steered || k.pilot != nil {
		k.Bound = vtime.Min(k.Bound, k.breakpoint)
		if k.PauseFrom >= 0 {
			k.PauseFrom = min(k.breakpoint.At, k.Limit.At)
		}
	}
}

// haltIfDue lets the probe see the run, if it is at its breakpoint or over. The probe gives kernel 0 the next
// breakpoint, and that kernel's next estimation tells the others. It reports whether the run is still sound.
func (k *Kernel) haltIfDue(more bool) bool {
	isDue := !more || !k.GVT.Before(k.breakpoint)
	if !k.Steered || !isDue || k.interrupted {
		return true
	}
	// A breakpoint that is some steps into an instant counts as the end of that instant.
	until := k.breakpoint.At.Plus(core.Time(min(k.breakpoint.Step, 1)))
	k.Flush(min(until, k.Limit.At))
	k.shipRecords()
	if k.Views && k.ID != 0 {
		k.frames[0] = wire.Bytes(k.item(0, viewItem), Encode(k.takeView("")))
	}
	if !k.barrier() {
		return false
	}
	if k.ID == 0 {
		k.releaseAll(k.GVT)
		h := probe.Halt{At: vtime.Min(k.breakpoint, k.GVT), Next: k.GVT, Over: !more, Look: k.mergeViews}
		if !more && k.Failure != nil {
			h.Failure = k.Failure
		}
		k.nextBreakpoint = k.Job.Probe.Steer(h)
		k.views = nil
	}
	return k.CheckSound()
}

// takeView describes the kernel, with those monitors whose names contain a text. It also resets Lead.
func (k *Kernel) takeView(monitors string) view {
	v := view{Totals: k.Totals}
	for _, m := range k.Monitors {
		if len(v.Monitors) < maxViewed && m.Class != k.World.GroupMonitor && strings.Contains(m.Name, monitors) {
			state := m.Class.Describe(m)
			if len(state) > maxStateSize {
				state = []byte(`"too large to show"`)
			}
			v.Monitors = append(v.Monitors, probe.Monitor{Name: m.Name, Site: k.Site, State: state})
		}
	}
	for _, b := range k.Waiters(true) {
		v.Waiting++
		if len(v.Waiters) < maxWaiters {
			waiter := probe.Waiter{Client: b.Client, Monitor: b.Monitor, Entry: b.Entry, Since: b.Stamp.At}
			v.Waiters = append(v.Waiters, waiter)
		}
	}
	for c := range k.Clients.All() {
		k.Lead = max(k.Lead, c.Now.At-k.GVT.At)
	}
	v.Kernels = []probe.Kernel{{Site: k.Site, Lead: k.Lead, Queue: k.engine.Queued(), Rollbacks: k.Effort.Rollbacks}}
	k.Lead = 0
	return v
}

func (k *Kernel) readView(r *wire.Reader) {
	var v view
	if Decoding.Unmarshal(r.Bytes(), &v) != nil || !v.Totals.Fits(k.World.Stats) {
		r.Fail()
		return
	}
	k.views = append(k.views, v)
}

// mergeViews returns the view of the whole run, on kernel 0.
func (k *Kernel) mergeViews(monitors string) (all probe.View) {
	totals := observe.NewTotals(k.World.Stats, k.World.Warmup)
	for _, v := range append(k.views, k.takeView(monitors)) {
		totals.Merge(&v.Totals)
		all.Monitors = append(all.Monitors, v.Monitors...)
		all.Waiters = append(all.Waiters, v.Waiters...)
		all.Kernels = append(all.Kernels, v.Kernels...)
		all.Waiting += v.Waiting
	}
	slices.SortFunc(all.Monitors, func(a, b probe.Monitor) int { return cmp.Compare(a.Name, b.Name) })
	slices.SortFunc(all.Waiters, func(a, b probe.Waiter) int {
		return cmp.Or(cmp.Compare(a.Since, b.Since), cmp.Compare(a.Client, b.Client))
	})
	slices.SortStableFunc(all.Kernels, func(a, b probe.Kernel) int { return a.Site - b.Site })
	all.Waiters = all.Waiters[:min(len(all.Waiters), maxWaiters)]
	all.Events = totals.Events
	now := min(k.breakpoint.At, k.GVT.At)
	if now == vtime.Forever {
		now = totals.Last
	}
	all.Time = now
	all.Stats = k.Job.Summarise(&totals, now)
	return all
}
