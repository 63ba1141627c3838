package film

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// monitorLog is what the film knows of one monitor.
type monitorLog struct {
	stations []*station
	// The latest visit to the monitor was to the station last, by the client by, at the time at.
	last *station
	by   *client
	at   core.Time
	// stock is nil until a store or a container has told of its own.
	stock *stock
	// staffings are the times at which a resource was given a capacity.
	staffings []staffing
}

// station is a monitor that has units, one side of any other stock monitor, or an entry that a model wrote.
type station struct {
	index         int
	monitor       int32
	entry         string
	side          core.Side
	hasUnits      bool
	capacity      int
	waiting, busy stats.Level
	// holders are in the order of admission, and include some that are freed. held counts those that are not, and
	// onUnit does so for each unit of a pool.
	holders []holding
	held    int
	onUnit  map[int]int
	visits  int64
	// evicted has the waits of pre-empted jobs, until it is known who took their units.
	evicted []*step
	// left counts the requests that were sent away, since the warm-up.
	left int64
	account
}

// holding is one grant of a station's units: either so many units, or the unit of a pool with that number, from 1.
type holding struct {
	admission   uint64
	units, unit int
	by          *client
	step        *step
	freed       bool
}

// stationFor returns the station for an entry of the monitor at, and adds it on its first use.
func (f *Film) stationFor(at int32, entry int) *station {
	e := f.world.Targets[at].Class.Entries[entry]
	isModels := e.Code != 0
	if isModels {
		return f.stationAt(at, entry, e.Name, core.NoSide)
	}
	return f.stationOn(at, e.Side)
}

// stationOn returns the station for one side of a monitor that is not the model's own, and whose entries' names would
// mean nothing to a reader.
func (f *Film) stationOn(at int32, side core.Side) *station {
	return f.stationAt(at, len(f.world.Targets[at].Class.Entries)+int(side), "", side)
}

func (f *Film) stationAt(at int32, slot int, entry string, side core.Side) *station {
	m := &f.monitors[at]
	class := f.world.Targets[at].Class
	for len(m.stations) <= slot {
		m.stations = append(m.stations, nil)
	}
	if m.stations[slot] == nil {
		st := &station{
			index:    len(f.stations),
			monitor:  at,
			entry:    entry,
			side:     side,
			hasUnits: class.HasUnits,
			waiting:  stats.NewLevel(f.from),
			busy:     stats.NewLevel(f.from),
		}
		// A course is the coarser the more there are. There are about two for each monitor.
		st.waiting.Course = stats.NewCourse(2 * f.declared)
		st.busy.Course = stats.NewCourse(2 * f.declared)
		m.stations[slot] = st
		f.stations = append(f.stations, st)
	}
	return m.stations[slot]
}

func change(l *stats.Level, at core.Time, by int) { l.Set(at, l.Value+float64(by)) }

const (
	// maxOthers is how many of those who kept a client waiting its story names.
	maxOthers = 3
	// maxHoldersSearched is how many of the latest holders are searched for them.
	maxHoldersSearched = 64
)

// visit notes that a client has come to a station.
func (f *Film) visit(c *client, st *station, at core.Time) {
	if !c.hidden || st.hasUnits { // a place that only helpers use is not drawn
		st.visits++
	}
	if !f.isMap && !c.hidden {
		f.flows[flow{c.latest, st, c.kind}]++
	}
	m := &f.monitors[st.monitor]
	c.latest = st
	c.last = at
	m.last = st
	m.by = c
	m.at = at
}

// ask notes a client's call, and begins its wait unless it is waiting there already.
func (f *Film) ask(c *client, s *journal.Shot) {
	// A request for several things asks twice: for a place in the line, and for its units.
	st := f.stationFor(s.Where, s.Entry)
	if !slices.ContainsFunc(c.waits, func(w wait) bool { return w.at == st }) {
		f.visit(c, st, s.At)
		f.beginWait(c, st, s.At)
		c.waits[len(c.waits)-1].byDaemon = s.Units == 1
	}
}

