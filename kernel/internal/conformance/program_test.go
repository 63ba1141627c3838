package conformance

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value/valuetest"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// A program is a model as data, so that it can be drawn at random and shrunk.
// Clients and entries run the same scripts. Every answer feeds the next message, so
// any message out of order changes the digest.
type program struct {
	// Order, if set, is shared by all objects, which note there what they do.
	Order   *[]uint64
	Groups  int
	Scripts [][]op
	Clients []start
	// Lookahead is promised by no group, by all, by each pair, or by the first alone.
	Lookahead     promise
	Pinned        []bool // for each group's first cell
	Until, Warmup sim.Time
	// Vetted means that it runs with what vet would say of it.
	Vetted bool
}

// vetting returns nil unless the program is vetted, or has a style that needs to be.
func (p program) vetting() *settings.Vetting {
	captures := slices.ContainsFunc(p.Clients, func(c start) bool { return c.Style.isCaptured() })
	if !p.Vetted && !captures {
		return nil
	}
	// Nothing is shown of the states that hold a bit of everything.
	return vetting(captures || slices.ContainsFunc(p.Clients, func(c start) bool { return c.Style == "built state" }))
}

type promise int

const (
	noPromise promise = iota
	allPromise
	firstPromises
	// pairsPromise is allPromise, but with a shorter or an equal promise for each pair.
	pairsPromise
	// routesPromise is the same by routes, some of which take no time.
	routesPromise
	// withdrawnPromise has those routes, and allows far calls.
	withdrawnPromise
)

func (p promise) isNone() bool { return p == noPromise || p == withdrawnPromise }

const lookahead = 2 * s

type start struct {
	Group, Script, Rounds int
	Options               sim.Option
	// Free means that it is no task, and so can travel. Some tasks do too, where no promise is in the way.
	Free  bool
	Style style
	// Laps is how many idle calls it makes in each round.
	Laps int
}

// op is one step of a script. Its verb gives the numbers their meaning.
type op struct {
	Verb    verb
	A, B, C int
}

type verb string

var (
	commonVerbs = []verb{"hold", "hold", "call", "call", "call", "post", "post", "start", "start far", "observe",
		"level", "log", "branch",
		"wait", "timed wait", "signal", "signal", "broadcast", "use", "acquire", "capacity", "put", "get", "pour", "fire",
		"sleep", "interrupt", "join", "any", "task",
		"all", "either", "part", "promote", "batch", "until", "look up", "deliver",
		"travel", "travel", "travel", "travel", "travel", "start", "start walker", "start like", "start docker", "order",
		"ride", "ride", "board", "board", "hail", "set down", "release later", "deadlock", "work", "work", "keep"}
	rareVerbs = []verb{"stop", "panic", "break promise", "rush", "convoy"}
)

// stage is a built program.
type stage struct {
	program
	groups []troupe
	tasks  []cast
	tally  sim.Tally
	level  sim.Level
	table  *valuetest.Table
	berths [2]*berth
	zone   *time.Location
	bus    monitor.Vehicle[uint64]
}

type troupe struct {
	cells     [2]monitor.Ref[Cell]
	kind      sim.Kind[cue]
	resource  monitor.Resource
	store     monitor.Store[uint64]
	container monitor.Container
	signal    monitor.Signal
	place     sim.Place
	fragile   monitor.Resource
	batch     monitor.Barrier
	lookup    monitor.Filter[uint64, uint64]
	small     monitor.Ref[smallDepot]
	cunning   monitor.Ref[cunningDepot]
	stop      monitor.Stop[uint64]
	team      monitor.Team
}

type cast struct {
	monitor.Task
	group int
}

// cue is a script to run. Fuel runs down from cue to cue, so that every program ends.
type cue struct {
	Script, Fuel int
	X            uint64
	Trail        []int8
	Bag          *valuetest.Bag
}

// Cell is a monitor that runs scripts.
type Cell struct {
	Stage *stage `sim:"const"`
	Group int
	Sum   uint64
	Seen  map[int]int
	Conds [2]monitor.Cond
	belongings
}

func (c *Cell) Run(call *monitor.Call, q cue) uint64 {
	c.Seen[q.Script]++
	x := c.Stage.play(&actor{Object: &call.Object, call: call, cell: c, group: c.Group, pinned: c.Stage.Pinned[c.Group]}, q)
	c.Sum = c.Sum*31 + x + uint64(c.Seen[0]) + c.use(call.Rand(), x, c.Stage.table)
	return c.Sum
}

