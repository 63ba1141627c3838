package monitor_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type task struct{ ID, Size, Kind, Due int }

// rota is one Shifts of a tool's.
type rota struct {
	period int
	shifts []monitor.Shift
	inHand monitor.InHand
	off    bool
}

type causeKind int

const (
	failsByClock causeKind = iota
	failsInUse
	servicedByClock
	servicedByJobs
	servicedByUse
)

// cause is a sort of breakdown or maintenance.
type cause struct {
	kind                 causeKind
	first, every, length int
	inHand               monitor.InHand
	needsCrew            bool
	// left is how much time, use or jobs are left until it is due. It is negative while it does not count.
	left int
}

type tool struct {
	size       int
	rotas      []rota
	causes     []cause
	preemptive bool

	// down has the causes that the tool is down for, and deferred those that wait for its work.
	down, deferred []*cause
	// repair is that of the first in down.
	repair *errand
	// setup is what is left of the changeover, and setUpAt is when the last one ended.
	setup, setUpAt int
	last, before   task
	batch          []*lot
	spent          [5]int
}

// errand is a repair, or another job for the fitters.
type errand struct {
	at, left int
	begun    bool
}

type lot struct {
	task
	at, length, patience, priority int
	acquires                       bool
	// interrupted is when, or 0.
	interrupted int

	left        int
	taken, done bool
	// resumed means that it has been handed over.
	resumed bool
}

type shop struct {
	tools           []tool
	lots            []lot
	limit           int
	ranks, batches  bool
	changeover, now int
	outcomes        []string
	// errands are the fitters' other jobs, and called is the fitters' line, with those that they are at.
	fitters int
	errands []errand
	called  []*errand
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
				ready := len(like) >= size || slices.ContainsFunc(like, func(o *lot) bool { return o.resumed || s.now-o.at >= 211 })
				if ready && t.size >= l.Size && t.batch == nil && !t.isOff() && len(t.down) == 0 && (chosen < 0 || rank < least) {
					chosen = i
					least = rank
					batch = slices.Clone(like)
					if s.ranks {
						slices.SortStableFunc(batch[1:], func(a, b *lot) int { return a.Due - b.Due })
					}
					batch = batch[:min(size, len(like))]
				}
			}
		}
		if chosen < 0 {
			return
		}
		t := &s.tools[chosen]
		longest := 0
		t.setup = int(rules.Changeover([2]int{}, t.last, batch[0].task) / tick)
		t.before = t.last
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
				t.free()
				t.count(servicedByJobs)
			}
		}
	}
}

func (t *tool) free() {
	if t.setup > 0 {
		t.last = t.before
	}
	t.batch = nil
	t.setup = 0
}

func (t *tool) isOff() bool { return slices.ContainsFunc(t.rotas, func(r rota) bool { return r.off }) }

// inHand is the strongest rule of all that keep the tool away.
func (t *tool) inHand() monitor.InHand {
	usual := monitor.Finish
	if t.preemptive {
		usual = monitor.Pause
	}
	rule := monitor.Finish
	for _, r := range t.rotas {
		if r.off {
			rule = max(rule, cmp.Or(r.inHand, usual))
		}
	}
	for _, c := range t.down {
		rule = max(rule, cmp.Or(c.inHand, usual))
	}
	return rule
}

func (t *tool) count(kinds ...causeKind) {
	for i := range t.causes {
		c := &t.causes[i]
		if slices.Contains(kinds, c.kind) && c.left > 0 {
			c.left--
		}
	}
}

// startsAgainAtOnce is false for a cause whose next turn counts from its end.
func (c *cause) startsAgainAtOnce() bool {
	return c.kind == servicedByClock || c.kind == servicedByJobs || c.kind == failsInUse && c.inHand != monitor.Finish
}

func (t *tool) fallDue(c *cause) {
	if c.inHand == monitor.Finish || c.inHand == 0 && c.kind >= servicedByClock {
		t.deferred = append(t.deferred, c)
	} else {
		t.down = append(t.down, c)
	}
	c.left = -1
	if c.startsAgainAtOnce() {
		c.left = c.every
	}
}

