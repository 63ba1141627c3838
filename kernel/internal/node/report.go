package node

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Report is what a kernel tells kernel 0 when the run is over.
type Report struct {
	Totals observe.Totals
	Ending core.Ending
	// DoomedCalls has the lines of the calls whose replies would break the lookahead.
	DoomedCalls map[uint64]string
	// Left means that there was more to do beyond the limit.
	Left bool
	// Waiting counts the clients that are blocked and are not daemons. Waiters lists the first maxWaiters of them.
	Waiters []core.Blocked
	Waiting int
	// Standings say how each stock monitor stood at the end.
	Standings []core.Standing
	Survivors core.Survivors
	Counts    Effort
	Timelines []*probe.Timeline

	Interrupted bool
	// Shortage says why a site has interrupted the run for lack of memory, if one has.
	Shortage string
}

// Effort is what the engine did, as opposed to the model.
type Effort struct {
	Rounds, Broadcasts, Frames                      int64
	RemoteCalls, RemoteMessages                     int64
	GateWaits, Ties                                 int64
	Safe, Executed, Undone, Rollbacks, AntiMessages int64
	ClientReplays, EntryReplays                     int64
	Checkpoints                                     int64
	// Windows is the mean number of turns that a pool's partitions had, and Threads the most that a kernel used.
	Windows int64
	Threads int
	// Workers has, for each site, the number of threads that did some of the model's work.
	Workers map[int]int
	// Gathered means that one kernel had all the groups at the end.
	Gathered bool
	Guesses  core.Guesses
	// Agreeing is the least time that any kernel spent on agreements.
	Agreeing time.Duration
	// Shared is the time for which a pool's threads could all work. Only a lone site's is reported.
	Shared     time.Duration
	PeakMemory int64
}

// maxWaiters is how many of a deadlock's clients are named.
const maxWaiters = 50

func (r *Report) merge(other *Report) {
	r.Totals.Merge(&other.Totals)
	r.Ending.Merge(other.Ending)
	maps.Copy(r.DoomedCalls, other.DoomedCalls)
	r.Left = r.Left || other.Left
	r.Shortage = cmp.Or(r.Shortage, other.Shortage)
	r.Timelines = append(r.Timelines, other.Timelines...)
	r.Standings = append(r.Standings, other.Standings...)
	r.Survivors.Merge(&other.Survivors)
	r.Waiting += other.Waiting
	r.Waiters = append(r.Waiters, other.Waiters...)
	core.SortBlocked(r.Waiters)
	r.Waiters = r.Waiters[:min(len(r.Waiters), maxWaiters)]

	c, d := &r.Counts, &other.Counts
	c.Rounds = max(c.Rounds, d.Rounds)
	c.Broadcasts += d.Broadcasts
	c.Frames += d.Frames
	c.RemoteCalls += d.RemoteCalls
	c.RemoteMessages += d.RemoteMessages
	c.GateWaits += d.GateWaits
	c.Ties += d.Ties
	c.Gathered = c.Gathered || d.Gathered
	c.Guesses.Made += d.Guesses.Made
	c.Guesses.Held += d.Guesses.Held
	c.Guesses.Absorbed += d.Guesses.Absorbed
	c.Checkpoints += d.Checkpoints
	if c.Workers == nil {
		c.Workers = map[int]int{}
	}
	for site, n := range d.Workers {
		c.Workers[site] += n
	}
	c.Windows = max(c.Windows, d.Windows)
	c.Agreeing = min(c.Agreeing, d.Agreeing)
	c.Shared += d.Shared
	c.Safe += d.Safe
	c.Executed += d.Executed
	c.Undone += d.Undone
	c.Rollbacks += d.Rollbacks
	c.AntiMessages += d.AntiMessages
	c.ClientReplays += d.ClientReplays
	c.EntryReplays += d.EntryReplays
	c.PeakMemory += d.PeakMemory
}