// belongings are what a cell and a client's Loop keep besides numbers.
type belongings struct {
	Bag  valuetest.Bag
	Zipf *rand.Zipf
}

func (b *belongings) use(r sim.Rand, x uint64, table *valuetest.Table) uint64 {
	if b.Zipf == nil || x%5 == 0 {
		b.Zipf = rand.NewZipf([]*rand.Rand{r.Rand, rand.New(r)}[x%2], 1.5, 2, 1000)
	}
	b.Bag.Stir(x, table)
	return b.Bag.Sum(table) + b.Zipf.Uint64()
}

// walker is a client that is a method.
type walker struct {
	Stage  *stage
	Start  start
	Visits map[int]int
	// Group is where it is, Fuel that of each round, and Pinned as for an actor.
	Group, Fuel int
	Pinned      bool
	belongings
}

func (w *walker) live(p *sim.Process) {
	w.Visits[0]++
	var x uint64
	visits := w.Visits
	for round := range p.Loop(&x) {
		visits[round%2]++
		x = w.round(p, x) + uint64(w.Visits[0])
		if round == w.Start.Rounds {
			break
		}
	}
}

func (w *walker) round(p *sim.Process, x uint64) uint64 {
	st := w.Stage
	a := actor{Object: &p.Object, group: w.Group, pinned: w.Pinned}
	if w.Start.Free {
		a.traveller = p
	}
	x = st.play(&a, cue{Script: w.Start.Script, Fuel: w.Fuel, X: x})
	w.Group = a.group
	return x + w.use(p.Rand(), x, st.table)
}

func (c *Cell) Hear(call *monitor.Call, q cue) { c.Run(call, q) }

type actor struct {
	*sim.Object
	call  *monitor.Call // nil for a client
	cell  *Cell
	group int
	// traveller is nil unless it is a client that is no task. pinned means that it, or a maker of it, is marked NoRollback.
	traveller *sim.Process
	pinned    bool
}

func (p program) model() sim.AnyModel {
	return modelOf(func(w *sim.World) {
		st := &stage{program: p, tally: w.Tally("tally"), level: w.Level("level"), table: valuetest.NewTable()}
		st.berths = [2]*berth{{9}, {9}}
		st.zone = time.FixedZone("here", 3600)
		st.bus = monitor.NewVehicle[uint64](w, "bus", 3)
		var groups []*sim.World
		for i := range p.Groups {
			g := w.Group(fmt.Sprint("g", i))
			name := func(what string) string { return fmt.Sprint(what, i) }
			var pinned []sim.Option
			if p.Pinned[i] {
				pinned = []sim.Option{sim.NoRollback}
			}
			cell := Cell{Stage: st, Group: i, Seen: map[int]int{}}
			groups = append(groups, g)
			st.groups = append(st.groups, troupe{
				cells: [2]monitor.Ref[Cell]{monitor.New(g, name("a"), cell, pinned...), monitor.New(g, name("b"), cell)},
				kind: sim.NewKind(g, name("kind"), func(p *sim.Process, q cue) {
					st.play(&actor{Object: &p.Object, group: i, traveller: p}, q)
				}),
				place:     g.Place(),
				resource:  monitor.NewResource(g, name("resource"), 2, monitor.Preemptive(), monitor.QueueLimit(3)),
				store:     monitor.NewStore[uint64](g, name("store"), 2),
				container: monitor.NewContainer(g, name("container"), 4, 2),
				signal:    monitor.NewSignal(g, name("signal")),
				fragile: monitor.NewResource(g, name("fragile"), 2,
					monitor.Breakdowns(sim.Uniform(s, 5*s), sim.Constant(s), i%2 == 0)),
				batch:   monitor.NewBarrier(g, name("batch"), 3, monitor.MaxWait(2*s)),
				stop:    monitor.NewStop[uint64](g, name("stop"), monitor.QueueLimit(4)),
				small:   monitor.New(g, name("small"), smallDepot{Stage: st, Group: i}),
				cunning: monitor.New(g, name("cunning"), cunningDepot{Stage: st, Group: i, Plan: timid(i)}),
			})
			st.groups[i].team = monitor.NewTeam(g, name("team"), 2,
				monitor.Shifts(5*s, monitor.Shift{Capacity: 2}, monitor.Shift{From: 2 * s, Capacity: i % 2}).WorkInHand(monitor.HandOver),
				monitor.Breakdowns(sim.Uniform(s, 3*s), sim.Constant(s), true).
					WorkInHand(monitor.Finish+monitor.InHand(i%3)).RepairedBy(st.groups[i].fragile),
				monitor.MaintenanceAfterUse(2*s, 3*s, sim.Constant(s)))
			st.groups[i].lookup = monitor.NewLookup(g, st.groups[i].store, func(x uint64) uint64 { return x % 2 })
		}
		for i, c := range p.Clients {
			group := c.Group % p.Groups
			isTask := !c.Free || i == 0
			c.Free = !isTask || p.Lookahead.isNone() && c.Script%2 == 1
			body := c.Style.body(rover{
				Stage:  st,
				Start:  c,
				Group:  group,
				Fuel:   2 - min(c.Rounds/4, 1),
				Pinned: c.Options == sim.NoRollback,
			})
			if !isTask {
				groups[group].Start(fmt.Sprint("client", i), body, c.Options)
				continue
			}
			st.tasks = append(st.tasks, cast{monitor.NewTask(groups[group], fmt.Sprint("client", i), body, c.Options), group})
		}
		if p.Lookahead == allPromise || p.Lookahead == pairsPromise {
			w.Lookahead(lookahead)
			for i := 0; p.Lookahead == pairsPromise && i < p.Groups; i++ {
				groups[i].LookaheadTo(groups[(i+1)%p.Groups], lookahead>>(2*(i%3)))
			}
		} else if p.Lookahead == firstPromises {
			groups[0].Lookahead(lookahead)
		} else if p.Lookahead == withdrawnPromise {
			w.AllowFarCalls()
		}
		for i := 0; p.Lookahead >= routesPromise && i < p.Groups*p.Groups; i++ {
			groups[i/p.Groups].Route(groups[i%p.Groups],
				[]sim.Time{lookahead, lookahead / 2, lookahead, 0, lookahead}[(i+len(p.Clients))%5])
		}
	})
}