// settle does all that follows from an event.
func (s *shop) settle() {
	for i := range s.tools {
		t := &s.tools[i]
		for k := range t.causes {
			if t.causes[k].kind == servicedByJobs && t.causes[k].left == 0 {
				t.fallDue(&t.causes[k])
			}
		}
		if t.batch != nil && t.inHand() == monitor.HandOver {
			s.handOver(t)
		}
		if t.batch == nil {
			t.down = append(t.down, t.deferred...)
			t.deferred = nil
		}
		if len(t.down) > 0 && t.repair == nil {
			t.repair = &errand{left: t.down[0].length, begun: !t.down[0].needsCrew}
			if t.down[0].needsCrew {
				s.called = append(s.called, t.repair)
			}
		}
	}
	s.called = slices.DeleteFunc(s.called, func(e *errand) bool { return e.left == 0 })
	for _, e := range s.called[:min(s.fitters, len(s.called))] {
		e.begun = true
	}
	s.serve()
}

func (s *shop) handOver(t *tool) {
	for _, l := range t.batch {
		switch {
		case l.acquires && t.setup == 0:
			s.outcomes[l.ID] = fmt.Sprint(s.now, " ", monitor.ErrPreempted)
			l.done = true
		case !l.acquires:
			l.length = l.left
		}
		l.taken = false
		l.resumed = true
	}
	t.free()
}

// toolEvents lists what happens at a tool now.
func (s *shop) toolEvents(t *tool) (events []func()) {
	for i := range t.rotas {
		r := &t.rotas[i]
		for _, shift := range r.shifts {
			if int(shift.From) == s.now%r.period {
				events = append(events, func() { r.off = shift.Capacity == 0 })
			}
		}
	}
	for i := range t.causes {
		if t.causes[i].left == 0 {
			events = append(events, func() { t.fallDue(&t.causes[i]) })
		}
	}
	if t.repair != nil && t.repair.left == 0 {
		events = append(events, func() {
			if !t.down[0].startsAgainAtOnce() {
				t.down[0].left = t.down[0].every
			}
			t.down = t.down[1:]
			t.repair = nil
		})
	}
	done := slices.DeleteFunc(slices.Clone(t.batch), func(l *lot) bool { return t.setup > 0 || l.left > 0 })
	if len(done) > 0 {
		events = append(events, func() {
			for _, l := range done {
				s.end(l, nil)
			}
		})
	}
	if t.setUpAt == s.now && s.now > 0 {
		events = append(events, func() {})
	}
	return events
}

// run returns the tick of the first tie, or the last.
func (s *shop) run() int {
	s.outcomes = make([]string, len(s.lots)+len(s.errands))
	for s.now = 0; s.now < ticks; s.now++ {
		var events []func()
		for i := range s.tools {
			events = append(events, s.toolEvents(&s.tools[i])...)
		}
		for i := range s.errands {
			e := &s.errands[i]
			if e.at == s.now {
				events = append(events, func() { s.called = append(s.called, e) })
			}
			if e.left == 0 && e.begun {
				events = append(events, func() {
					e.begun = false
					s.outcomes[len(s.lots)+i] = fmt.Sprint(s.now)
				})
			}
		}
		for i := range s.lots {
			l := &s.lots[i]
			waits := l.at < s.now && !l.taken && !l.done && !l.resumed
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
			s.settle()
		}
		for i := range s.tools {
			s.tools[i].pass(s.now)
		}
		for i := range s.errands {
			s.errands[i].pass()
		}
	}
	return ticks
}

func (e *errand) pass() {
	if e != nil && e.begun {
		e.left--
	}
}

// pass lets one tick go by.
func (t *tool) pass(now int) {
	works := t.batch != nil && t.inHand() == monitor.Finish
	t.count(failsByClock, servicedByClock)
	if works {
		t.count(failsInUse, servicedByUse)
	}
	t.repair.pass()
	switch {
	case works && t.setup > 0:
		t.setup--
		t.spent[1]++
		if t.setup == 0 {
			t.setUpAt = now + 1
		}
	case works:
		for _, l := range t.batch {
			l.left--
		}
		t.spent[0]++
	case t.isOff():
		t.spent[3]++
	case len(t.down) > 0:
		t.spent[2]++
	default:
		t.spent[4]++
	}
}

