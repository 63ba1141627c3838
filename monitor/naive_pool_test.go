package monitor_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type task struct{ ID, Size, Kind, Due int }

type tool struct {
	size, period                   int
	shifts                         []monitor.Shift
	up, repair, first, every, stop int
	whileInUse, byJobs, preemptive bool

	off                            bool
	spell, jobs, down, owed, setup int
	failed                         int // what is left of the last breakdown's repair, with those before it
	last                           task
	batch                          []*lot
	spent                          [5]int
}

type lot struct {
	task
	at, length, patience, priority int
	acquires                       bool
	// interrupted is when, or 0.
	interrupted int

	left        int
	taken, done bool
}

type shop struct {
	tools           []tool
	lots            []lot
	limit           int
	ranks, batches  bool
	changeover, now int
	outcomes        []string
}

func (s *shop) rules() monitor.Rules[[2]int, task] {
	rules := monitor.Rules[[2]int, task]{
		Suits: func(unit [2]int, job task) bool { return unit[1] >= job.Size },
		Changeover: func(_ [2]int, last, job task) sim.Time {
			return tick.Times(s.changeover * max(last.Kind-job.Kind, job.Kind-last.Kind))
		},
	}
	if s.ranks {
		rules.Rank = func(unit [2]int, last, job task) float64 { return float64(job.Due + unit[1] + last.Kind) }
	}
	if s.batches {
		rules.Batch = func(job task) (string, int, sim.Time) { return fmt.Sprint(job.Kind), 1 + job.Kind, 211 * tick }
	}
	return rules
}

func (s *shop) waiting() (line []*lot) {
	for i := range s.lots {
		l := &s.lots[i]
		if l.at <= s.now && !l.taken && !l.done {
			line = append(line, l)
		}
	}
	slices.SortStableFunc(line, func(a, b *lot) int { return b.priority - a.priority })
	return line
}

func (s *shop) serve() {
	rules := s.rules()
	for {
		var batch []*lot
		chosen, least := -1, 0.0
		for _, l := range s.waiting() {
			like := slices.DeleteFunc(s.waiting(), func(o *lot) bool {
				return o == l || o.Kind != l.Kind || slices.ContainsFunc(s.tools, func(t tool) bool {
					return t.size >= o.Size != (t.size >= l.Size)
				})
			})
			like = append([]*lot{l}, like...)
			size := 1
			if s.batches {
				size = 1 + l.Kind
			}
			for i, t := range s.tools {
				rank := 0.0
				if s.ranks {
					rank = rules.Rank([2]int{i, t.size}, t.last, l.task)
				}
				ready := len(like) >= size || slices.ContainsFunc(like, func(o *lot) bool { return s.now-o.at >= 211 })
				if ready && t.size >= l.Size && t.batch == nil && !t.off && t.down == 0 && (chosen < 0 || rank < least) {
					chosen = i
					least = rank
					batch = like[:min(size, len(like))]
				}
			}
		}
		if chosen < 0 {
			return
		}
		t := &s.tools[chosen]
		longest := 0
		t.setup = int(rules.Changeover([2]int{}, t.last, batch[0].task) / tick)
		t.last = batch[0].task
		t.batch = batch
		for _, l := range batch {
			if !l.acquires {
				longest = max(longest, l.length)
			}
		}
		for _, l := range batch {
			l.taken, l.left = true, longest
			if l.acquires {
				l.left = l.length
			}
		}
	}
}

func (s *shop) end(l *lot, how any) {
	s.outcomes[l.ID] = fmt.Sprint(s.now, " ", how)
	l.done = true
	for i := range s.tools {
		if t := &s.tools[i]; slices.Contains(t.batch, l) {
			t.batch = slices.DeleteFunc(t.batch, func(o *lot) bool { return o == l })
			if how == nil {
				s.outcomes[l.ID] += fmt.Sprint(" on ", i)
			}
			if len(t.batch) == 0 {
				t.batch = nil
				t.setup = 0
				t.jobs++
				if t.byJobs && t.every > 0 && t.jobs >= t.first && (t.jobs-t.first)%t.every == 0 {
					t.owed += t.stop
				}
				t.down += t.owed
				t.owed = 0
			}
		}
	}
}