// reach returns the group that an actor may call, in place of the one that it drew,
// and keeps its promise of lookahead.
func (st *stage) reach(a actor, drawn int) int {
	drawn %= st.Groups
	switch {
	case st.Lookahead.isNone() || drawn == a.group:
		return drawn
	case st.Lookahead != firstPromises || drawn == 0 || a.group == 0 && a.cell != nil:
		return a.group
	case a.group == 0:
		a.Hold(lookahead)
	}
	return drawn
}

// near is reach for what a group monitor or a signal passes on with no delay.
func (st *stage) near(a actor, group int) bool {
	return group == a.group || st.Lookahead.isNone() || st.Lookahead == firstPromises && group != 0 && a.group != 0
}

func (st *stage) play(a *actor, q cue) uint64 {
	x := q.X + uint64(len(q.Trail)+cap(q.Trail))
	if q.Bag != nil {
		x += q.Bag.Sum(st.table)
	}
	script := st.Scripts[q.Script%len(st.Scripts)]
	for i := 0; i < len(script); i++ {
		o := script[i]
		if o.Verb == "branch" {
			i += int(x % 2)
		}
		next := cue{o.B, q.Fuel - 1, x, make([]int8, o.C, o.C+o.A), nil}
		if o.C == 1 && next.Fuel >= 0 {
			next.Bag = new(valuetest.Bag)
			for n := range x % 5 {
				next.Bag.Stir(x+n, st.table)
			}
		}
		x = x*131 + uint64(a.Now())
		if next.Fuel >= 0 {
			x += st.send(*a, o, next)
		}
		st.noteOrder(x)
		x += st.act(*a, o, x) + st.queue(*a, o, x)
		st.noteOrder(x)
		if (o.Verb == "travel" && !a.pinned || o.Verb == "rush") && a.traveller != nil {
			st.travel(a, o, x)
		}
		if a.traveller != nil && !a.pinned {
			x += st.ride(a, o, x, next.Fuel >= 0)
		}
	}
	return x
}

