package conformance

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// This file has the ways in which a random model's client keeps its variables. Each feeds them
// into the script that it plays, so a variable that is rebuilt wrongly changes the digest.

type style string

var styles = []style{
	"local state", "built state", "method", "plain state", "built plain state", "plain receiver", "no loop",
	"table pointers", "captured", "captured in a loop", "interfaces", "large receiver", "owned state", "nested loops",
}

// isCaptured reports whether only vet could tell that the style changes what the build made.
func (s style) isCaptured() bool { return strings.HasPrefix(string(s), "captured") }

// berth is an entry of a table that the build makes. All are alike but for their addresses.
type berth struct{ Depth int }

// errAground is compared by its address.
var errAground = errors.New("aground")

type strategy interface{ steer(x uint64) uint64 }

type bold struct{ turns uint64 }

func (b *bold) steer(x uint64) uint64 {
	b.turns++
	return x + b.turns
}

type timid int

func (t timid) steer(x uint64) uint64 { return x ^ uint64(t) }

// rover is plain, and plays its script wherever it is.
type rover struct {
	Stage  *stage `sim:"const"`
	Start  start
	Group  int
	Fuel   int
	Pinned bool
	X      uint64
}

func (r *rover) step(p *sim.Process, more uint64) {
	a := actor{Object: &p.Object, group: r.Group, pinned: r.Pinned}
	if r.Start.Free {
		a.traveller = p
	}
	r.X = r.Stage.play(&a, cue{Script: r.Start.Script, Fuel: r.Fuel, X: r.X + more})
	r.Group = a.group
	for range r.Start.Laps { // they make its log long
		r.X += uint64(r.Stage.groups[r.Group].resource.Load(p).Waiting)
	}
	r.Stage.tally.Observe(p, float64(r.X%1000))
}

func (r *rover) roam(p *sim.Process) {
	r.X += 3
	for round := range p.Loop(nil) { // vetted
		r.step(p, 0)
		if round == r.Start.Rounds {
			break
		}
	}
}

// freighter changes memory far from the start of its receiver.
type freighter struct {
	rover
	Hold []uint64
}

func (f *freighter) sail(p *sim.Process) {
	for round := range p.Loop(nil) { // vetted
		last := &f.Hold[len(f.Hold)-1]
		*last += f.X%7 + 1
		f.step(p, *last)
		if round == f.Start.Rounds {
			break
		}
	}
}

// body returns a client of a style, which begins as r.
func (s style) body(r rover) func(*sim.Process) {
	switch s {
	case "local state", "built state", "method":
		return s.walk(r)
	case "plain state":
		return func(p *sim.Process) {
			state := r
			for round := range p.Loop(&state) { // vetted: whole
				state.step(p, 0)
				if round == r.Start.Rounds {
					break
				}
			}
		}
	case "built plain state":
		last := r.Start.Rounds
		return func(p *sim.Process) {
			for round := range p.Loop(&r) { // vetted: inherited
				r.step(p, 0)
				if round == last {
					break
				}
			}
		}
	case "plain receiver":
		return r.roam
	case "large receiver":
		return (&freighter{r, make([]uint64, 5000)}).sail
	case "no loop":
		return func(p *sim.Process) {
			own := r
			for range r.Start.Rounds + 1 {
				own.step(p, 0)
			}
		}
	case "captured":
		return func(p *sim.Process) {
			for range r.Start.Rounds + 1 {
				r.step(p, 0)
			}
		}
	case "captured in a loop":
		return func(p *sim.Process) {
			for round := range p.Loop(nil) {
				r.step(p, 0)
				if round == r.Start.Rounds {
					break
				}
			}
		}
	case "table pointers":
		return func(p *sim.Process) { pointAtTables(p, r) }
	case "interfaces":
		return func(p *sim.Process) { holdInterfaces(p, r) }
	case "owned state":
		return func(p *sim.Process) { ownState(p, r) }
	}
	return func(p *sim.Process) { nestLoops(p, r) }
}

// walk is for the styles whose states hold a bit of everything.
func (s style) walk(r rover) func(*sim.Process) {
	first := func() walker {
		return walker{Stage: r.Stage, Start: r.Start, Visits: map[int]int{}, Group: r.Group, Fuel: r.Fuel, Pinned: r.Pinned}
	}
	if s == "method" {
		return new(first()).live
	}
	type looping struct {
		X uint64
		walker
	}
	built := &looping{0, first()}
	return func(p *sim.Process) {
		state := built
		if s == "local state" {
			state = &looping{0, first()}
		}
		visits := state.Visits
		for round := range p.Loop(state) {
			visits[round%2]++
			state.X = state.round(p, state.X) + uint64(state.Visits[0])
			if round == r.Start.Rounds {
				break
			}
		}
	}
}

