package kernel

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"runtime/metrics"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/wire"
)

// report is what a kernel tells kernel 0 when the run is over.
type report struct {
	Totals core.Totals
	Ending core.Ending
	// Left means that there was more to do beyond the limit.
	Left bool
	// Waiters are the first of the Waiting clients that are no daemons.
	Waiters   []core.Blocked
	Waiting   int
	Counts    counts
	Timelines []*timeline

	interrupted bool
}

// counts is what the engine did, as opposed to the model.
type counts struct {
	Rounds, Broadcasts, Frames                int64
	RemoteCalls, RemoteMessages               int64
	GateWaits, Ties                           int64
	Executed, Undone, Rollbacks, AntiMessages int64
	ClientReplays, EntryReplays               int64
	Checkpoints                               int64
	// Windows counts those of a pool of workers's partitions, and Threads is the most that a kernel used.
	Windows int64
	Threads int
	Guesses core.Guesses
	// Agreeing is the least time that any kernel spent on agreements.
	Agreeing   time.Duration
	PeakMemory int64
}

// maxWaiters is how many of a deadlock's clients are named.
const maxWaiters = 50

func (r *report) merge(other *report) {
	r.Totals.Merge(&other.Totals)
	r.Ending.Merge(other.Ending)
	r.Left = r.Left || other.Left
	r.Timelines = append(r.Timelines, other.Timelines...)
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
	c.Guesses.Made += d.Guesses.Made
	c.Guesses.Held += d.Guesses.Held
	c.Guesses.Absorbed += d.Guesses.Absorbed
	c.Checkpoints += d.Checkpoints
	c.Threads, c.Windows = max(c.Threads, d.Threads), max(c.Windows, d.Windows)
	c.Agreeing = min(c.Agreeing, d.Agreeing)
	c.Executed += d.Executed
	c.Undone += d.Undone
	c.Rollbacks += d.Rollbacks
	c.AntiMessages += d.AntiMessages
	c.ClientReplays += d.ClientReplays
	c.EntryReplays += d.EntryReplays
	c.PeakMemory += d.PeakMemory
}

// report closes the kernel's books. Kernel 0 then waits for all the others'.
func (k *kernel) report() {
	end := k.Limit.At
	if k.interrupted {
		end = k.gvt.At
		k.Last = max(min(k.Last, k.Safe), end)
	}
	k.Flush(end)
	r := &report{Ending: k.Ending, Counts: k.counts, Timelines: k.timelines}
	r.Counts.Ties, r.Counts.ClientReplays, r.Counts.EntryReplays = k.Ties, k.ClientReplays, k.EntryReplays
	r.Counts.Guesses = k.Guesses
	if len(k.frames) > 1 {
		r.Counts.Rounds = int64(k.round)
	}
	if k.station.Alone && k.id == slices.Index(k.station.plan.Site, k.station.site) {
		r.Counts.PeakMemory = peakMemory()
	}
	k.engine.drain(func(m *core.Message) {
		r.Left = r.Left || m.Kind != core.Timer || !k.Monitor(m.To).Stale(m)
	})
	if !r.Left {
		r.Waiters = k.Waiters(false)
		r.Waiting, r.Waiters = len(r.Waiters), r.Waiters[:min(len(r.Waiters), maxWaiters)]
	}
	if k.id != 0 {
		k.shipRecords()
		if r.Totals = k.Totals; k.isReplica() {
			r = &report{Ending: core.NoEnding, Totals: core.NewTotals(k.World), Counts: counts{PeakMemory: r.Counts.PeakMemory}}
		}
		k.frames[0] = wire.Bytes(k.item(0, reportItem), encode(r))
		k.flush(0)
		return
	}
	if !k.await(func() bool { return k.reports == len(k.frames)-1 }) {
		return
	}
	k.journal.Release(k.gvt)
	r.Totals = k.Totals
	k.gathered().merge(r)
	k.total.interrupted = k.interrupted
	k.sound()
}

func (k *kernel) gathered() *report {
	if k.total == nil {
		k.total = &report{Ending: core.NoEnding, Totals: core.NewTotals(k.World), Counts: counts{Agreeing: math.MaxInt64}}
	}
	return k.total
}

func (k *kernel) readReport(r *wire.Reader) {
	var other report
	if decoding.Unmarshal(r.Bytes(), &other) != nil || !other.Totals.Fits(k.World) {
		r.Fail()
		return
	}
	k.gathered().merge(&other)
	k.reports++
}

// peakMemory is the most that this process has had resident, in bytes. Where the
// system does not say, it is what Go has asked for.
func peakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kib int64
	if _, err := fmt.Sscan(string(rest), &kib); err == nil {
		return kib << 10
	}
	sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
