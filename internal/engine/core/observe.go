package core

import (
	"fmt"
	"math"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// DeclareStat returns the statistic of that name, which it adds if it is new.
func (w *World) DeclareStat(s observe.Stat) observe.StatRef {
	i, ok := w.names[scopedName{"statistic", s.Name}]
	if !ok {
		i = len(w.Stats)
		w.claim("statistic", s.Name, i)
		w.Stats = append(w.Stats, s)
	} else if !isSameSort(&w.Stats[i], &s) {
		w.Refuse(fmt.Errorf("the statistic %q is declared already, as another sort of %v", s.Name, w.Stats[i].Kind))
	}
	return observe.StatRef(i + 1)
}

func isSameSort(a, b *observe.Stat) bool {
	return a.Kind == b.Kind && a.Owner == b.Owner && a.Places == b.Places
}

// Observe contributes to a statistic. op says how, and whether bits holds a count, a float64 or a time.
func (o *Object) Observe(stat observe.StatRef, op observe.Op, bits uint64) {
	h := o.Host
	at := o.Now.At
	hash := o.countStatOp(stat, bits)
	if at <= h.Safe && !o.Muted {
		h.Add(at, bits, hash, stat, op)
	} else {
		o.postpone(at, bits, hash, stat, op)
	}
	o.Pace()
}

// Waited tallies a duration for a monitor. It is a quicker Observe: a monitor never pauses, and most waits are 0,
// which a plain tally only counts.
func (m *Monitor) Waited(stat observe.StatRef, d Time) {
	h := m.Host
	at := m.Now.At
	hash := m.countStatOp(stat, uint64(d))
	switch {
	case at > h.Safe || m.Muted:
		m.postpone(at, uint64(d), hash, stat, observe.ObserveTime)
	case d == 0 && at >= h.Recorder.Warmup && h.Stats[stat-1].Tally != nil && h.Stats[stat-1].Detail == nil:
		h.Digest += hash
		h.Stats[stat-1].Tally.Times.Zeros++
	default:
		h.Add(at, uint64(d), hash, stat, observe.ObserveTime)
	}
}

// SetOwn changes a level that only this monitor changes. at may be in the past, if the monitor is catching up.
func (m *Monitor) SetOwn(at Time, stat observe.StatRef, x float64) {
	h := m.Host
	bits := math.Float64bits(x)
	hash := m.countStatOp(stat, bits)
	if at <= h.Safe && !m.Muted {
		h.Digest += hash
		h.Level(stat).Set(at, x)
	} else {
		m.postpone(at, bits, hash, stat, observe.SetOwnLevel)
	}
}

// postpone keeps an observation until it is certain to be part of the run.
func (o *Object) postpone(at Time, bits, hash uint64, stat observe.StatRef, op observe.Op) {
	if o.Muted {
		return
	}
	h := o.Host
	list := &h.Pending
	if h.effects() != nil {
		o.heedAlarm()
		list = &h.effects().Observations
	} else {
		h.MakeRoom()
	}
	// Filled in place: a composite literal would be built, then copied.
	*list = append(*list, observe.Observation{})
	ob := &(*list)[len(*list)-1]
	ob.At = at
	ob.Bits = bits
	ob.Hash = hash
	ob.Stat = stat
	ob.Op = op
}

// countStatOp counts an operation on a statistic, and returns its hash.
func (o *Object) countStatOp(stat observe.StatRef, bits uint64) uint64 {
	hash := mix.Fold(uint64(o.Now.At)+o.Key, bits^uint64(stat)*spreader)
	o.CountOp(hash)
	return hash
}

// Declared returns stat. It fails the object if stat is the zero value, which no declaration returns.
func (o *Object) Declared(stat observe.StatRef) observe.StatRef {
	if stat == 0 {
		o.failUndeclared()
	}
	return stat
}

func (o *Object) failUndeclared() { o.Failf("used a statistic that build did not declare") }

// Finite returns the bits of x. It fails the object if x is NaN or infinite.
func (o *Object) Finite(stat observe.StatRef, x float64) uint64 {
	if x-x != 0 {
		o.Failf("gave %v to the statistic %q", x, o.Host.World.Stats[stat-1].Name)
	}
	return math.Float64bits(x + 0) // -0 becomes 0
}

// Inherit takes over totals from a checkpoint. A monitor's own level goes to the host that has the monitor. All the
// rest must be counted only once, so it goes to the host for which first is true.
func (h *Host) Inherit(from *observe.Totals, here func(group int32) bool, first bool) {
	for i, s := range h.World.Stats {
		if s.Owner == 0 {
			continue
		}
		level := &from.Stats[i].Level
		if level.Changed() && here(h.World.Objects[s.Owner-1].Group) {
			h.Stats[i].Level = *level
		}
		from.Stats[i].Level = stats.Level{}
	}
	if first {
		h.Totals.Merge(from)
	}
}

// ObserveBy contributes to a statistic, and to one of its categories.
//
// The number of categories is limited, and only the journal can count them across all hosts. So a host's first
// observation in a category goes to the journal as a record, and so does any that is not yet certain. The others are
// added to the category directly.
func (o *Object) ObserveBy(stat observe.StatRef, category string, op observe.Op, bits uint64) {
	h := o.Host
	hash := o.countStatOp(stat, mix.String(bits, category))
	counts := h.Warmup <= o.Now.At && o.Now.At <= h.Safe && !o.Muted
	if counts && h.Stats[stat-1].ObserveInKnown(category, op, bits) {
		h.Digest += hash
		o.Records++ // as a record would, so that later ones are numbered alike on every engine
	} else {
		r := o.nextRecord(Categorised)
		r.Index = int32(stat)
		r.Bits = bits
		r.Hash = hash
		r.Data = append(append(make([]byte, 0, 1+len(category)), byte(op)), category...)
		if counts {
			h.Stats[stat-1].Know(category)
		}
	}
	o.Observe(stat, op, bits)
}
