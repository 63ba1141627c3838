// Package film turns what a run's objects do into what a page needs to show them moving: totals for each
// place at which clients wait, and the stories of all clients or of a sample.
//
// A deed is something that a picture shows, such as a call, a grant or a travel, and a shot is a committed deed with
// its time. A station is a place at which clients wait. A story is the steps of one client: its waits, holds and
// travels. A scene is the film in the form that the page reads.
//
// The invariant: a film is a function of the committed deeds in stamp order, so it is the same on every engine.
package film

import (
	"cmp"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// Film follows one run.
type Film struct {
	world *core.World
	// from is the time at which filming began, which is after 0 in a resumed run.
	from core.Time
	// monitors has each one's stations, by entry. stations has them all in the order of their first use.
	monitors []monitorLog
	stations []*station
	// declared is the number of monitors that the model declared.
	declared int
	// alive has the clients that have not ended, by their keys.
	alive map[uint64]*client
	// flows counts the moves from one station to the next, and crossings the travels between each two
	// groups. A diagram needs the first, and a map the second.
	flows     map[flow]int
	crossings map[[2]int32]int
	// isMap means that some group has a position, so the model is drawn as a map and not as a diagram.
	isMap bool
	// gauges are the first few of the model's own levels. tracks counts them and the stocks, which share their room.
	gauges []*gauge
	tracks int
	// states are those that clients have shown themselves in.
	states []string
	sample
}

// flow is a move of one kind of client between two stations. For a client's first visit, from is nil.
type flow struct {
	from, to *station
	kind     *kind
}

// client is what the film knows of one client.
type client struct {
	key         uint64
	id          core.ID
	name, alias string
	kind        *kind
	// home is the group of its first deed.
	home int32
	// last is the time of its last deed.
	born, last, ended core.Time
	// latest is the station that it visited last, and waits are those at which it is waiting.
	latest *station
	waits  []wait
	// heir is the client of the same kind that it last started in another group. See [Film.end].
	heir struct {
		key   uint64
		group int32
		at    core.Time
	}
	// riding means that it is aboard a vehicle, and ride is that step of its story, or nil.
	riding bool
	ride   *step
	// load and capacity are those of a vehicle, as it last set out. A capacity of 0 means that it is none.
	load, capacity int
	// takings are its accounts at the stations from which it takes, until it is known whether it is a worker.
	takings []taking
	// state is the step of its present state, if it has one.
	state  *step
	hidden bool
	// followed means that it is in the sample, so that its steps are kept.
	followed bool
	// named means that the user has asked for its story, which then covers the time from since to until.
	named        bool
	since, until core.Time
	steps        []*step
}

// wait is a wait that has not ended. Its step is nil if the client's story is not being kept.
type wait struct {
	at       *station
	since    core.Time
	step     *step
	byDaemon bool
	// refusal says why the monitor has sent the client away, if isRefused.
	isRefused bool
	refusal   core.Refusal
}

type stepKind uint8

const (
	waits stepKind = iota
	holds
	travels
	rides
	shows
)

// step is one part of a story. While it goes on, to is Forever.
type step struct {
	kind stepKind
	// handsOver marks a travel that is really a client's starting its heir in another group, and ending.
	handsOver bool
	from, to  core.Time
	at        *station
	// For a travel, a and b are the groups from and to. For a hold, they are a pool's unit or 0, and the number of
	// units. For a wait, b is the number of holders as it began. For a ride, b is the group in which it ended. For a
	// state, a is its index.
	a, b int32
	// load and capacity are those of a vehicle on a travel.
	load, capacity int
	// others are the clients that a wait was for. At a station with units, they are a few of those that held units as
	// it began. At any other, it is the client whose call ended the wait, and after is the station of that call. For a
	// ride it is the vehicle.
	others []*client
	after  *station
	// unserved marks a wait that was in vain, and evicted one that a pre-emption began. isFar marks a post to another
	// group, which does not show where the client is.
	unserved, evicted, isFar bool
	// unit is the name of the pool's unit that is held.
	unit string
}

// These are about how many bytes of a page the stories may take.
const (
	reportRoom = 3 << 20
	liveRoom   = 1 << 20
)

// New returns a film for a report. It follows clients from the start, until it is full. Those that are named are
// followed in any case.
func New(named ...string) *Film {
	return &Film{sample: sample{room: reportRoom, until: vtime.Forever, wishes: wishesOf(named)}}
}

// NewLive returns a smaller film for the live page, which forgets the past when it is full.
func NewLive(named ...string) *Film {
	return &Film{sample: sample{room: liveRoom, until: vtime.Forever, slides: true, wishes: wishesOf(named)}}
}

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
	f.monitors = make([]monitorLog, len(w.Objects))
	f.alive = map[uint64]*client{}
	f.flows = map[flow]int{}
	f.crossings = map[[2]int32]int{}
	f.named = map[string]*kind{}
	f.isMap = slices.ContainsFunc(w.Groups, func(g core.Group) bool { return g.Position != nil })
	for _, t := range w.Targets {
		if t.Class != nil {
			f.declared++
		}
	}
	f.chooseGauges()
}