func (t *tool) settings(fitters monitor.Resource) (all []monitor.Setting) {
	add := func(s monitor.Setting, inHand monitor.InHand) {
		if inHand != 0 {
			s = s.WorkInHand(inHand)
		}
		all = append(all, s)
	}
	if t.preemptive {
		add(monitor.Preemptive(), 0)
	}
	for _, r := range t.rotas {
		add(shiftsOf(r.period, r.shifts), r.inHand)
	}
	for _, c := range t.causes {
		first := tick.Times(c.first)
		every := tick.Times(c.every)
		length := sim.Constant(tick.Times(c.length))
		setting := map[causeKind]monitor.Setting{
			failsByClock:    monitor.Breakdowns(sim.Constant(every), length, false),
			failsInUse:      monitor.Breakdowns(sim.Constant(every), length, true),
			servicedByClock: monitor.Maintenance(first, every, length),
			servicedByJobs:  monitor.Maintenance(c.first, c.every, length),
			servicedByUse:   monitor.MaintenanceAfterUse(first, every, length),
		}[c.kind]
		if c.needsCrew {
			setting = setting.RepairedBy(fitters)
		}
		add(setting, c.inHand)
	}
	return all
}

func (s *shop) runReal(t *testing.T, until int, looks bool) ([]string, *kernel.Result) {
	outcomes := make([]string, len(s.lots)+len(s.errands))
	model := sim.NewModel("shop", struct{}{}, func(w *sim.World, _ struct{}) error {
		fitters := monitor.NewResource(w, "fitters", s.fitters)
		for i, e := range s.errands {
			w.Start(fmt.Sprint("errand", i), func(p *sim.Process) {
				p.Hold(tick.Times(e.at))
				_ = fitters.Use(p, tick.Times(e.left))
				outcomes[len(s.lots)+i] = fmt.Sprint(int(p.Now() / tick))
			})
		}
		units := make([]monitor.Unit[[2]int], len(s.tools))
		for i, t := range s.tools {
			units[i] = monitor.Unit[[2]int]{Value: [2]int{i, t.size}, Settings: t.settings(fitters)}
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

// randomTool gives one tool in three only the usual rules and no crew, since the pool then keeps no queue of outages.
func randomTool(r *rand.Rand) tool {
	t := tool{size: 1 + r.IntN(3), preemptive: r.IntN(2) == 0}
	isUsual := r.IntN(3) == 0
	inHand := func() monitor.InHand {
		if isUsual {
			return 0
		}
		return []monitor.InHand{0, monitor.Finish, monitor.Pause, monitor.HandOver}[r.IntN(4)]
	}
	for range r.IntN(3) {
		period, shifts := randomShifts(r, 1)
		t.rotas = append(t.rotas, rota{period: period, shifts: shifts, inHand: inHand()})
	}
	for range r.IntN(4) {
		c := cause{kind: causeKind(r.IntN(5)), first: 1 + r.IntN(500), every: 200 + r.IntN(900), length: 1 + r.IntN(200)}
		c.inHand = inHand()
		c.needsCrew = !isUsual && r.IntN(2) == 0
		switch c.kind {
		case failsByClock, failsInUse:
			c.first = c.every
		case servicedByJobs:
			c.first = 1 + r.IntN(3)
			c.every = 1 + r.IntN(4)
		}
		c.left = c.first
		t.causes = append(t.causes, c)
	}
	return t
}

// clone returns a shop that can be run without changing s.
func (s shop) clone() shop {
	s.tools = slices.Clone(s.tools)
	s.lots = slices.Clone(s.lots)
	s.errands = slices.Clone(s.errands)
	for i := range s.tools {
		s.tools[i].rotas = slices.Clone(s.tools[i].rotas)
		s.tools[i].causes = slices.Clone(s.tools[i].causes)
	}
	return s
}

func randomShop(r *rand.Rand) shop {
	s := shop{
		tools:      make([]tool, 1+r.IntN(4)),
		limit:      []int{3, 1000}[r.IntN(2)],
		ranks:      r.IntN(2) == 0,
		batches:    r.IntN(2) == 0,
		changeover: r.IntN(2) * r.IntN(50),
		fitters:    1 + r.IntN(2),
	}
	for i := range s.tools {
		s.tools[i] = randomTool(r)
	}
	for range r.IntN(8) {
		s.errands = append(s.errands, errand{at: 1 + r.IntN(3000), left: 1 + r.IntN(300)})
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
	count := 150
	if testsize.IsFull() {
		count = 3000
	}
	for seed := range seeds(count) {
		s := randomShop(rand.New(rand.NewPCG(uint64(seed), 2)))
		naive := s.clone()
		until := naive.run()
		for _, looks := range []bool{false, true} {
			got, result := s.runReal(t, until, looks)
			for id, want := range naive.outcomes {
				if got[id] != want {
					t.Fatalf("seed %d, up to %d: job %d ended with %q, want %q\n%+v", seed, until, id, got[id], want, s)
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
