package monitor_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// This is the rules of resources and pools again. It visits every tick, and works out what is available
// and who is served from nothing each time. A scenario ends where two things first happen at once.

const ticks = 6000

type station struct {
	capacity, limit int
	preemptive      bool
	period          int
	shifts          []monitor.Shift
	up, repair      int
	whileInUse      bool

	// These are the naive one's.
	down      bool
	spell     int
	admitted  int
	busy, off int
}

type wish struct {
	kind                 string
	at, length, patience int
	priority, other      int
	restart              bool
	needs                [][2]int // station and units

	id, left, admission int
	holds               [][2]int
	resumed, done       bool
}

type plant struct {
	stations []station
	script   []wish
	now      int
	outcomes []string
}

func (p *plant) free(s int) int {
	st := &p.stations[s]
	free := st.capacity
	if st.down {
		free = 0
	}
	for _, w := range p.script {
		for _, h := range w.holds {
			if h[0] == s {
				free -= h[1]
			}
		}
	}
	return free
}

func (p *plant) waiting() (line []*wish) {
	for i := range p.script {
		w := &p.script[i]
		if w.at <= p.now && !w.done && w.holds == nil {
			line = append(line, w)
		}
	}
	slices.SortStableFunc(line, func(a, b *wish) int { return b.priority - a.priority })
	return line
}

func (w *wish) units(s int) int {
	for _, n := range w.needs {
		if n[0] == s {
			return n[1]
		}
	}
	return 0
}

func (w *wish) isJoint() bool { return w.kind == "all" || w.kind == "any" }

func (p *plant) end(w *wish, how any) {
	p.outcomes[w.id] = fmt.Sprint(p.outcomes[w.id], p.now, " ", how)
	w.done = true
	w.holds = nil
}

// evict frees units from holders below a priority, if that is enough.
func (p *plant) evict(s, units, below int) bool {
	var victims []*wish
	gain := p.free(s)
	for i := range p.script {
		w := &p.script[i]
		if p.stations[s].preemptive && w.priority < below && w.holds != nil && w.holds[0][0] == s {
			victims = append(victims, w)
			gain += w.holds[0][1]
		}
	}
	slices.SortFunc(victims, func(a, b *wish) int { return cmp.Or(a.priority-b.priority, b.admission-a.admission) })
	for ; gain >= units && p.free(s) < units; victims = victims[1:] {
		v := victims[0]
		switch {
		case v.kind != "use":
			p.end(v, monitor.ErrPreempted)
		case v.restart:
			v.holds = nil
			v.resumed = true
			v.left = v.length
		default:
			v.holds, v.resumed = nil, true
		}
	}
	return gain >= units
}

// serve lets the first request in that can be, again and again.
func (p *plant) serve() {
	for s := range p.stations {
		p.evict(s, 0, math.MaxInt)
	}
	for served := true; served; {
		served = false
		blocked := map[int]bool{}
		for _, w := range p.waiting() {
			fits := func(n [2]int) bool { return !blocked[n[0]] && n[1] <= p.free(n[0]) }
			i := slices.IndexFunc(w.needs, fits)
			switch {
			case w.kind == "any" && i >= 0:
				p.outcomes[w.id] = fmt.Sprint("#", i, " ")
				w.holds = w.needs[i : i+1]
			case w.kind == "all" && !slices.ContainsFunc(w.needs, func(n [2]int) bool { return !fits(n) }):
				w.holds = w.needs
			case !w.isJoint() && !blocked[w.needs[0][0]] && p.evict(w.needs[0][0], w.needs[0][1], w.priority):
				w.holds = w.needs
			}
			served = w.holds != nil
			if served {
				p.stations[0].admitted++
				w.admission = p.stations[0].admitted
				break
			}
			for _, n := range w.needs {
				blocked[n[0]] = blocked[n[0]] || n[1] > p.free(n[0])
			}
		}
	}
}

func (p *plant) arrive(w *wish) {
	other := &p.script[w.other]
	switch w.kind {
	case "capacity":
		p.stations[w.needs[0][0]].capacity = w.needs[0][1]
		w.done = true
	case "interrupt":
		w.done = true
		if !other.done {
			p.end(other, &monitor.Interrupted{})
		}
	case "promote":
		w.done = true
		if other.holds == nil && other.units(w.needs[0][0]) > 0 {
			other.priority = w.priority
		}
	}
	p.serve()
	if w.done || w.holds != nil {
		return
	}
	for _, n := range w.needs {
		count := 0
		for _, other := range p.waiting() {
			if other.units(n[0]) > 0 && (!other.isJoint() || other.units(n[0]) > p.free(n[0])) {
				count++
			}
		}
		if count > p.stations[n[0]].limit && (!w.isJoint() || w.kind == "all" && n[1] > p.free(n[0])) {
			p.end(w, monitor.ErrQueueFull)
			return
		}
	}
	if w.patience == 0 {
		p.end(w, monitor.ErrTimeout)
	}
}