// ride does the operations of riders and vehicles. mayStart says whether it may start more clients.
func (st *stage) ride(a *actor, o op, x uint64, mayStart bool) uint64 {
	p := a.traveller
	stop := st.groups[a.group].stop
	patience := monitor.Patience([]sim.Time{0, s, 3 * s, 9 * s}[o.B%4])
	rule := []func(uint64) bool{nil, func(v uint64) bool { return v != x%3 }}[o.A%2]
	var riders []uint64
	var err error
	switch o.Verb {
	case "ride":
		err = stop.Ride(p, x%3, patience, monitor.Units(1+o.C%2), monitor.Priority(o.A%2))
		a.group = slices.IndexFunc(st.groups, func(g troupe) bool { return g.place == p.Place() })
	case "board":
		riders, err = st.bus.Board(p, stop, rule, patience, monitor.AtMost(1+o.C))
	case "set down":
		riders = st.bus.SetDown(p, rule)
	case "hail": // riders and vehicles seldom meet by chance, so it starts its own
		for n := 0; n <= o.C && mayStart; n++ {
			value := x % 3
			p.Start("rider", func(p *sim.Process) { say(p, stop.Ride(p, value, monitor.Patience(4*s)), p.Place()) })
		}
		riders, err = st.bus.Board(p, stop, rule, patience)
		st.travel(a, op{"travel", o.A, 0, o.C}, x)
	}
	for _, v := range riders {
		x = x*7 + v
	}
	return x*uint64(len(riders)) + code(err)
}

func (st *stage) travel(a *actor, o op, x uint64) {
	to := (o.A + int(x%2)) % st.Groups
	d := sim.Time(o.C) * s
	if !st.near(*a, to) && o.Verb == "travel" {
		d += lookahead
	}
	a.traveller.Travel(st.groups[to].place, d)
	a.group = to
}

// send does the operations that run another script.
func (st *stage) send(a actor, o op, q cue) uint64 {
	delay := sim.Time(o.C) * s
	far := st.groups[o.A%st.Groups]
	child := func(p *sim.Process) {
		self := actor{Object: &p.Object, group: a.group, pinned: a.pinned}
		if o.Verb == "start" {
			self.traveller = p
		}
		st.play(&self, q)
	}
	switch o.Verb {
	case "call":
		to := st.groups[st.reach(a, o.A)].cells[o.C%2]
		if a.cell == nil || to != monitor.Self(a.call, a.cell) {
			return monitor.Ask(a, to, (*Cell).Run, q)
		}
	case "post":
		if !st.near(a, o.A%st.Groups) {
			delay += lookahead
		}
		monitor.PostWith(a, far.cells[o.B%2], delay, (*Cell).Hear, q)
	case "break promise":
		monitor.PostWith(a, far.cells[0], 0, (*Cell).Hear, q)
	case "start":
		a.Start("child", child, sim.Option(o.C%2)*sim.Daemon)
	case "start walker":
		w := &walker{
			Stage:  st,
			Start:  start{Script: o.B, Rounds: o.C % 2, Free: true},
			Visits: map[int]int{},
			Group:  a.group,
			Fuel:   q.Fuel,
			Pinned: a.pinned,
		}
		a.Start("walker", w.live)
	case "start like":
		like := st.Clients[o.A%len(st.Clients)]
		like.Script = o.B
		like.Rounds = o.C
		like.Free = true
		a.Start("like", like.Style.body(rover{Stage: st, Start: like, Group: a.group, Fuel: q.Fuel, Pinned: a.pinned}))
	case "start docker":
		startDocker(a, st, q.X)
	case "order":
		if o.C%2 == 0 {
			monitor.PostWith(a, st.groups[a.group].small, 0, (*smallDepot).Order, q)
		} else {
			monitor.PostWith(a, st.groups[a.group].cunning, 0, (*cunningDepot).Order, q)
		}
	case "convoy":
		monitor.PostWith(a, st.groups[a.group].small, 0, (*smallDepot).Convoy, q)
	case "start far":
		st.groups[st.reach(a, o.A)].kind.Start(a, q)
	case "task":
		task := monitor.Go(a, "task", child)
		a.Hold(delay)
		if o.A%2 == 0 {
			task.Interrupt(a, "by its parent")
		}
		return code(task.Join(a, monitor.Patience(3*s)))
	}
	return 0
}

func code(err error) uint64 { return uint64(len(fmt.Sprint(err))) }