// run returns the tick of the first tie, or the last.
func (s *shop) run() int {
	s.outcomes = make([]string, len(s.lots))
	wasDown := make([]bool, len(s.tools))
	for s.now = 0; s.now < ticks; s.now++ {
		var events []func()
		for i := range s.tools {
			t := &s.tools[i]
			for _, shift := range t.shifts {
				if int(shift.From) == s.now%t.period {
					events = append(events, func() { t.off = shift.Capacity == 0 })
				}
			}
			if t.up > 0 && t.spell == t.up {
				events = append(events, func() {
					t.down += t.repair
					t.spell, t.failed = 0, t.down
				})
			}
			if !t.byJobs && t.every > 0 && s.now >= t.first && (s.now-t.first)%t.every == 0 {
				events = append(events, func() {
					t.owed += t.stop
					if t.batch == nil {
						t.down += t.owed
						t.owed = 0
					}
				})
			}
			if wasDown[i] && t.down == 0 {
				events = append(events, func() {})
			}
			done := slices.DeleteFunc(slices.Clone(t.batch), func(l *lot) bool { return t.setup > 0 || l.left > 0 })
			if len(done) > 0 {
				events = append(events, func() {
					for _, l := range done {
						s.end(l, nil)
					}
				})
			}
		}
		for i := range s.lots {
			l := &s.lots[i]
			waits := l.at < s.now && !l.taken && !l.done
			for _, c := range []struct {
				due bool
				do  func()
			}{
				{l.at == s.now, func() {
					s.serve()
					if !l.taken && len(s.waiting()) > s.limit {
						s.end(l, monitor.ErrQueueFull)
					} else if !l.taken && l.patience == 0 {
						s.end(l, monitor.ErrTimeout)
					}
				}},
				{waits && l.at+l.patience == s.now, func() { s.end(l, monitor.ErrTimeout) }},
				{waits && l.at+211 == s.now, func() {}},
				{!l.done && l.interrupted == s.now && s.now > 0, func() { s.end(l, &monitor.Interrupted{}) }},
			} {
				if c.due {
					events = append(events, c.do)
				}
			}
		}
		if len(events) > 1 {
			return s.now
		}
		for _, event := range events {
			event()
			s.serve()
		}
		for i := range s.tools {
			s.tools[i].pass()
			wasDown[i] = s.tools[i].down > 0
			s.tools[i].down = max(s.tools[i].down-1, 0)
		}
	}
	return ticks
}

// pass lets one tick go by.
func (t *tool) pass() {
	works := t.batch != nil && (!t.preemptive || !t.off && t.down == 0)
	if t.whileInUse && works || !t.whileInUse && t.failed == 0 {
		t.spell++
	}
	t.failed = max(t.failed-1, 0)
	switch {
	case works && t.setup > 0:
		t.setup--
		t.spent[1]++
	case works:
		for _, l := range t.batch {
			l.left--
		}
		t.spent[0]++
	case t.off:
		t.spent[3]++
	case t.down > 0:
		t.spent[2]++
	default:
		t.spent[4]++
	}
}

func (s *shop) runReal(t *testing.T, until int, looks bool) ([]string, *kernel.Result) {
	outcomes := make([]string, len(s.lots))
	model := sim.NewModel("shop", struct{}{}, func(w *sim.World, _ struct{}) error {
		units := make([]monitor.Unit[[2]int], len(s.tools))
		for i, t := range s.tools {
			u := &units[i]
			stop := sim.Constant(tick.Times(t.stop))
			for _, c := range []struct {
				has     bool
				setting monitor.Setting
			}{
				{t.preemptive, monitor.Preemptive()},
				{t.shifts != nil, shiftsOf(t.period, t.shifts)},
				{t.up > 0, monitor.Breakdowns(sim.Constant(tick.Times(t.up)), sim.Constant(tick.Times(t.repair)), t.whileInUse)},
				{t.every > 0 && t.byJobs, monitor.Maintenance(t.first, t.every, stop)},
				{t.every > 0 && !t.byJobs, monitor.Maintenance(tick.Times(t.first), tick.Times(t.every), stop)},
			} {
				u.Value = [2]int{i, t.size}
				if c.has {
					u.Settings = append(u.Settings, c.setting)
				}
			}
		}
		pool := monitor.NewPool(w, "pool", units, s.rules(), monitor.QueueLimit(s.limit))
		if looks {
			look(w, func(p *sim.Process) { pool.Load(p) })
		}
		for id, l := range s.lots {
			lot := monitor.NewTask(w, fmt.Sprint("lot", id), func(p *sim.Process) {
				p.Hold(tick.Times(l.at))
				var unit [2]int
				var grant monitor.Grant
				var err error
				terms := []monitor.Term{monitor.Priority(l.priority), patienceOf(l.patience)}
				if !l.acquires {
					unit, err = pool.Use(p, l.task, tick.Times(l.length), terms...)
				} else {
					unit, grant, err = pool.Acquire(p, l.task, terms...)
					if err == nil {
						_, err = grant.Hold(p, tick.Times(l.length))
						grant.Release(p)
					}
				}
				outcomes[id] = fmt.Sprint(int(p.Now()/tick), " ", err)
				if err == nil {
					outcomes[id] += fmt.Sprint(" on ", unit[0])
				}
			})
			if l.interrupted > 0 {
				w.Start(fmt.Sprint("boss", id), func(p *sim.Process) {
					p.Hold(tick.Times(l.interrupted))
					lot.Interrupt(p, "")
				})
			}
		}
		return nil
	})
	result, err := kernel.Run(t.Context(), model, kernel.Options{Workers: 1, Until: tick.Times(until)})
	if err != nil {
		t.Fatal(err)
	}
	return outcomes, result
}

