package core

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/stats"
)

// StatKind is the kind of a statistic.
type StatKind uint8

const (
	Counter StatKind = iota
	Tally
	Level
)

func (k StatKind) String() string { return [...]string{"counter", "tally", "level"}[k] }

// Stat is a declared statistic.
type Stat struct {
	Name string
	Kind StatKind
	// Owner is one more than the index of the only monitor that changes a level, or 0.
	Owner int
	// Places is how many of a counter's digits are behind the point.
	Places int
}

// StatRef is one more than a statistic's index, so that the zero value is none.
type StatRef int32

// DeclareStat returns the statistic of that name, which it adds if it is new.
func (w *World) DeclareStat(s Stat) StatRef {
	i, ok := w.names[scopedName{"statistic", s.Name}]
	if !ok {
		i = len(w.Stats)
		w.claim("statistic", s.Name, i)
		w.Stats = append(w.Stats, s)
	} else if w.Stats[i] != s {
		w.Refuse(fmt.Errorf("the statistic %q is declared already, as another sort of %v", s.Name, w.Stats[i].Kind))
	}
	return StatRef(i + 1)
}

// Op is what an observation does to its statistic.
type Op uint8

const (
	Count Op = iota
	ObserveNumber
	ObserveTime
	// SetOwnLevel is for a level that only one monitor changes. Its changes come
	// in order by themselves, and need not go through the journal.
	SetOwnLevel
)

// Observation is a contribution to a statistic.
type Observation struct {
	At   Time
	Bits uint64
	Hash uint64
	Stat StatRef
	Op   Op
}

// Observe contributes to a statistic.
func (o *Object) Observe(stat StatRef, op Op, bits uint64) {
	h, at, hash := o.Host, o.Now.At, o.passStat(stat, bits)
	if at <= h.Safe && !o.Muted {
		h.apply(at, bits, hash, stat, op)
	} else {
		o.postpone(at, bits, hash, stat, op)
	}
	o.Pace()
}

// Waited tallies a duration for a monitor. It is Observe, with less to ask.
func (m *Monitor) Waited(stat StatRef, d Time) {
	h, at, hash := m.Host, m.Now.At, m.passStat(stat, uint64(d))
	switch {
	case at > h.Safe || m.Muted:
		m.postpone(at, uint64(d), hash, stat, ObserveTime)
	case d == 0 && at >= h.warmup && h.Stats[stat-1].Tally != nil:
		h.Digest += hash
		h.Stats[stat-1].Tally.Times.Zeros++
	default:
		h.apply(at, uint64(d), hash, stat, ObserveTime)
	}
}

// SetOwn changes a level of the monitor's own. It may catch up on a time past.
func (m *Monitor) SetOwn(at Time, stat StatRef, x float64) {
	h, bits := m.Host, math.Float64bits(x)
	if hash := m.passStat(stat, bits); at <= h.Safe && !m.Muted {
		h.Digest += hash
		h.level(stat).Set(at, x)
	} else {
		m.postpone(at, bits, hash, stat, SetOwnLevel)
	}
}

// postpone keeps an observation until it is certain.
func (o *Object) postpone(at Time, bits, hash uint64, stat StatRef, op Op) {
	if o.Muted {
		return
	}
	h := o.Host
	list := &h.pending
	if h.Effects != nil {
		o.heedAlarm()
		list = &h.Effects.Observations
	} else if len(h.pending) >= h.flushAt {
		h.Flush(h.Safe + 1)
	}
	// Filled in place: a composite literal would be built, then copied.
	*list = append(*list, Observation{})
	ob := &(*list)[len(*list)-1]
	ob.At, ob.Bits, ob.Hash, ob.Stat, ob.Op = at, bits, hash, stat, op
}

// passStat counts an operation on a statistic, and returns its hash.
func (o *Object) passStat(stat StatRef, bits uint64) uint64 {
	hash := mix.Fold(uint64(o.Now.At)+o.Key, bits^uint64(stat)*0xd1342543de82ef95)
	o.pass(hash)
	return hash
}

// Declared returns stat, and fails the object if that is none.
func (o *Object) Declared(stat StatRef) StatRef {
	if stat == 0 {
		o.failUndeclared()
	}
	return stat
}

func (o *Object) failUndeclared() { o.Failf("used a statistic that build did not declare") }

// Finite returns the bits of x, and fails the object if x is no number.
func (o *Object) Finite(stat StatRef, x float64) uint64 {
	if x-x != 0 {
		o.Failf("gave %v to the statistic %q", x, o.Host.World.Stats[stat-1].Name)
	}
	return math.Float64bits(x + 0) // -0 becomes 0
}

// Totals is all that a kernel has committed. Totals merge to the same bits
// however the run was divided.
type Totals struct {
	Events int64
	Digest uint64
	// Last is the latest time that anything happened.
	Last  Time
	Stats []Accumulator
}

// Accumulator holds one statistic, in the field for its kind.
type Accumulator struct {
	Counter stats.Counter
	Tally   *stats.Tally
	Level   stats.Level
}

