package monitor_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// These are the stock monitors' rules again, with a scan for everything. No two things happen
// at one time, so the order within an instant plays no part.

type request struct {
	kind                 string
	at, length, patience sim.Time
	units, priority      int
	restart              bool
	// other is the request that is interrupted or promoted.
	other int

	// These are the naive monitor's.
	id, admission  int
	left, ends     sim.Time
	holds, resumed bool
}

type naive struct {
	capacity, limit, stock int
	preemptive             bool
	now                    sim.Time
	open                   []*request
	items                  []*request
	admissions             int
	outcomes               []string
	dispatch               func(*naive)
}

func outcome(at sim.Time, item int, err error) string { return fmt.Sprint(at, " ", item, " ", err) }

func (n *naive) end(r *request, item int, err error) {
	n.outcomes[r.id] = outcome(n.now, item, err)
	n.open = slices.DeleteFunc(n.open, func(other *request) bool { return other == r })
}

func byRank(a, b *request) int { return cmp.Or(b.priority-a.priority, a.id-b.id) }

func (n *naive) line(kinds ...string) []*request {
	return slices.SortedFunc(slices.Values(slices.DeleteFunc(slices.Clone(n.open), func(r *request) bool {
		return r.holds || !slices.Contains(kinds, r.kind)
	})), byRank)
}

func (n *naive) run(script []request) []string {
	n.outcomes = make([]string, len(script))
	for next := 0; ; n.dispatch(n) {
		var due *request
		n.now = sim.Forever
		for _, r := range n.open {
			if (r.holds || !r.resumed) && r.ends < n.now {
				due, n.now = r, r.ends
			}
		}
		switch {
		case next < len(script) && script[next].at < n.now:
			r := script[next]
			r.id = next
			r.left = r.length
			n.now = r.at
			next++
			n.take(&r)
		case due == nil:
			return n.outcomes
		case due.holds:
			n.end(due, 0, nil)
		default:
			n.end(due, 0, monitor.ErrTimeout)
		}
	}
}

func (n *naive) take(r *request) {
	i := slices.IndexFunc(n.open, func(other *request) bool { return other.id == r.other })
	switch r.kind {
	case "capacity":
		n.capacity = r.units
	case "interrupt":
		if i >= 0 {
			n.end(n.open[i], 0, &monitor.Interrupted{})
		}
	case "promote":
		if i >= 0 && !n.open[i].holds {
			n.open[i].priority = r.priority
		}
	default:
		r.ends = sim.Forever
		n.open = append(n.open, r)
		if r.patience != sim.Forever {
			r.ends = r.at + r.patience
		}
		n.dispatch(n)
		line := n.line(map[bool][]string{true: {"get", "filter"}, false: {r.kind}}[r.kind == "get" || r.kind == "filter"]...)
		if slices.Contains(line, r) && len(line) > n.limit {
			n.end(r, 0, monitor.ErrQueueFull)
		}
	}
}

// makeRoom evicts holders below a priority, if that frees enough.
func (n *naive) makeRoom(units, below int) bool {
	var victims []*request
	free, gain := n.capacity, 0
	for _, r := range n.open {
		if r.holds {
			free -= r.units
			if n.preemptive && r.priority < below {
				victims = append(victims, r)
				gain += r.units
			}
		}
	}
	if free+gain < units {
		return false
	}
	slices.SortFunc(victims, func(a, b *request) int { return cmp.Or(a.priority-b.priority, b.admission-a.admission) })
	for ; free < units; victims = victims[1:] {
		v := victims[0]
		v.holds = false
		v.resumed = true
		v.left = v.ends - n.now
		free += v.units
		if v.restart {
			v.left = v.length
		}
	}
	return true
}

func dispatchResource(n *naive) {
	n.makeRoom(0, math.MaxInt)
	for line := n.line("use"); len(line) > 0 && n.makeRoom(line[0].units, line[0].priority); line = n.line("use") {
		n.admissions++
		line[0].holds = true
		line[0].ends = n.now + line[0].left
		line[0].admission = n.admissions
	}
}

func dispatchStore(n *naive) {
	for before := -1; before != len(n.open); {
		before = len(n.open)
		for _, r := range n.line("put") {
			if len(n.items) < n.capacity {
				n.items = append(n.items, r)
				n.end(r, 0, nil)
			}
		}
		slices.SortStableFunc(n.items, func(a, b *request) int { return b.priority - a.priority })
		for _, r := range n.line("get", "filter", "look up") {
			i := slices.IndexFunc(n.items, func(item *request) bool { return r.kind == "get" || item.id%4 == r.units })
			if i >= 0 {
				n.end(r, n.items[i].id, nil)
				n.items = slices.Delete(n.items, i, i+1)
			}
		}
	}
}

