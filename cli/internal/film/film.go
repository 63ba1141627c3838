// Package film turns what a run's objects do into what a page needs to show them moving: totals for each
// place at which clients wait, and the stories of all clients or of a sample.
//
// The invariant: a film is a function of the committed deeds in stamp order, so it is the same on every engine.
package film

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// Film follows one run.
type Film struct {
	world *core.World
	from  core.Time
	// monitors has each one's stations, by entry. stations has them in the order of their first use.
	monitors []desk
	stations []*station
	declared int
	alive    map[uint64]*client
	// flows counts the moves from one station to the next, and crossings those between groups.
	flows     map[flow]int
	crossings map[[2]int32]bool
	isMap     bool
	sample
}

// flow comes from a station, or for a client's first visit, from nil.
type flow struct {
	from, to *station
	kind     *kind
}

type client struct {
	key         uint64
	id          core.ID
	name, alias string
	kind        *kind
	// last is the time of its last deed.
	born, last, ended core.Time
	latest            *station
	waits             []wait
	// heir is the client like it that it last started in another group.
	heir struct {
		key   uint64
		group int32
		at    core.Time
	}
	followed bool
	steps    []*step
}

type wait struct {
	at    *station
	since core.Time
	step  *step
}

type stepKind uint8

const (
	waits stepKind = iota
	holds
	travels
)

// step is a stretch of a story. It goes on while to is Forever.
type step struct {
	kind stepKind
	// handsOver marks a travel that became known only as it ended.
	handsOver bool
	from, to  core.Time
	at        *station
	// These are a travel's groups, or a hold's unit and count.
	a, b int32
	// A wait was for those who held the units as it began, of b in all, or else until one of them called at after.
	others []*client
	after  *station
	// unserved marks a wait for units that got none, and evicted one that a pre-emption began.
	unserved, evicted bool
	unit              string
}

// New returns a film for a report. It follows clients from the start, until it is full.
func New() *Film { return &Film{sample: sample{room: 3 << 20, until: vtime.Forever}} }

// NewLive returns a small one, which forgets the past when it is full.
func NewLive() *Film { return &Film{sample: sample{room: 1 << 20, until: vtime.Forever, slides: true}} }

// Of returns the run that was filmed, if it is among these.
func (f *Film) Of(runs []*kernel.Result) *kernel.Result {
	for _, r := range runs {
		if f != nil && f.world != nil && uint64(r.Replication) == f.world.Replication {
			return r
		}
	}
	return nil
}

// Watch adds the film to a probe, beside any that it has.
func (f *Film) Watch(p *probe.Probe) {
	other := p.Film
	p.Film = func(w *core.World, from core.Time) func(*journal.Shot) {
		f.begin(w, from)
		if other == nil {
			return f.add
		}
		also := other(w, from)
		return func(s *journal.Shot) {
			f.add(s)
			also(s)
		}
	}
}

func (f *Film) begin(w *core.World, from core.Time) {
	f.world = w
	f.from = from
	f.since = from
	f.warmup = w.Warmup
	f.monitors = make([]desk, len(w.Objects))
	f.alive = map[uint64]*client{}
	f.flows = map[flow]int{}
	f.crossings = map[[2]int32]bool{}
	f.named = map[string]*kind{}
	f.isMap = slices.ContainsFunc(w.Groups, func(g core.Group) bool { return g.Position != nil })
	for _, t := range w.Targets {
		if t.Class != nil {
			f.declared++
		}
	}
}

func (f *Film) add(s *journal.Shot) {
	s.At = max(s.At, f.from)
	switch s.Kind {
	case core.Asks:
		f.ask(f.doer(s), s)
	case core.Posts:
		c := f.doer(s)
		f.ask(c, s)
		f.answer(c, s, false)
	case core.Quits, core.Answers:
		if c := f.alive[s.Client]; c != nil {
			f.answer(c, s, false)
		}
	case core.Grants:
		f.grant(f.alive[s.Client], s)
	case core.Frees:
		f.free(s)
	case core.Requeues:
		if c := f.alive[s.Client]; c != nil {
			st := f.station(s.Where, 0)
			if wait := f.join(c, st, s.At); wait != nil {
				wait.evicted = true
				st.evicted = append(st.evicted, wait)
			}
		}
	case core.Travels:
		f.travel(f.doer(s), s.Group, s.Where, s.At, s.At.Plus(s.Takes), false)
	case core.Starts:
		if c := f.alive[s.Client]; c != nil && c.kind == f.kindOf(s.Name) {
			c.heir.key = s.Admission
			c.heir.group = s.Where
			c.heir.at = s.At
		}
	case core.GoesBy:
		f.doer(s).alias = clip(s.Alias)
	case core.Ends:
		f.end(f.doer(s), s)
	case core.Passes:
		f.pass(s)
	}
	if f.used > f.room {
		f.makeRoom(s.At)
	}
}

func (f *Film) doer(s *journal.Shot) *client {
	c := f.alive[s.Client]
	if c == nil {
		born := max(s.Doer.Born.At, f.from)
		c = &client{key: s.Client, id: s.Doer, name: s.Name, born: born, last: born, ended: vtime.Forever}
		f.alive[s.Client] = c
		f.enrol(c)
	}
	return c
}

func (f *Film) travel(c *client, from, to int32, leaves, arrives core.Time, handsOver bool) {
	c.last = arrives
	if f.isMap {
		f.crossings[[2]int32{min(from, to), max(from, to)}] = true
		c.kind.travels = true
	}
	f.note(c, step{kind: travels, from: leaves, to: arrives, a: from, b: to, handsOver: handsOver})
}

// end takes a client that starts its like in another group, and then ends, for one that has travelled there.
func (f *Film) end(c *client, s *journal.Shot) {
	delete(f.alive, s.Client)
	heir := c.heir
	if heir.key != 0 && heir.at == s.At && f.alive[heir.key] == nil {
		f.travel(c, s.Group, heir.group, min(c.last, s.At), s.At, true)
		f.alive[heir.key], c.heir.key = c, 0
		return
	}
	c.ended = s.At
	f.dismiss(c)
}

// pass shows a message between two monitors as a client that goes from one to the other.
func (f *Film) pass(s *journal.Shot) {
	if s.Doer.Nth >= uint64(len(f.monitors)) {
		return
	}
	from := f.monitors[s.Doer.Nth].last
	to := f.station(s.Where, s.Entry)
	arrives := s.At.Plus(s.Takes)
	c := &client{
		key:    s.Client,
		name:   f.world.Targets[s.Where].Class.Entries[s.Entry].Name,
		born:   s.At,
		ended:  arrives,
		latest: from,
	}
	f.enrol(c)
	f.visit(c, to, arrives)
	if from != nil {
		f.note(c, step{kind: waits, from: s.At, to: s.At, at: from})
	}
	f.note(c, step{kind: waits, from: arrives, to: arrives, at: to})
	f.dismiss(c)
}

func seconds(t core.Time) float64 { return float64(t) / float64(vtime.Second) }

// IsResumed reports whether the film lacks the start of its run.
func (f *Film) IsResumed() bool { return f.from > 0 }