// run returns the tick of the first tie, or the last.
func (p *plant) run() int {
	p.outcomes = make([]string, len(p.script))
	for i := range p.script {
		p.script[i].id = i
		p.script[i].left = p.script[i].length
	}
	for p.now = 0; p.now < ticks; p.now++ {
		var events []func()
		for s := range p.stations {
			st := &p.stations[s]
			for _, shift := range st.shifts {
				if int(shift.From) == p.now%st.period {
					events = append(events, func() { st.capacity = shift.Capacity })
				}
			}
			if st.up > 0 && st.spell == map[bool]int{false: st.up, true: st.repair}[st.down] {
				events = append(events, func() { st.down, st.spell = !st.down, 0 })
			}
		}
		for i := range p.script {
			w := &p.script[i]
			switch {
			case w.at == p.now:
				events = append(events, func() { p.arrive(w) })
			case w.done || w.at > p.now:
			case w.holds != nil && w.left == 0:
				events = append(events, func() { p.end(w, nil) })
				if slices.ContainsFunc(p.waiting(), func(o *wish) bool { return o.kind == "any" }) && len(w.holds) > 2 {
					return p.now // its releases are a tie for one that takes any of them
				}
			case w.holds == nil && !w.resumed && w.at+w.patience == p.now:
				events = append(events, func() { p.end(w, monitor.ErrTimeout) })
			}
		}
		if len(events) > 1 {
			return p.now
		}
		for _, event := range events {
			event()
			p.serve()
		}
		for s := range p.stations {
			st, held := &p.stations[s], 0
			for _, w := range p.script {
				if i := slices.IndexFunc(w.holds, func(h [2]int) bool { return h[0] == s }); i >= 0 {
					held += w.holds[i][1]
				}
			}
			st.busy += held
			if st.down || !st.whileInUse || held > 0 {
				st.spell++
			}
			if st.down {
				st.off += max(st.capacity-held, 0)
			}
		}
		for i := range p.script {
			if w := &p.script[i]; w.holds != nil {
				w.left--
			}
		}
	}
	return ticks
}

// tick is one of the naive plant's, in the real one.
const tick = sim.Second

func patienceOf(n int) monitor.Term {
	if n < 0 {
		return monitor.Patience(sim.Forever)
	}
	return monitor.Patience(tick.Times(n))
}

func shiftsOf(period int, shifts []monitor.Shift) monitor.Setting {
	shifts = slices.Clone(shifts)
	for i := range shifts {
		shifts[i].From *= tick
	}
	return monitor.Shifts(tick.Times(period), shifts...)
}

// look reads the load at random moments.
func look(w *sim.World, load func(*sim.Process)) {
	w.Start("looker", func(p *sim.Process) {
		for {
			p.Hold(tick.Times(p.Rand().IntN(80)))
			load(p)
		}
	})
}

func (p *plant) runReal(t *testing.T, until int, order []int, looks bool) ([]string, *kernel.Result) {
	outcomes := make([]string, len(p.script))
	model := sim.NewModel("plant", struct{}{}, func(w *sim.World, _ struct{}) error {
		all := make([]monitor.Resource, len(order))
		tasks := make([]monitor.Task, len(p.script))
		for _, s := range order {
			st := p.stations[s]
			settings := []monitor.Setting{monitor.QueueLimit(st.limit)}
			if st.preemptive {
				settings = append(settings, monitor.Preemptive())
			}
			if st.shifts != nil {
				settings = append(settings, shiftsOf(st.period, st.shifts))
			}
			if st.up > 0 {
				settings = append(settings,
					monitor.Breakdowns(sim.Constant(tick.Times(st.up)), sim.Constant(tick.Times(st.repair)), st.whileInUse))
			}
			all[s] = monitor.NewResource(w, fmt.Sprint("s", s), st.capacity, settings...)
		}
		if looks {
			look(w, func(p *sim.Process) { all[p.Rand().IntN(len(all))].Load(p) })
		}
		for id, r := range p.script {
			tasks[id] = monitor.NewTask(w, fmt.Sprint("r", id), func(p *sim.Process) {
				p.Hold(tick.Times(r.at))
				var needs []monitor.Need
				for _, n := range r.needs {
					needs = append(needs, monitor.Need{Resource: all[n[0]], Units: n[1]})
				}
				first := needs[0]
				length := tick.Times(r.length)
				terms := []monitor.Term{monitor.Priority(r.priority), patienceOf(r.patience)}
				var err error
				grants := make([]monitor.Grant, 1)
				switch r.kind {
				case "capacity":
					first.Resource.SetCapacity(p, first.Units)
					return
				case "interrupt":
					tasks[r.other].Interrupt(p, "")
					return
				case "promote":
					first.Resource.SetPriority(p, tasks[r.other], r.priority)
					return
				case "use":
					terms = append(terms, monitor.Units(first.Units))
					if r.restart {
						terms = append(terms, monitor.Restart())
					}
					err = first.Resource.Use(p, length, terms...)
				case "acquire":
					grants[0], err = first.Resource.Acquire(p, append(terms, monitor.Units(first.Units))...)
				case "all":
					grants, err = monitor.AcquireAll(p, needs, terms...)
				case "any":
					var i int
					i, grants[0], err = monitor.AcquireAny(p, needs, terms...)
					if err == nil {
						outcomes[id] = fmt.Sprint("#", i, " ")
					}
				}
				if err == nil && r.kind != "use" {
					_, err = grants[0].Hold(p, length)
				}
				for _, g := range grants {
					g.Release(p)
				}
				outcomes[id] += fmt.Sprint(int(p.Now()/tick), " ", err)
			})
		}
		return nil
	})
	result, err := kernel.Run(t.Context(), model, kernel.Options{Workers: 1, Until: tick.Times(until)})
	if err != nil {
		t.Fatal(err)
	}
	return outcomes, result
}