// sendReport sends kernel 0 this kernel's report. Kernel 0 itself waits for all the others', and merges them.
func (k *Kernel) sendReport() {
	end := k.Limit.At
	if k.interrupted {
		end = k.GVT.At
		k.Last = end // another kernel or thread may have come no further
	}
	k.Flush(end)
	r := &Report{Ending: k.Ending, DoomedCalls: k.World.DoomedCalls(), Counts: k.Effort, Timelines: k.timelines}
	r.Counts.Ties = k.Ties
	r.Counts.ClientReplays = k.ClientReplays
	r.Counts.EntryReplays = k.EntryReplays
	r.Counts.Gathered = k.Gathered()
	r.Counts.Guesses = k.Guesses
	r.Counts.Workers = map[int]int{k.Site: 0}
	if k.Totals.Events+k.Effort.Executed > 0 {
		r.Counts.Workers[k.Site] = max(k.Effort.Threads, 1)
	}
	if len(k.frames) > 1 {
		r.Counts.Rounds = k.Agreement.Rounds()
	}
	if k.Exclusive && k.isFirstOnSite() {
		r.Counts.PeakMemory = peakMemory()
	}
	if k.optimist != nil {
		k.engine.Rest() // what lies beyond a stop is no part of the run
		// The last round may have seen travellers off.
		if k.World.Travels && !k.barrier() {
			return
		}
	}

	r.Standings = k.Standings()
	r.Survivors = k.Survivors(k.interrupted || k.Limit.At < k.Until)
	k.engine.Drain(func(m *core.Message) {
		r.Survivors.NotePending(m)
		// Any message counts as more to do, but for a timer that is stale.
		r.Left = r.Left || m.Kind != core.Timer || !k.Monitor(m.To).Stale(m)
	})
	if !r.Left {
		r.Waiters = k.Waiters(false)
		r.Waiting = len(r.Waiters)
		r.Waiters = r.Waiters[:min(len(r.Waiters), maxWaiters)]
	}

	k.shipLives()
	if k.ID == 0 {
		k.mergeReports(r)
	} else {
		k.shipReport(r)
	}
}

// shipReport completes the report of any kernel but kernel 0, and sends it.
func (k *Kernel) shipReport(r *Report) {
	k.shipRecords()
	r.Totals = k.Totals
	if k.isReplica() { // the run has ended within its pilot, and kernel 0 has counted all the same things
		r = &Report{
			Ending: core.NoEnding,
			Totals: observe.NewTotals(k.World.Stats, k.World.Warmup),
			Counts: Effort{PeakMemory: r.Counts.PeakMemory},
		}
	}
	r.Shortage = k.site.guard.shortage()
	k.frames[0] = wire.Bytes(k.item(0, reportItem), Encode(r))
	k.flush(0)
}

// mergeReports waits, on kernel 0, for the reports of all the others, and adds its own.
func (k *Kernel) mergeReports(r *Report) {
	if !k.await(func() bool { return k.reports == len(k.frames)-1 }) {
		return
	}
	k.checkLives()
	r.Shortage = k.site.guard.shortage()
	r.Totals = k.Totals
	k.ensureTotal().merge(r)
	k.total.Interrupted = k.interrupted
	k.CheckSound() // aborts the run if the last count or records have broken it
}

// ensureTotal returns the sum of the reports so far, which it begins if there is none.
func (k *Kernel) ensureTotal() *Report {
	if k.total == nil {
		k.total = &Report{
			Ending:      core.NoEnding,
			Totals:      observe.NewTotals(k.World.Stats, k.World.Warmup),
			Counts:      Effort{Agreeing: math.MaxInt64},
			DoomedCalls: map[uint64]string{},
		}
	}
	return k.total
}

func (k *Kernel) readReport(r *wire.Reader) {
	var other Report
	err := Decoding.Unmarshal(r.Bytes(), &other)
	isUnknown := func(s core.Standing) bool { return uint(s.Monitor) >= uint(len(k.World.Objects)) }
	if err != nil || !other.Totals.Fits(k.World.Stats) || slices.ContainsFunc(other.Standings, isUnknown) {
		r.Fail()
		return
	}
	k.ensureTotal().merge(&other)
	k.reports++
}