// A container's amounts are in tenths.
func dispatchContainer(n *naive) {
	for {
		if puts := n.line("fill"); len(puts) > 0 && n.stock+puts[0].units <= n.capacity {
			n.stock += puts[0].units
			n.end(puts[0], 0, nil)
		} else if gets := n.line("draw"); len(gets) > 0 && n.stock >= gets[0].units {
			n.stock -= gets[0].units
			n.end(gets[0], 0, nil)
		} else {
			return
		}
	}
}

func dispatchBarrier(n *naive) {
	if line := n.line("gather"); len(line) == n.capacity {
		for _, r := range line {
			n.end(r, 0, nil)
		}
	}
}

func runReal(t *testing.T, n naive, script []request) []string {
	outcomes := make([]string, len(script))
	model := sim.NewModel("real", struct{}{}, func(w *sim.World, _ struct{}) error {
		limit := monitor.QueueLimit(n.limit)
		ofResource := monitor.Quiet()
		if n.preemptive {
			ofResource = monitor.Preemptive()
		}
		resource := monitor.NewResource(w, "resource", n.capacity, limit, ofResource)
		store := monitor.NewStore[int](w, "store", n.capacity, limit)
		tank := monitor.NewContainer(w, "tank", float64(n.capacity)/10, 0, limit)
		barrier := monitor.NewBarrier(w, "barrier", n.capacity, limit)
		filter := monitor.NewFilter(w, store, func(item, key int) bool { return item%4 == key })
		lookup := monitor.NewLookup(w, store, func(item int) int { return item % 4 })
		tasks := make([]monitor.Task, len(script))
		for id, r := range script {
			tasks[id] = monitor.NewTask(w, fmt.Sprint("r", id), func(p *sim.Process) {
				p.Hold(r.at)
				var item int
				var err error
				terms := []monitor.Term{monitor.Priority(r.priority), monitor.Patience(r.patience)}
				switch r.kind {
				case "capacity":
					resource.SetCapacity(p, r.units)
					return
				case "interrupt":
					tasks[r.other].Interrupt(p, "")
					return
				case "promote":
					resource.SetPriority(p, tasks[r.other], r.priority)
					return
				case "use":
					terms = append(terms, monitor.Units(r.units))
					if r.restart {
						terms = append(terms, monitor.Restart())
					}
					err = resource.Use(p, r.length, terms...)
				case "put":
					err = store.Put(p, id, terms...)
				case "get":
					item, err = store.Get(p, terms...)
				case "filter":
					item, err = filter.Get(p, r.units, terms...)
				case "look up":
					item, err = lookup.Get(p, r.units, terms...)
				case "fill":
					err = tank.Put(p, float64(r.units)/10, terms...)
				case "draw":
					err = tank.Get(p, float64(r.units)/10, terms...)
				case "gather":
					err = barrier.Wait(p, terms...)
				}
				outcomes[id] = outcome(p.Now(), item, err)
			})
		}
		return nil
	})
	if _, err := kernel.Run(t.Context(), model, kernel.Options{Workers: 1}); err != nil {
		t.Fatal(err)
	}
	return outcomes
}

func TestTheStockMonitorsAgreeWithANaiveReadingOfTheirRules(t *testing.T) {
	rules := []struct {
		dispatch func(*naive)
		kinds    []string
	}{
		{dispatchResource, []string{"use", "use", "use", "use", "use", "use", "capacity", "interrupt", "promote"}},
		{dispatchStore, []string{"put", "put", "put", "get", "filter", "look up", "look up", "interrupt"}},
		{dispatchContainer, []string{"fill", "fill", "draw", "draw", "interrupt"}},
		{dispatchBarrier, []string{"gather", "gather", "gather", "interrupt"}},
	}
	for seed := range 240 {
		r := rand.New(rand.NewPCG(uint64(seed), 0))
		rule := rules[seed%len(rules)]
		n := naive{
			capacity:   []int{3, 5, 40}[r.IntN(3)],
			limit:      []int{4, 1000}[r.IntN(2)],
			preemptive: r.IntN(2) == 0,
			dispatch:   rule.dispatch,
		}
		span := func(most int) sim.Time { return 1 + sim.Time(r.Int64N(int64(sim.Second.Times(most)))) }
		script := make([]request, 250)
		at := sim.Time(0)
		for i := range script {
			at += span(1)
			script[i] = request{
				kind:     rule.kinds[r.IntN(len(rule.kinds))],
				at:       at,
				length:   span(30),
				patience: []sim.Time{span(40), sim.Forever}[r.IntN(2)],
				units:    1 + r.IntN(3),
				priority: r.IntN(3),
				restart:  r.IntN(4) == 0,
				other:    max(i-1-r.IntN(30), 0),
			}
			if script[i].kind == "capacity" {
				script[i].units = r.IntN(n.capacity + 1)
			}
		}
		got := runReal(t, n, script)
		for id, want := range n.run(script) {
			if got[id] != want {
				t.Fatalf("seed %d: request %d, %+v, ended with %q, want %q", seed, id, script[id], got[id], want)
			}
		}
	}
}