// post notes a message for whose answer the client does not wait.
func (f *Film) post(c *client, s *journal.Shot) {
	if c.hidden {
		return
	}
	st := f.stationFor(s.Where, s.Entry)
	f.visit(c, st, s.At)
	f.addStep(c, step{kind: waits, from: s.At, to: s.At, at: st, isFar: f.groupOf(st) != s.Group})
}

// refuse notes that a monitor has sent a client away. The answer, which ends the wait, is still to come.
func (f *Film) refuse(c *client, s *journal.Shot) {
	for i := 0; c != nil && i < len(c.waits); i++ {
		w := &c.waits[i]
		if w.at.monitor == s.Where && !w.isRefused {
			w.isRefused = true
			w.refusal = core.Refusal(s.Units)
		}
	}
}

// beginWait puts a client among those who wait at a station. It returns the step of its story, if that is being kept.
func (f *Film) beginWait(c *client, st *station, at core.Time) *step {
	change(&st.waiting, at, 1)
	w := wait{at: st, since: at, step: f.addStep(c, step{kind: waits, from: at, to: vtime.Forever, at: st})}
	c.waits = append(c.waits, w)
	if w.step != nil {
		w.step.b = int32(st.held)
		for _, h := range st.holders[max(len(st.holders)-maxHoldersSearched, 0):] {
			if h.by != nil && len(w.step.others) < maxOthers {
				w.step.others = append(w.step.others, h.by)
			}
		}
	}
	return w.step
}

// endWait ends a client's wait at a monitor, if it has one. granted means that it got the units that it asked for.
func (f *Film) endWait(c *client, s *journal.Shot, granted bool) {
	c.last = s.At
	i := slices.IndexFunc(c.waits, func(w wait) bool { return w.at.monitor == s.Where })
	if i < 0 {
		return
	}
	w := c.waits[i]
	m := &f.monitors[s.Where]
	c.waits = slices.Delete(c.waits, i, i+1)
	change(&w.at.waiting, s.At, -1)
	f.book(c, w, s.At)
	if w.step == nil || !c.followed {
		return
	}
	w.step.unserved = w.isRefused || w.at.hasUnits && !granted
	w.step.to = s.At
	// If another client has called the monitor at this very time, that is taken for what ended the wait.
	wasJustCalled := m.at == s.At && m.by != c
	switch {
	case s.At > w.since && !w.at.hasUnits && !w.isRefused && wasJustCalled:
		w.step.others = []*client{m.by}
		w.step.after = m.last
	case s.At == w.since:
		// It did not have to wait, so nobody kept it waiting.
		w.step.others = nil
		w.step.b = 0
		n := len(c.steps) - 1
		if granted && n >= 0 && c.steps[n] == w.step { // the hold that follows shows the visit
			c.steps = c.steps[:n]
			f.charge(c, -stepSize)
		}
	}
	f.charge(c, otherSize*len(w.step.others))
}

// grant begins a hold. c is nil if it was a monitor that asked, or a client that asked before the run was resumed.
func (f *Film) grant(c *client, s *journal.Shot) {
	st := f.stationFor(s.Where, 0)
	h := holding{admission: s.Admission, units: s.Units, unit: s.Unit, by: c}
	if c != nil {
		f.endWait(c, s, true)
		h.step = f.addStep(c, step{
			kind: holds,
			from: s.At,
			to:   vtime.Forever,
			at:   st,
			unit: s.Name,
			a:    int32(s.Unit),
			b:    int32(s.Units),
		})
	}
	// The jobs that were pre-empted at this time wait for this client, before any other.
	for _, wait := range st.evicted {
		if wait.from == s.At && c != nil {
			wait.others = append([]*client{c}, wait.others[:min(len(wait.others), maxOthers-1)]...)
			wait.b++
		}
	}
	st.evicted = nil
	st.holders = append(st.holders, h)
	st.held++
	st.capacity = max(st.capacity, s.Capacity)
	st.occupy(&h, s.At, 1)
}

// occupy adds a holder to the units in use if sign is 1, or takes it off if sign is -1. All the jobs of a batch on a
// pool's unit count as one.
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

// free ends a hold. Freed holders are swept out only once they are most of the list, so that a release stays cheap.
func (f *Film) free(s *journal.Shot) {
	st := f.stationFor(s.Where, 0)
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
