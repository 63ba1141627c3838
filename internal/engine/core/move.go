package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stats"
)

// A kernel can divide its objects among several hosts, called branches, so that its threads can run them side
// by side. Any thread may run any branch. Each thread has a host too, with no objects, for what is the thread's
// own: its totals, records and spares. It lends those to a branch for as long as it runs that.

// Branch returns an empty host for some of h's objects.
func (h *Host) Branch() *Host {
	b := newHost(h.World, h.Site)
	b.Levels = h.Levels
	b.Safe = h.Safe
	b.RecordBatch = h.RecordBatch
	b.IsLocal = h.IsLocal
	b.LowerLimit(h.Limit)
	b.Watch(h.watchers...)
	return b
}

// Swap lends what a thread's host h has to the branch b. A second call takes it back.
func (h *Host) Swap(b *Host) {
	h.Totals, b.Totals = b.Totals, h.Totals
	h.spares, b.spares = b.spares, h.spares
	h.Lives, b.Lives = b.Lives, h.Lives
	h.Records, b.Records = b.Records, h.Records
	h.recordSlack, b.recordSlack = b.recordSlack, h.recordSlack
}

// Collect takes over a thread's records, lives, count of events and digest. Its statistics stay with it.
func (h *Host) Collect(thread *Host) {
	h.Totals.Merge(&observe.Totals{Events: thread.Events, Digest: thread.Digest, Last: thread.Last})
	h.Records = append(h.Records, thread.Records...)
	h.Lives.Take(&thread.Lives)
	clear(thread.Records)
	thread.Events = 0
	thread.Digest = 0
	thread.Records = thread.Records[:0]
}

// Dismiss takes over all that a thread has left, including its statistics and idle stacks, when the thread ends.
func (h *Host) Dismiss(thread *Host) {
	h.Collect(thread)
	h.Totals.Merge(&thread.Totals)
	*h.Fibers.Idle() = append(*thread.Fibers.Idle(), *h.Fibers.Idle()...)
}

// Rejoin takes back a branch's objects, its pending observations and its counts.
func (h *Host) Rejoin(b *Host) {
	b.Move(func(int32) *Host { return h })
	h.Pending = append(h.Pending, b.Pending...)
	h.Safe = max(h.Safe, b.Safe)
	h.Ties += b.Ties
	h.lastTravel = max(h.lastTravel, b.lastTravel)
	h.Guesses.Made += b.Guesses.Made
	h.Guesses.Held += b.Guesses.Held
}

// Move gives each object to the host that to returns for its group. If that is nil the group is on another site, and
// the object is given up. No object may be running, or ready to run.
func (h *Host) Move(to func(group int32) *Host) {
	for _, c := range slices.Collect(h.Clients.All()) {
		if host := to(c.Group); host == nil {
			h.RemoveClient(c)
			h.ReleaseToOtherSite(c)
		} else if host != h {
			h.RemoveClient(c)
			host.AddClient(c)
		}
	}
	monitors := h.Monitors
	h.Monitors = nil
	for _, m := range monitors {
		if host := to(m.Group); host == nil {
			m.UnwindAll()
			h.Abandon(m)
		} else {
			m.Host = host
			host.Monitors = append(host.Monitors, m)
		}
	}
}

// Abandon frees the state of a monitor that is on another site.
func (h *Host) Abandon(m *Monitor) {
	m.Host = h
	if h.Keeper != nil {
		h.Keeper.Abandoned(m)
	}
	m.Class.State.Assign(m.State, m.Class.State.New())
	m.EngineData = nil
}

// MoveLevels is Move for the monitors' own levels, when they go to other kernels.
func (h *Host) MoveLevels(to func(group int32) *Host) {
	h.FlushOwnLevels()
	for i, s := range h.World.Stats {
		if s.Owner == 0 {
			continue
		}
		if host := to(h.World.Objects[s.Owner-1].Group); host != h {
			if host != nil && h.World.Monitors[s.Owner-1].Host == h {
				host.Stats[i].Level = h.Stats[i].Level
			}
			h.Stats[i].Level = stats.NewLevel(h.World.Warmup)
		}
	}
}

// ForgetCounts forgets what has been counted. It follows a pilot, in which all sites ran all groups, so that only one
// site's counts remain. The monitors' own levels stay with their monitors.
func (h *Host) ForgetCounts() {
	h.FlushOwnLevels()
	for i, s := range h.World.Stats {
		if s.Owner == 0 {
			h.Stats[i] = observe.NewAccumulator(&s, h.World.Warmup)
		}
	}
	h.Events = 0
	h.Digest = 0
	h.Ties = 0
	h.Guesses = Guesses{}
	h.Pending = nil
	h.Records = nil
	h.Lives = Lives{}
}