func randomShop(r *rand.Rand) shop {
	s := shop{
		tools:      make([]tool, 1+r.IntN(4)),
		limit:      []int{3, 1000}[r.IntN(2)],
		ranks:      r.IntN(2) == 0,
		batches:    r.IntN(2) == 0,
		changeover: r.IntN(2) * r.IntN(50),
	}
	for i := range s.tools {
		t := tool{size: 1 + r.IntN(3), preemptive: r.IntN(2) == 0}
		if r.IntN(2) == 0 {
			t.period, t.shifts = randomShifts(r, 1)
		}
		if r.IntN(2) == 0 {
			t.up, t.repair, t.whileInUse = 100+r.IntN(900), 20+r.IntN(400), r.IntN(2) == 0
		}
		t.byJobs, t.stop = r.IntN(2) == 0, 1+r.IntN(200)
		if r.IntN(2) == 0 && t.byJobs {
			t.first, t.every = 1+r.IntN(3), 1+r.IntN(4)
		} else if r.IntN(2) == 0 && !t.byJobs {
			t.first, t.every = 1+r.IntN(500), 300+r.IntN(900)
		}
		s.tools[i] = t
	}
	s.tools[r.IntN(len(s.tools))].size = 3
	for i, at := 0, 0; i < 40; i++ {
		at += 1 + r.IntN(200)
		l := lot{
			task:     task{i, 1 + r.IntN(3), r.IntN(3), r.IntN(4)},
			at:       at,
			length:   1 + r.IntN(300),
			patience: []int{0, 1 + r.IntN(600), -1, -1}[r.IntN(4)],
			priority: r.IntN(3),
			acquires: r.IntN(3) == 0,
		}
		if r.IntN(6) == 0 {
			l.interrupted = at + 1 + r.IntN(400)
		}
		s.lots = append(s.lots, l)
	}
	return s
}

func TestAPoolAgreesWithANaiveShopWhoeverLooks(t *testing.T) {
	for seed := range seeds(150) {
		s := randomShop(rand.New(rand.NewPCG(uint64(seed), 2)))
		naive := s
		naive.tools, naive.lots = slices.Clone(s.tools), slices.Clone(s.lots)
		until := naive.run()
		for _, looks := range []bool{false, true} {
			got, result := s.runReal(t, until, looks)
			for id, want := range naive.outcomes {
				if got[id] != want {
					t.Fatalf("seed %d, up to %d: lot %d ended with %q, want %q\n%+v\n%+v",
						seed, until, id, got[id], want, s.lots[id], s.tools)
				}
			}
			for i := 0; i < len(s.tools) && result.End.Reason == kernel.Until; i++ {
				u := result.Queues["pool"].Time.Units[i]
				for k, share := range []float64{u.Busy, u.Changeover, u.Down, u.OffShift, u.Idle} {
					if want := naive.tools[i].spent; math.Abs(share*float64(until)-float64(want[k])) > 1e-6 {
						t.Fatalf("seed %d, up to %d: unit %d has %+v, want %v", seed, until, i, u, want)
					}
				}
			}
		}
	}
}
