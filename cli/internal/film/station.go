package film

import (
	"cmp"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// desk is what is kept of one monitor.
type desk struct {
	stations []*station
	// The last to come was by, to that station, at that time.
	last *station
	by   *client
	at   core.Time
}

// station is a monitor that has units, or one entry of any other.
type station struct {
	index         int
	monitor       int32
	entry         string
	hasUnits      bool
	capacity      int
	waiting, busy stats.Level
	// holders are in the order of admission, with gaps. held counts them, and onUnit does so for each unit of a pool.
	holders []holding
	held    int
	onUnit  map[int]int
	visits  int64
	// evicted has the waits of pre-empted jobs, until it is known who took their units.
	evicted []*step
	// lost is the seconds that calls spent waiting since the warm-up, and calls how many they were.
	lost  float64
	calls int64
	// byKind has lost for each kind of client.
	byKind [maxKinds]float64
}

type holding struct {
	admission   uint64
	units, unit int
	by          *client
	step        *step
	freed       bool
}

func (f *Film) station(at int32, entry int) *station {
	m := &f.monitors[at]
	class := f.world.Targets[at].Class
	if class.HasUnits {
		entry = 0
	}
	for len(m.stations) <= entry {
		m.stations = append(m.stations, nil)
	}
	if m.stations[entry] == nil {
		st := &station{
			index:    len(f.stations),
			monitor:  at,
			hasUnits: class.HasUnits,
			waiting:  stats.NewLevel(f.from),
			busy:     stats.NewLevel(f.from),
		}
		st.waiting.Course, st.busy.Course = stats.NewCourse(2*f.declared), stats.NewCourse(2*f.declared)
		if !st.hasUnits {
			st.entry = class.Entries[entry].Name
		}
		m.stations[entry], f.stations = st, append(f.stations, st)
	}
	return m.stations[entry]
}

func change(l *stats.Level, at core.Time, by int) { l.Set(at, l.Value+float64(by)) }

// mostNamed is how many of those who kept a client waiting its story names.
const mostNamed = 3

// visit notes that a client has come to a station.
func (f *Film) visit(c *client, st *station, at core.Time) {
	st.visits++
	if !f.isMap {
		f.flows[flow{c.latest, st, c.kind}]++
	}
	m := &f.monitors[st.monitor]
	c.latest = st
	c.last = at
	m.last = st
	m.by = c
	m.at = at
}

func (f *Film) ask(c *client, s *journal.Shot) {
	// A request for several things asks twice: for a place in the line, and for its units.
	st := f.station(s.Where, s.Entry)
	if !slices.ContainsFunc(c.waits, func(w wait) bool { return w.at == st }) {
		f.visit(c, st, s.At)
		f.join(c, st, s.At)
	}
}

func (f *Film) join(c *client, st *station, at core.Time) *step {
	change(&st.waiting, at, 1)
	w := wait{st, at, f.note(c, step{kind: waits, from: at, to: vtime.Forever, at: st})}
	c.waits = append(c.waits, w)
	if w.step != nil {
		w.step.b = int32(st.held)
		for _, h := range st.holders[max(len(st.holders)-64, 0):] {
			if h.by != nil && len(w.step.others) < mostNamed {
				w.step.others = append(w.step.others, h.by)
			}
		}
	}
	return w.step
}

// answer ends a client's wait at a monitor, if it has one.
func (f *Film) answer(c *client, s *journal.Shot, granted bool) {
	c.last = s.At
	i := slices.IndexFunc(c.waits, func(w wait) bool { return w.at.monitor == s.Where })
	if i < 0 {
		return
	}
	w := c.waits[i]
	m := &f.monitors[s.Where]
	c.waits = slices.Delete(c.waits, i, i+1)
	change(&w.at.waiting, s.At, -1)
	if s.At >= f.world.Warmup {
		lost := seconds(s.At - max(w.since, f.world.Warmup))
		w.at.lost += lost
		w.at.calls++
		w.at.byKind[c.kind.index] += lost
	}
	if w.step == nil || !c.followed {
		return
	}
	w.step.unserved = w.at.hasUnits && !granted
	w.step.to = s.At
	switch {
	case s.At > w.since && !w.at.hasUnits && m.at == s.At && m.by != c:
		w.step.others = []*client{m.by}
		w.step.after = m.last
	case s.At == w.since:
		w.step.others, w.step.b = nil, 0
		n := len(c.steps) - 1
		if granted && n >= 0 && c.steps[n] == w.step { // the hold says it all
			c.steps = c.steps[:n]
			f.charge(c, -stepSize)
		}
	}
	f.charge(c, otherSize*len(w.step.others))
}

// grant has no client if a monitor has asked, or one that asked before a resume.
func (f *Film) grant(c *client, s *journal.Shot) {
	st := f.station(s.Where, 0)
	h := holding{admission: s.Admission, units: s.Units, unit: s.Unit, by: c}
	if c != nil {
		f.answer(c, s, true)
		h.step = f.note(c, step{
			kind: holds,
			from: s.At,
			to:   vtime.Forever,
			at:   st,
			unit: s.Name,
			a:    int32(s.Unit),
			b:    int32(s.Units),
		})
	}
	for _, wait := range st.evicted {
		if wait.from == s.At && c != nil {
			wait.others = append([]*client{c}, wait.others[:min(len(wait.others), mostNamed-1)]...)
			wait.b++
		}
	}
	st.evicted = nil
	st.holders = append(st.holders, h)
	st.held++
	st.capacity = max(st.capacity, s.Capacity)
	st.occupy(&h, s.At, 1)
}

// occupy counts a holder in or out. A batch takes one unit.
func (st *station) occupy(h *holding, at core.Time, sign int) {
	if h.unit == 0 {
		change(&st.busy, at, sign*h.units)
		return
	}
	if st.onUnit == nil {
		st.onUnit = map[int]int{}
	}
	st.onUnit[h.unit] += sign
	if st.onUnit[h.unit] == 0 {
		delete(st.onUnit, h.unit)
	}
	st.busy.Set(at, float64(len(st.onUnit)))
}

func (f *Film) free(s *journal.Shot) {
	st := f.station(s.Where, 0)
	i, known := slices.BinarySearchFunc(st.holders, s.Admission, func(h holding, admission uint64) int {
		return cmp.Compare(h.admission, admission)
	})
	if !known {
		return
	}
	h := st.holders[i]
	st.holders[i] = holding{admission: h.admission, freed: true}
	st.held--
	if len(st.holders) > 2*st.held+8 {
		st.holders = slices.DeleteFunc(st.holders, func(h holding) bool { return h.freed })
	}
	st.occupy(&h, s.At, -1)
	if h.step != nil {
		h.step.to = s.At
	}
	if h.by != nil {
		h.by.last = s.At
	}
}

// Loss is the time that calls to one station spent waiting, since the warm-up.
type Loss struct {
	// Entry is empty for a monitor that has units. Who is the kind of client that waited most.
	Monitor, Entry, Who string
	// Seconds are those of the Calls that were answered, and Still those of the ones still Waiting at the end.
	Seconds, Still float64
	Calls, Waiting int64
}

// Losses has one for each station.
func (f *Film) Losses(end core.Time) []Loss {
	all := make([]Loss, len(f.stations))
	for i, st := range f.stations {
		all[i] = Loss{Monitor: f.world.MonitorName(st.monitor), Entry: st.entry, Seconds: st.lost, Calls: st.calls}
		if st.lost > 0 {
			all[i].Who = f.kinds[slices.Index(st.byKind[:], slices.Max(st.byKind[:]))].name
		}
	}
	for _, key := range slices.Sorted(maps.Keys(f.alive)) {
		for _, w := range f.alive[key].waits {
			l := &all[w.at.index]
			l.Who = cmp.Or(l.Who, f.alive[key].kind.name)
			l.Still = l.Still + seconds(max(end-max(w.since, f.world.Warmup), 0))
			l.Waiting++
		}
	}
	return all
}
