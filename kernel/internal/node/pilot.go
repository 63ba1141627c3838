package node

import (
	"math"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Groups are placed by their measured load, but a stack cannot move to another process.
// So a run opens with a pilot, in which the first kernel of every site runs the whole
// model, up to a breakpoint. All of them then have the same objects in the same states. Kernel
// 0 says where each group belongs, and every site gives up those that are not its own.
// Nothing is run again, and only kernel 0's totals and records count.

// pilot is a kernel's part in the pilot.
type pilot struct {
	// The pilot began at this wall time and this virtual time. from is -1 until then.
	began time.Duration
	from  core.Time
	// until is the start of the first client that is marked NoRollback, which only one site may run.
	until vtime.Tick
	// inherited counts the events from before a checkpoint, which only kernel 0 has.
	inherited int64
	// census is taken on kernel 0.
	census *journal.Census
	// fingerprints has those of the other sites, on kernel 0. They must all match its own.
	fingerprints []uint64
	// home is the placement that kernel 0 has decided on.
	home []int32
}

const (
	// pilotShare, divided by the threads, is the share of a run that its pilot may take.
	pilotShare = 0.04
	// The pilot of a run with a set end is long enough after so many messages for each group, or so much wall time.
	pilotMessages = 2000
	pilotTime     = 500 * time.Millisecond
	// A run with no set end may be over at any moment, so its pilot is shorter. It gets blindGroupTime more for each
	// group, since a model of many groups is seldom brief.
	blindPilotMessages = 100
	blindPilotTime     = 20 * time.Millisecond
	blindGroupTime     = 200 * time.Microsecond
	// checkedPilotMessages is few, so that most of a checked run comes after its pilot.
	checkedPilotMessages = 8
)

// openPilot gives all the groups to the site's first kernel, if the run has a pilot.
func (k *Kernel) openPilot() {
	s := k.site
	if !s.Piloted {
		return
	}
	k.pilot = &pilot{from: -1, until: vtime.Never}
	k.Irreversible = func(start vtime.Tick) {
		if p := k.pilot; p != nil {
			p.until = vtime.Min(p.until, start)
			k.Bound = vtime.Min(k.Bound, start)
		}
	}
	for g := range k.Home {
		k.Home[g] = int32(slices.Index(s.Plan.Site, s.rank))
	}
	if k.ID == 0 {
		k.pilot.census = journal.NewCensus(k.World)
		k.WatchAlso(k.pilot.census)
	}
}

// isReplica reports whether the kernel only repeats what kernel 0 does.
func (k *Kernel) isReplica() bool { return k.pilot != nil && k.ID != 0 }

// steerPilot follows each round of a pilot. It ends the pilot if kernel 0 has lifted the breakpoint. On kernel 0 it
// chooses the next breakpoint, once the last is reached. It reports whether the run is still sound.
func (k *Kernel) steerPilot(more bool) bool {
	k.Bound = k.Limit
	switch {
	case !more:
	case k.breakpoint == vtime.Never:
		return k.endPilot()
	case k.ID == 0 && !k.GVT.Before(vtime.Min(k.breakpoint, k.pilot.until)):
		k.nextBreakpoint = k.extendPilot()
	}
	return true
}

// extendPilot returns a breakpoint that doubles the pilot's length, or Never if it is long enough.
func (k *Kernel) extendPilot() vtime.Tick {
	p, s := k.pilot, k.site
	if p.from < 0 {
		// The wall time counts from the first round, since another site may have taken longer to build.
		p.began = k.Clock()
		p.from = max(k.GVT.At, 0)
	}
	end := vtime.Forever
	allowed := min(blindPilotTime+blindGroupTime*time.Duration(len(k.Home)), pilotTime)
	enough := int64(blindPilotMessages)
	if k.Until != vtime.Forever {
		end = p.from + vtime.Round(float64(k.Until-p.from)*pilotShare/float64(s.Sites*s.Threads))
		allowed = pilotTime
		enough = pilotMessages
	}
	if k.Check {
		allowed = math.MaxInt64
		enough = checkedPilotMessages
	}

	mustStop := !k.GVT.Before(p.until)
	usedItsShare := k.GVT.At > end || k.breakpoint.At == end && end > p.from
	sawEnough := p.census.Messages >= enough*int64(len(k.Home))
	if mustStop || usedItsShare || sawEnough || k.Clock()-p.began > allowed {
		return vtime.Never
	}
	doubled := k.breakpoint.At.Plus(max(k.breakpoint.At-p.from, 0))
	return vtime.Tick{At: max(min(doubled, end), k.GVT.At+1, 1)}
}

// endPilot places the groups, and reports whether the run is still sound. It takes three rounds: one brings kernel 0
// the sites' fingerprints, one brings them its placement, and one ends the handover.
func (k *Kernel) endPilot() bool {
	p := k.pilot
	k.engine.Rest()
	queued := k.drain()
	fingerprint := uint64(k.Events - p.inherited)
	for _, m := range queued {
		if m.Kind != core.Wake {
			fingerprint += m.Hash
		}
	}
	first := k.isFirstOnSite()
	if first && k.ID != 0 {
		k.frames[0] = wire.Word(k.item(0, fingerprintItem), fingerprint)
	}
	if !k.barrier() {
		return false
	}

	if k.ID == 0 {
		k.decidePlacement(fingerprint)
	}
	if !k.barrier() {
		return false
	}
	if p.home == nil {
		k.Break(wire.ErrMalformed)
		return k.CheckSound()
	}

	copy(k.Home, p.home)
	if first && k.ID != 0 {
		k.ForgetCounts()
	}
	if !k.handOver(queued, first) {
		return false
	}
	k.pilot = nil
	k.PauseFrom = k.Limit.At
	if k.optimist == nil {
		k.Bound = k.GVT
	}
	k.engine.Placed()
	return true
}

// decidePlacement chooses where the groups go, by the census, and tells every kernel.
func (k *Kernel) decidePlacement(fingerprint uint64) {
	p := k.pilot
	p.census.Span = k.GVT.At - p.from
	p.home = k.Job.Plan.Measured(k.World, p.census)
	k.WatchAlso() // with no others, which ends the census
	if slices.ContainsFunc(p.fingerprints, func(other uint64) bool { return other != fingerprint }) {
		k.Warn("the sites ran the start of the model and got different results, so it does not repeat itself: " +
			"it stays on the first site ('timelock verify' shows where it differs)")
		clear(p.home)
	}
	var body []byte
	for _, kernel := range p.home {
		body = wire.Int(body, int(kernel))
	}
	k.sendToAll(placementItem, body)
}

func (k *Kernel) readPilot(r *wire.Reader, item byte) {
	p := k.pilot
	switch {
	case p == nil:
		r.Fail()
	case item == fingerprintItem:
		p.fingerprints = append(p.fingerprints, r.Word())
	default:
		p.home = make([]int32, len(k.Home))
		for g := range p.home {
			p.home[g] = int32(r.Index(len(k.frames)))
		}
	}
}