// add takes in the next shot.
func (f *Film) add(s *journal.Shot) {
	s.At = max(s.At, f.from)
	switch s.Kind {
	case core.Asks:
		f.ask(f.clientOf(s), s)
	case core.Posts:
		f.post(f.clientOf(s), s)
	case core.Quits, core.Answers:
		if c := f.alive[s.Client]; c != nil {
			f.endWait(c, s, false)
		}
	case core.Grants:
		f.grant(f.alive[s.Client], s)
	case core.Frees:
		f.free(s)
	case core.Requeues:
		if c := f.alive[s.Client]; c != nil {
			st := f.stationFor(s.Where, 0)
			if wait := f.beginWait(c, st, s.At); wait != nil {
				wait.evicted = true
				st.evicted = append(st.evicted, wait)
			}
		}
	case core.Travels:
		f.travel(f.clientOf(s), s.Group, s.Where, s.At, s.At.Plus(s.Takes), false)
	case core.Starts:
		if c := f.alive[s.Client]; c != nil && c.kind == f.kindFor(s.Name) {
			c.heir.key = s.Admission
			c.heir.group = s.Where
			c.heir.at = s.At
		}
	case core.Boards:
		f.board(f.clientOf(s), s)
	case core.Alights:
		f.alight(f.clientOf(s), s)
	case core.Carries:
		c := f.clientOf(s)
		c.load = s.Units
		c.capacity = s.Capacity
	case core.GoesBy:
		c := f.clientOf(s)
		c.alias = clip(s.Alias)
		f.followIfNamed(c, s.Alias, s.At)
	case core.ShowsAs:
		f.showAs(f.clientOf(s), s)
	case core.Hides:
		f.clientOf(s).hidden = true
	case core.Refuses:
		f.refuse(f.alive[s.Client], s)
	case core.Stocks:
		f.restock(s)
	case core.Staffs:
		f.staff(s)
	case core.Sets:
		f.setGauge(s)
	case core.Ends:
		f.end(f.clientOf(s), s)
	case core.Passes:
		f.pass(s)
	}
	if f.used > f.room {
		f.makeRoom(s.At)
	}
}

// clientOf returns the client that did a deed, which it enrols if this is its first.
func (f *Film) clientOf(s *journal.Shot) *client {
	c := f.alive[s.Client]
	if c == nil {
		born := max(s.Doer.Born.At, f.from)
		c = &client{key: s.Client, id: s.Doer, name: s.Name, home: s.Group, born: born, last: born, ended: vtime.Forever}
		f.alive[s.Client] = c
		f.enrol(c)
		if len(f.wishes) > 0 {
			f.followIfNamed(c, c.id.Path(c.name), born)
		}
	}
	return c
}

