package observe

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// Totals is all that a kernel has committed. Totals merge to the same bits
// however the run was divided.
type Totals struct {
	Events int64
	Digest uint64
	// Last is the latest time that anything happened.
	Last  vtime.Time
	Stats []Accumulator
}

// Accumulator holds one statistic, in the field for its kind.
type Accumulator struct {
	Counter stats.Counter
	Tally   *stats.Tally
	Level   stats.Level
	// Detail is nil unless more is kept of a counter or a tally.
	Detail *Detail `cbor:",omitempty"`
}

// NewTotals returns empty totals for the given statistics.
func NewTotals(all []Stat, warmup vtime.Time) Totals {
	t := Totals{Stats: cache.Padded(len(all), Accumulator{})}
	for i := range all {
		t.Stats[i] = NewAccumulator(&all[i], warmup)
	}
	return t
}

// NewAccumulator returns an empty accumulator for a statistic.
func NewAccumulator(s *Stat, warmup vtime.Time) Accumulator {
	a := Accumulator{Level: stats.NewLevel(warmup)}
	if s.Kind == Level && s.Periods.Width > 0 {
		a.Level.ByPeriod = &stats.ByPeriod{Periods: s.Periods}
	} else if s.Periods.Width > 0 || len(s.Limits) > 0 {
		a.Detail = &Detail{periods: s.Periods, limits: s.Limits}
	}
	return a
}

// Merge adds the totals of another kernel.
func (t *Totals) Merge(u *Totals) {
	t.Events += u.Events
	t.Digest += u.Digest
	t.Last = max(t.Last, u.Last)
	for i, from := range u.Stats {
		to := &t.Stats[i]
		to.mergeObservations(&from)
		course := to.Level.Course
		if from.Level.Changed() { // only one kernel has it
			to.Level = from.Level
			to.Level.Course = cmp.Or(from.Level.Course, course)
		}
	}
}

// Fits reports whether decoded totals are valid, and have one accumulator for each of these statistics.
func (t *Totals) Fits(all []Stat) bool {
	return len(t.Stats) == len(all) && !slices.ContainsFunc(t.Stats, func(a Accumulator) bool { return !a.isValid() })
}

// ensureTally returns a.Tally, which it makes at first use.
func (a *Accumulator) ensureTally() *stats.Tally {
	if a.Tally == nil {
		a.Tally = new(stats.Tally)
	}
	return a.Tally
}

// KeepCourses has each level record its value over time, from here on.
func (t *Totals) KeepCourses(all []Stat) {
	levels := 0
	for _, s := range all {
		if s.Kind == Level {
			levels++
		}
	}
	for i, s := range all {
		if level := &t.Stats[i].Level; s.Kind == Level && level.Course == nil {
			level.Course = stats.NewCourse(levels)
		}
	}
}