func randomShifts(r *rand.Rand, most int) (period int, shifts []monitor.Shift) {
	period = 300 + r.IntN(600)
	for _, from := range []int{1 + r.IntN(period/2), period/2 + 1 + r.IntN(period/2-1)} {
		shifts = append(shifts, monitor.Shift{From: sim.Time(from), Capacity: r.IntN(most + 1)})
	}
	shifts[r.IntN(2)].Capacity = most
	return period, shifts
}

func randomPlant(r *rand.Rand) plant {
	p := plant{stations: make([]station, 2+r.IntN(3))}
	for s := range p.stations {
		st := station{capacity: 1 + r.IntN(3), limit: []int{2, 1000, 1000}[r.IntN(3)], preemptive: s > 1 && r.IntN(3) > 0}
		if r.IntN(2) == 0 {
			st.period, st.shifts = randomShifts(r, 3)
		}
		if r.IntN(2) == 0 {
			st.up, st.repair, st.whileInUse = 100+r.IntN(900), 20+r.IntN(700), r.IntN(2) == 0
		}
		p.stations[s] = st
	}
	kinds := []string{"use", "use", "use", "acquire", "all", "all", "all", "any", "any", "capacity", "interrupt", "promote"}
	for i, at := 0, 0; i < 40; i++ {
		at += 1 + r.IntN(200)
		w := wish{
			kind:     kinds[r.IntN(len(kinds))],
			at:       at,
			length:   1 + r.IntN(400),
			patience: []int{0, 1 + r.IntN(600), -1, -1}[r.IntN(4)],
			priority: r.IntN(3),
			restart:  r.IntN(4) == 0,
			other:    max(i-1-r.IntN(4), 0),
		}
		for _, s := range r.Perm(len(p.stations)) {
			// A client can hold on to only one grant at a time, so the others must not be taken from it.
			if w.needs == nil || w.kind == "any" || w.kind == "all" && !p.stations[s].preemptive && r.IntN(4) > 0 {
				w.needs = append(w.needs, [2]int{s, 1 + r.IntN(5)/3})
			}
		}
		p.script = append(p.script, w)
	}
	p.script[0].kind = "use"
	p.script[0].needs = p.script[0].needs[:1]
	return p
}

func seeds(n int) int {
	if text := os.Getenv("TIMELOCK_SEEDS"); text != "" {
		n, _ = strconv.Atoi(text)
	}
	return n
}

func TestResourcesAgreeWithANaivePlantWhoeverLooksAndInAnyOrder(t *testing.T) {
	for seed := range seeds(150) {
		r := rand.New(rand.NewPCG(uint64(seed), 1))
		p := randomPlant(r)
		naive := plant{stations: slices.Clone(p.stations), script: slices.Clone(p.script)}
		until := naive.run()
		for _, looks := range []bool{false, true} {
			got, result := p.runReal(t, until, r.Perm(len(p.stations)), looks)
			for id, want := range naive.outcomes {
				if got[id] != want {
					t.Errorf("seed %d, up to %d: request %d ended with %q, want %q\n%+v\n%+v",
						seed, until, id, got[id], want, p.script[id], p.stations)
					break
				}
			}
			for s, st := range naive.stations {
				shares := result.Queues[fmt.Sprint("s", s)].Time
				if shares != nil && result.End.Reason == kernel.Until &&
					math.Abs(shares.Down*float64(st.busy)-shares.Busy*float64(st.off)) > 1e-6 {
					t.Errorf("seed %d: station %d has %+v, but was busy for %d and down for %d", seed, s, shares, st.busy, st.off)
				}
			}
		}
	}
}