// act does the operations of the object itself.
func (st *stage) act(a actor, o op, x uint64) uint64 {
	switch o.Verb {
	case "hold":
		a.Hold(sim.Time(o.C)*s + sim.Time(o.A/3*a.Rand().IntN(1000)))
	case "observe":
		st.tally.Observe(a, float64(x%1000))
	case "level":
		st.level.Add(a, float64(x%7)-3)
	case "log":
		say(a, x%1000)
	case "stop":
		if x%3 == 0 {
			a.Stop()
		}
	case "panic":
		if x%3 == 0 {
			panic(x)
		}
	}
	if a.cell == nil {
		return 0
	}
	cond := &a.cell.Conds[o.A%2]
	switch o.Verb {
	case "wait":
		cond.Wait(a.call)
	case "timed wait":
		if cond.WaitPriority(a.call, o.B, sim.Time(o.C)*s) {
			return 1
		}
	case "signal":
		cond.Signal(a.call)
	case "until":
		a.call.WaitUntil(func() bool { return a.cell.Sum%3 == uint64(o.B%3) })
	case "broadcast":
		cond.Broadcast(a.call)
		return uint64(cond.Len(a.call))
	}
	return a.cell.Sum
}

// queue does the operations on stock monitors and tasks.
func (st *stage) queue(a actor, o op, x uint64) uint64 {
	group := o.A % st.Groups
	if !st.near(a, group) {
		group = a.group
	}
	g := st.groups[group]
	d := sim.Time(o.C) * s
	task := st.tasks[o.B%len(st.tasks)]
	patience := monitor.Patience([]sim.Time{0, s, 3 * s, sim.Forever}[o.B%4])
	needs := []monitor.Need{{Resource: g.fragile, Units: 1}, {Resource: g.resource, Units: 1 + o.B%2}}
	switch o.Verb {
	case "use":
		return code(g.resource.Use(a, d, patience, monitor.Priority(int(x%3)), monitor.Units(1+o.B%2)))
	case "acquire":
		grant, err := g.resource.Acquire(a, patience, monitor.Priority(int(x%3)))
		if err != nil {
			return code(err)
		}
		defer grant.Release(a)
		left, err := grant.Hold(a, d)
		return uint64(left) + code(err)
	case "all":
		grants, err := monitor.AcquireAll(a, needs, patience)
		for _, grant := range grants {
			defer grant.Release(a)
		}
		a.Hold(d)
		return code(err)
	case "either":
		i, grant, err := monitor.AcquireAny(a, needs, patience)
		defer grant.Release(a)
		a.Hold(d)
		return uint64(i) + code(err)
	case "part":
		grant, err := g.fragile.Acquire(a, patience, monitor.Units(2))
		if err == nil {
			grant.ReleaseSome(a, 1)
			a.Hold(d)
		}
		grant.Release(a)
	case "release later":
		grant, _ := g.fragile.Acquire(a, patience)
		grant.ReleaseAfter(a, d)
	case "deadlock":
		grant, _ := g.fragile.Acquire(a)
		a.Hold(d)
		_ = g.fragile.Use(a, d, monitor.Units(1+o.B%2))
		grant.Release(a)
	case "work":
		return code(g.team.Use(a, d, patience, monitor.Priority(int(x%3))))
	case "keep":
		grant, err := g.team.Acquire(a, patience)
		if err != nil {
			return code(err)
		}
		defer grant.Release(a)
		a.Hold(sim.Time(o.A%2) * s)
		left, err := grant.Hold(a, d)
		return uint64(left) + code(err)
	case "promote":
		g.resource.SetPriority(a, task.Task, o.C)
	case "batch":
		return code(g.batch.Wait(a, patience))
	case "look up":
		item, err := g.lookup.Get(a, x%2, patience)
		return item + code(err)
	case "deliver":
		g.store.PostAfter(a, d, x)
	case "capacity":
		g.resource.SetCapacity(a, o.C)
	case "put":
		return code(g.store.Put(a, x, patience, monitor.Priority(o.C)))
	case "get":
		item, err := g.store.Get(a, patience)
		return item + code(err)
	case "pour":
		return code(g.container.Put(a, float64(o.C), patience)) + code(g.container.Get(a, float64(x%4), patience))
	case "fire":
		g.signal.Fire(a)
	case "sleep":
		left, err := monitor.Sleep(a, d)
		return uint64(left) + code(err)
	}
	if !st.near(a, task.group) {
		return 0
	}
	switch o.Verb {
	case "interrupt":
		task.Interrupt(a, fmt.Sprint(x%100))
	case "join":
		return code(task.Join(a, monitor.Patience(d)))
	case "any":
		i, err := monitor.WaitAny(a, 2*d, g.signal, task.Task)
		return uint64(i) + code(err)
	}
	return 0
}