// NewTotals returns totals of nothing.
func NewTotals(w *World) Totals {
	return Totals{Stats: cache.Padded(len(w.Stats), Accumulator{Level: stats.NewLevel(w.Warmup)})}
}

// Merge adds the totals of another kernel.
func (t *Totals) Merge(u *Totals) {
	t.Events += u.Events
	t.Digest += u.Digest
	t.Last = max(t.Last, u.Last)
	for i, from := range u.Stats {
		to := &t.Stats[i]
		to.Counter.Merge(from.Counter)
		if from.Tally != nil {
			to.tally().Merge(from.Tally)
		}
		if course := to.Level.Course; from.Level.Changed() { // only one kernel has it
			to.Level = from.Level
			to.Level.Course = cmp.Or(from.Level.Course, course)
		}
	}
}

// Fits reports whether totals that were decoded can be those of the world.
func (t *Totals) Fits(w *World) bool {
	return len(t.Stats) == len(w.Stats) && !slices.ContainsFunc(t.Stats, func(a Accumulator) bool { return a.Tally != nil && !a.Tally.Valid() })
}

// Inherit takes over totals from a checkpoint: a monitor's own levels if it is here,
// and with first, all the rest.
func (h *Host) Inherit(from *Totals, here func(group int32) bool, first bool) {
	for i, s := range h.World.Stats {
		if s.Owner == 0 {
			continue
		}
		if level := &from.Stats[i].Level; level.Changed() && here(h.World.Objects[s.Owner-1].Group) {
			h.Stats[i].Level = *level
		}
		from.Stats[i].Level = stats.Level{}
	}
	if first {
		h.Totals.Merge(from)
	}
}

func (a *Accumulator) tally() *stats.Tally {
	if a.Tally == nil {
		a.Tally = new(stats.Tally)
	}
	return a.Tally
}

// Ledger keeps a kernel's totals, and the observations that the GVT has yet to pass.
type Ledger struct {
	Totals
	// Safe is a time that is certain to be part of the run.
	Safe Time

	// levels is where the levels are. A level has one writer at a time, so the threads
	// of a kernel share them, while each has counters and tallies of its own.
	levels  []Accumulator
	pending []Observation
	flushAt int
	warmup  Time
}

const minFlush = 256

// KeepCourses has each level keep its course from now on.
func (t *Totals) KeepCourses(w *World) {
	for i, s := range w.Stats {
		if level := &t.Stats[i].Level; s.Kind == Level && level.Course == nil {
			level.Course = new(stats.Course)
		}
	}
}

// Commit counts a message that was taken for good.
func (l *Ledger) Commit(m *Message) {
	if m.Kind <= Reply {
		l.Digest += m.Hash
		if m.Kind != Reply {
			l.Events++
		}
	}
	if m.Kind != Wake {
		l.Last = max(l.Last, m.At)
	}
}

// CommitInOrder is Commit for a call, a post or a start that no later message precedes.
func (l *Ledger) CommitInOrder(m *Message) {
	l.Digest += m.Hash
	l.Events++
	l.Safe, l.Last = m.At, max(l.Last, m.At)
}

// Flush applies the observations made before the given time.
func (l *Ledger) Flush(before Time) {
	kept := l.pending[:0]
	for i := range l.pending {
		if ob := &l.pending[i]; ob.At < before {
			l.apply(ob.At, ob.Bits, ob.Hash, ob.Stat, ob.Op)
		} else {
			kept = append(kept, *ob)
		}
	}
	l.pending, l.flushAt = kept, max(minFlush, 2*len(kept))
}

// flushOwnLevels applies the changes that only this kernel can put in order. A
// monitor never anticipates, so they are certain.
func (l *Ledger) flushOwnLevels() {
	l.pending = slices.DeleteFunc(l.pending, func(ob Observation) bool {
		if ob.Op == SetOwnLevel {
			l.apply(ob.At, ob.Bits, ob.Hash, ob.Stat, ob.Op)
		}
		return ob.Op == SetOwnLevel
	})
}

// Tidy flushes once enough has gathered to be worth a pass.
func (l *Ledger) Tidy(before Time) {
	if len(l.pending) >= l.flushAt {
		l.Flush(before)
	}
}

func (l *Ledger) apply(at Time, bits, hash uint64, stat StatRef, op Op) {
	l.Digest += hash
	if at < l.warmup && op != SetOwnLevel {
		return
	}
	switch a := &l.Stats[stat-1]; op {
	case Count:
		a.Counter.Add(int64(bits))
	case ObserveNumber:
		a.tally().Numbers.Add(math.Float64frombits(bits))
	case ObserveTime:
		a.tally().Times.Add(float64(int64(bits)))
	case SetOwnLevel:
		l.level(stat).Set(at, math.Float64frombits(bits))
	}
}

func (l *Ledger) level(stat StatRef) *stats.Level { return &l.levels[stat-1].Level }