// maxStates includes the state "others", which takes all for which there is no room.
const maxStates = 12

// showAs ends a client's present state, and begins its next.
func (f *Film) showAs(c *client, s *journal.Shot) {
	name := clip(s.Alias)
	if !slices.Contains(f.states, name) && len(f.states) >= maxStates-1 && name != "" {
		name = "others"
	}
	if c.state != nil && f.states[c.state.a] == name {
		return
	}
	if c.state != nil {
		c.state.to = s.At
		c.state = nil
	}
	if name == "" {
		return
	}
	if !slices.Contains(f.states, name) {
		f.states = append(f.states, strings.Clone(name))
	}
	c.state = f.addStep(c, step{kind: shows, from: s.At, to: vtime.Forever, a: int32(slices.Index(f.states, name))})
}

func (f *Film) travel(c *client, from, to int32, leaves, arrives core.Time, handsOver bool) {
	c.last = arrives
	if f.isMap && !c.hidden {
		f.crossings[[2]int32{min(from, to), max(from, to)}]++
		c.kind.travels = true
	}
	if !c.riding { // the vehicle's story has the legs of a ride
		f.addStep(c, step{
			kind: travels, from: leaves, to: arrives, a: from, b: to,
			handsOver: handsOver, load: c.load, capacity: c.capacity,
		})
	}
}

// board begins a client's ride. It is at the station of the stop, where the client has waited until now.
func (f *Film) board(c *client, s *journal.Shot) {
	c.riding = true
	ride := step{kind: rides, from: s.At, to: vtime.Forever, at: f.stationFor(s.Where, s.Entry), b: s.Group}
	if vehicle := f.alive[s.Admission]; vehicle != nil {
		ride.others = []*client{vehicle}
	}
	c.ride = f.addStep(c, ride)
}

func (f *Film) alight(c *client, s *journal.Shot) {
	if c.ride != nil {
		c.ride.to = s.At
		c.ride.b = s.Group
	}
	c.riding = false
	c.ride = nil
	c.last = s.At
}

// end notes that a client has ended. If it has just started one of its own kind in another group, that is how the model
// moves it there, so the two are shown as one client that travels.
func (f *Film) end(c *client, s *journal.Shot) {
	delete(f.alive, s.Client)
	heir := c.heir
	if heir.key != 0 && heir.at == s.At && f.alive[heir.key] == nil {
		f.travel(c, s.Group, heir.group, min(c.last, s.At), s.At, true)
		f.alive[heir.key] = c
		c.heir.key = 0
		return
	}
	c.ended = s.At
	if c.state != nil {
		c.state.to = s.At
	}
	for _, t := range c.takings {
		t.settle(&t.at.account, c.born == f.from)
	}
	f.dismiss(c)
}

// pass shows a message between two monitors as a client that goes from one to the other.
func (f *Film) pass(s *journal.Shot) {
	if s.Doer.Nth >= uint64(len(f.monitors)) {
		return
	}
	from := f.monitors[s.Doer.Nth].last
	to := f.stationFor(s.Where, s.Entry)
	arrives := s.At.Plus(s.Takes)
	c := &client{
		key:    s.Client,
		name:   cmp.Or(to.entry, "message"),
		born:   s.At,
		ended:  arrives,
		latest: from,
	}
	f.enrol(c)
	f.visit(c, to, arrives)
	if from != nil {
		f.addStep(c, step{kind: waits, from: s.At, to: s.At, at: from})
	}
	f.addStep(c, step{kind: waits, from: arrives, to: arrives, at: to})
	f.dismiss(c)
}

func seconds(t core.Time) float64 { return float64(t) / float64(vtime.Second) }

// IsResumed reports whether the film lacks the start of its run.
func (f *Film) IsResumed() bool { return f.from > 0 }
