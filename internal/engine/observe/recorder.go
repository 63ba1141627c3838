package observe

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Recorder keeps a kernel's totals, and the observations that the GVT has yet to pass.
type Recorder struct {
	Totals
	// Safe is a time that is certain to be part of the run.
	Safe vtime.Time

	// Levels has the accumulators in which levels are kept. A level has one writer at a time, so the threads of a
	// kernel share these, while each has counters and tallies of its own in Totals.
	Levels []Accumulator
	// Pending has the observations that are not yet certain.
	Pending []Observation
	// flushAt is the length of Pending at which FlushIfLong flushes.
	flushAt int
	Warmup  vtime.Time
}

// minFlush is the fewest pending observations that are worth a pass.
const minFlush = 256

// Flush applies the observations made before the given time.
func (r *Recorder) Flush(before vtime.Time) {
	kept := r.Pending[:0]
	for i := range r.Pending {
		if ob := &r.Pending[i]; ob.At < before {
			r.Add(ob.At, ob.Bits, ob.Hash, ob.Stat, ob.Op)
		} else {
			kept = append(kept, *ob)
		}
	}
	r.Pending = kept
	r.flushAt = max(minFlush, 2*len(kept))
}

// FlushOwnLevels applies all pending changes to monitors' own levels, which no other kernel could put in order. A
// monitor never anticipates, so they are certain.
func (r *Recorder) FlushOwnLevels() {
	r.Pending = slices.DeleteFunc(r.Pending, func(ob Observation) bool {
		if ob.Op == SetOwnLevel {
			r.Add(ob.At, ob.Bits, ob.Hash, ob.Stat, ob.Op)
		}
		return ob.Op == SetOwnLevel
	})
}

// FlushIfLong flushes once enough has gathered to be worth a pass.
func (r *Recorder) FlushIfLong(before vtime.Time) {
	if len(r.Pending) >= r.flushAt {
		r.Flush(before)
	}
}

// Add counts an observation that is certain.
func (r *Recorder) Add(at vtime.Time, bits, hash uint64, stat StatRef, op Op) {
	r.Digest += hash
	if at < r.Warmup && op != SetOwnLevel {
		return
	}
	a := &r.Stats[stat-1]
	if a.Detail != nil {
		a.observeDetail(at, op, bits)
	}
	switch op {
	case Count:
		a.Counter.Add(int64(bits))
	case ObserveNumber:
		a.ensureTally().Numbers.Add(math.Float64frombits(bits))
	case ObserveTime:
		a.ensureTally().Times.Add(float64(int64(bits)))
	case SetOwnLevel:
		r.Level(stat).Set(at, math.Float64frombits(bits))
	}
}

// Level returns a level from Levels.
func (r *Recorder) Level(stat StatRef) *stats.Level { return &r.Levels[stat-1].Level }

// NewRecorder returns a recorder with no totals yet.
func NewRecorder(warmup vtime.Time) Recorder {
	return Recorder{Safe: -1, flushAt: minFlush, Warmup: warmup}
}

// MakeRoom flushes what is certain, if much is pending.
func (r *Recorder) MakeRoom() { r.FlushIfLong(r.Safe + 1) }