func truth(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func pointAtTables(p *sim.Process, r rover) {
	st := r.Stage
	state := struct {
		rover
		home  *berth
		calls map[*berth]uint64
		when  time.Time
	}{rover: r, calls: map[*berth]uint64{}}
	for round := range p.Loop(&state) {
		at := st.berths[round%2]
		state.calls[at]++
		state.step(p, state.calls[at]+2*truth(at == state.home)+4*truth(state.when.Location() == st.zone))
		state.home = cmp.Or(state.home, at)
		state.when = time.Unix(int64(round), 0).In(st.zone)
		if round == r.Start.Rounds {
			break
		}
	}
}

func holdInterfaces(p *sim.Process, r rover) {
	state := struct {
		rover
		last error
		plan strategy
	}{rover: r, plan: timid(1)}
	for round := range p.Loop(&state) {
		state.step(p, state.plan.steer(truth(errors.Is(state.last, errAground))))
		state.last = fmt.Errorf("round %d: %w", round, errAground)
		if round%3 == 0 {
			state.plan = new(bold)
		}
		if round == r.Start.Rounds {
			break
		}
	}
}

func ownState(p *sim.Process, r rover) {
	state := struct {
		rover
		trail []uint64
		seen  map[int]*berth
	}{r, make([]uint64, 1, 3), map[int]*berth{}}
	first := state.trail
	for round := range p.Loop(&state) { // vetted: rover trail seen
		if state.seen[state.Group] == nil {
			state.seen[state.Group] = new(berth)
		}
		state.seen[state.Group].Depth++
		state.trail[0]++
		state.trail = append(state.trail, state.X)
		state.step(p, uint64(cap(state.trail)+state.seen[state.Group].Depth)+state.trail[len(state.trail)/2])
		if round == r.Start.Rounds {
			break
		}
	}
	r.Stage.tally.Observe(p, float64(first[0]))
}

func nestLoops(p *sim.Process, r rover) {
	for outer := range p.Loop(&r) { // vetted: whole
		inner := r
		for round := range p.Loop(&inner) { // vetted: whole
			inner.step(p, 0)
			if round == r.Start.Rounds/2 {
				break
			}
		}
		r = inner
		if outer == 1 {
			break
		}
	}
}

//go:embed styles_test.go
var stylesSource string

// vetting is what vet would say of these styles at best. It is written beside each Loop that may have save points.
func vetting(clientsStand bool) *settings.Vetting {
	v := settings.NewVetting()
	v.ClientsStand = clientsStand
	pkg := reflect.TypeFor[rover]().PkgPath()
	v.Receivers[pkg+".rover.roam"] = []string{"Group", "X"}
	v.Receivers[pkg+".freighter.sail"] = []string{"Hold", "rover"}
	for i, line := range strings.Split(stylesSource, "\n") {
		place := fmt.Sprint("styles_test.go:", i+1)
		if strings.HasSuffix(line, "{ // "+"stays") {
			v.Moves[place] = false
		}
		_, note, isVetted := strings.Cut(line, "{ // "+"vetted")
		if !isVetted {
			continue
		}
		l := settings.VettedLoop{Fields: strings.Fields(strings.TrimPrefix(note, ":")), Inherited: note == ": inherited"}
		if note == ": whole" || l.Inherited {
			l.Fields = []string{""}
		}
		v.Loops[place] = l
	}
	return v
}

// startDocker starts a client that never travels, so that a vetted run may keep no log of it.
func startDocker(a actor, st *stage, x uint64) {
	crane := st.groups[a.group].resource
	a.Start("docker", func(p *sim.Process) { // stays
		x := x
		for range 3 {
			x += code(crane.Use(p, s, monitor.Patience(s)))
			p.Hold(s)
		}
		st.tally.Observe(p, float64(x%1000))
	})
}

// The depots start travellers from their entries: one with a small state, and one whose state no
// checkpoint can hold.

type smallDepot struct {
	Stage  *stage `sim:"const"`
	Group  int
	Orders uint64
}

func (d *smallDepot) Order(c *monitor.Call, q cue) {
	for range 1 + q.X%2 {
		d.Orders++
		dispatch(c, d.Stage, d.Group, q, d.Orders)
	}
}

// Convoy goes on starting them, so that its entry's log gets long.
func (d *smallDepot) Convoy(c *monitor.Call, q cue) {
	q.Fuel = -1
	for i := range uint64(40) {
		c.Hold(s / 8)
		if i > 30 && i%3 == 0 {
			dispatch(c, d.Stage, d.Group, q, i)
		}
	}
}

type cunningDepot struct {
	Stage *stage `sim:"const"`
	Group int
	Plan  strategy
	Last  error
}

func (d *cunningDepot) Order(c *monitor.Call, q cue) {
	x := truth(d.Last == errAground)
	if d.Plan != nil {
		x = d.Plan.steer(x)
	}
	switch q.X % 4 {
	case 0:
		d.Plan, d.Last = nil, nil
	case 1:
		d.Plan = new(bold)
	case 2:
		d.Last = errAground
		c.Hold(s)
	}
	dispatch(c, d.Stage, d.Group, q, x)
}

func dispatch(c *monitor.Call, st *stage, group int, q cue, x uint64) {
	q.X += x
	c.Start("lorry", func(p *sim.Process) {
		a := actor{Object: &p.Object, group: group, traveller: p}
		st.travel(&a, op{"travel", group + 1, 0, 1}, 0)
		st.tally.Observe(p, float64(st.play(&a, q)%1000))
	})
}
