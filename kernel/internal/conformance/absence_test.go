package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// In these rows a second stands for an hour.

// job declares a client that comes at a time, uses something, and says how that ended.
func job(w *sim.World, name string, comes, takes sim.Time, crew monitor.Crew, terms ...monitor.Term) {
	at(w, comes, name, func(p *sim.Process) { say(p, crew.Use(p, takes, terms...)) })
}

// shifts takes pairs of a time and a capacity.
func shifts(period sim.Time, pairs ...int) monitor.Setting {
	var all []monitor.Shift
	for i := 0; i < len(pairs); i += 2 {
		all = append(all, monitor.Shift{From: s.Times(pairs[i]), Capacity: pairs[i+1]})
	}
	return monitor.Shifts(period, all...)
}

func fails(after, repair int, whileInUse bool) monitor.Setting {
	return monitor.Breakdowns(sim.Constant(s.Times(after)), sim.Constant(s.Times(repair)), whileInUse)
}

// oneJob is a team of one, and a job that comes at a time.
func oneJob(comes, takes int, settings ...monitor.Setting) func(*sim.World) {
	return func(w *sim.World) {
		job(w, "job", s.Times(comes), s.Times(takes), monitor.NewTeam(w, "team", 1, settings...))
	}
}

func endsAt(t int) []string { return []string{fmt.Sprintf("%v job: <nil>", s.Times(t))} }

// twoCrews has an early unit and a late one, which take over at 14.
func twoCrews(w *sim.World, rule monitor.InHand) monitor.Pool[string, int] {
	return monitor.NewPool(w, "crews", []monitor.Unit[string]{
		{Value: "early", Settings: []monitor.Setting{shifts(24*s, 0, 0, 6, 1, 14, 0).WorkInHand(rule)}},
		{Value: "late", Settings: []monitor.Setting{shifts(24*s, 0, 0, 14, 1, 22, 0).WorkInHand(rule)}},
	}, monitor.Rules[string, int]{})
}

func atShiftChange(rule monitor.InHand) func(*sim.World) {
	return func(w *sim.World) {
		crews := twoCrews(w, rule)
		at(w, 12*s, "job", func(p *sim.Process) {
			unit, err := crews.Use(p, 0, 5*s, monitor.Patience(3*s))
			say(p, unit, err)
		})
	}
}

var absenceRows = []row{
	{name: "a job goes on through 500 breakdowns", build: oneJob(0, 1001, monitor.Preemptive(), fails(2, 1, true)), story: endsAt(1501)},
	{
		name: "and through 600 day shifts", story: endsAt(599*24 + 16),
		build: oneJob(0, 600*8, monitor.Preemptive(), shifts(24*s, 0, 0, 8, 1, 16, 0)),
	},
	{
		name: "a job waits for an opening, past 3,000 services", story: endsAt(30_003),
		build: oneJob(0, 1, shifts(sim.Forever, 0, 0, 30_002, 1), monitor.Maintenance(0, 10*s, sim.Constant(s))),
	},
	{
		name: "and at a resource, past 3,000 breakdowns", story: endsAt(30_003),
		build: func(w *sim.World) {
			job(w, "job", 0, s, monitor.NewResource(w, "desk", 0, shifts(sim.Forever, 30_002, 1), fails(9, 1, false)))
		},
	},
	{
		name: "and for a second unit, while the first stays held", story: endsAt(30_003),
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "desk", 1, shifts(sim.Forever, 0, 1, 20_000, 0, 30_002, 2), fails(9, 1, false))
			w.Start("forgetful", func(p *sim.Process) { _, _ = r.Acquire(p) })
			job(w, "job", s, s, r)
		},
	},
	{
		name: "a job waits 1,250 days for the fitter", story: endsAt(30_002),
		build: func(w *sim.World) {
			fitter := monitor.NewTeam(w, "fitter", 1, shifts(sim.Forever, 0, 0, 30_000, 1))
			oneJob(0, 3, shifts(24*s, 0, 1, 16, 0), fails(2, 1, true).WorkInHand(monitor.Pause).RepairedBy(fitter))(w)
		},
	},
	{
		name: "a job goes on in overtime after a repair of 600 days", story: endsAt(14_411),
		build: oneJob(0, 3, shifts(24*s, 0, 1, 8, 0).WorkInHand(monitor.Finish), fails(2, 14_408, true).WorkInHand(monitor.Pause)),
	},
	{
		name: "a changeover that no shift is long enough for ends in a deadlock", check: endsIn(kernel.Deadlock),
		build: func(w *sim.World) {
			rules := monitor.Rules[int, int]{Changeover: func(_, _, _ int) sim.Time { return 9 * s }}
			pool := monitor.NewPool(w, "pool", make([]monitor.Unit[int], 1), rules, shifts(24*s, 0, 1, 8, 0).WorkInHand(monitor.HandOver))
			w.Start("job", func(p *sim.Process) { _, _ = pool.Use(p, 1, s) })
		},
	},
	{
		name: "a unit that is never there ends in a deadlock", story: []string{},
		build: oneJob(0, 1, shifts(24*s, 0, 0, 12, 0)), check: endsIn(kernel.Deadlock),
	},
	{
		name: "and so does one whose calendars never agree", check: endsIn(kernel.Deadlock),
		build: oneJob(0, 1, shifts(24*s, 0, 0, 12, 1), shifts(24*s, 0, 1, 12, 0)),
	},
	{
		name: "a resource with shifts and breakdowns lets a run end, though a unit stays held", story: []string{},
		check: endsIn(kernel.Finished),
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "desk", 1, shifts(24*s, 0, 1, 16, 0), fails(4, 1, false))
			w.Start("forgetful", func(p *sim.Process) { _, _ = r.Acquire(p) })
		},
	},
	{
		name: "and names the deadlock if somebody wants it", check: endsIn(kernel.Deadlock),
		build: func(w *sim.World) {
			r := monitor.NewResource(w, "desk", 1, shifts(24*s, 0, 1, 16, 0), fails(4, 1, false))
			w.Start("forgetful", func(p *sim.Process) { _, _ = r.Acquire(p) })
			job(w, "job", s, s, r)
		},
	},
	{
		name: "a resource refuses a second Breakdowns", failure: []string{"only one Shifts and one Breakdowns", "NewTeam"},
		build: func(w *sim.World) { monitor.NewResource(w, "desk", 1, fails(4, 1, false), fails(100, 5, false)) },
	},
	{
		name: "a team follows both", story: endsAt(7),
		build: oneJob(0, 6, monitor.Preemptive(), fails(4, 1, false), fails(100, 5, false)),
	},
	{
		name: "a pool's hours and its unit's lunch both hold", story: lines("9s early: <nil>\n14s hungry: <nil>"),
		build: func(w *sim.World) {
			units := []monitor.Unit[int]{{Settings: []monitor.Setting{shifts(24*s, 12, 0, 13, 1)}}}
			pool := monitor.NewPool(w, "pool", units, monitor.Rules[int, int]{}, shifts(24*s, 0, 0, 8, 1, 16, 0))
			for i, name := range []string{"early", "hungry"} {
				at(w, s.Times(2+10*i), name, func(p *sim.Process) {
					_, err := pool.Use(p, 0, s)
					say(p, err)
				})
			}
		},
	},
	{
		name: "a changeover that is interrupted has not happened", story: lines("9s next: <nil>"),
		build: func(w *sim.World) {
			rules := monitor.Rules[int, int]{Changeover: func(_, last, job int) sim.Time { return 5 * s.Times(job-last) }}
			pool := monitor.NewPool(w, "pool", make([]monitor.Unit[int], 1), rules)
			first := monitor.NewTask(w, "first", func(p *sim.Process) { _, _ = pool.Use(p, 1, 3*s) })
			at(w, s, "next", func(p *sim.Process) {
				first.Interrupt(p, "")
				_, err := pool.Use(p, 1, 3*s)
				say(p, err)
			})
		},
	},
	{
		name: "Rank picks all the members of a batch", story: lines("2s due 12: done\n2s due 11: done\n11s due 90: done"),
		build: func(w *sim.World) {
			pool := monitor.NewPool(w, "oven", make([]monitor.Unit[int], 1), monitor.Rules[int, int]{
				Rank:  func(_, _, due int) float64 { return float64(due) },
				Batch: func(int) (string, int, sim.Time) { return "", 2, 10 * s },
			}, shifts(sim.Forever, 0, 0, 1, 1))
			for _, due := range []int{90, 12, 11} {
				w.Start(fmt.Sprint("due ", due), func(p *sim.Process) {
					_, _ = pool.Use(p, due, s)
					say(p, "done")
				})
			}
		},
	},
	{
		name: "what would end beyond the clock's range just lasts, in a run that has an end", end: "until 9s",
		story: []string{},
		build: func(w *sim.World) {
			c := newCoast(w, true)
			long := sim.Seconds(1e30)
			team := monitor.NewTeam(c.groups[0], "team", 1)
			mail := monitor.NewStore[int](c.groups[0], "mail", 1)
			for i, wait := range []func(*sim.Process){
				func(p *sim.Process) { p.Hold(long) },
				func(p *sim.Process) { p.Hold(sim.Forever - 5) },
				func(p *sim.Process) { p.Travel(c.places[1], long) },
				func(p *sim.Process) { _ = c.berths[0].Use(p, long) },
				func(p *sim.Process) { _ = c.berths[0].Use(p, s, monitor.Patience(sim.Forever-5)) },
				func(p *sim.Process) { _ = team.Use(p, long) },
				func(p *sim.Process) { _, _ = monitor.Sleep(p, sim.Forever-5) },
				func(p *sim.Process) {
					mail.PostAfter(p, long, 1)
					_, _ = mail.Get(p)
				},
			} {
				at(c.groups[0], s, fmt.Sprint("c", i), func(p *sim.Process) {
					wait(p)
					say(p, "is back")
				})
			}
			w.Until(9 * s)
		},
	},
	{
		name: "a pool warns of a holder that lets time pass through a breakdown",
		story: lines(`8s team: "careless" held unit "1" while that was away for 1s, and never learnt of it, so its work did not stop: ` +
			`between Acquire and Release, let time pass with grant.Hold and not p.Hold or Travel, or call Use`),
		build: func(w *sim.World) {
			team := monitor.NewTeam(w, "team", 1, monitor.Preemptive(), fails(3, 1, true))
			w.Start("careful", func(p *sim.Process) {
				grant, _ := team.Acquire(p)
				_, _ = grant.Hold(p, 4*s)
				grant.Release(p)
			})
			w.Start("careless", func(p *sim.Process) {
				grant, _ := team.Acquire(p)
				p.Hold(3 * s)
				grant.Release(p)
			})
		},
	},
	{name: "the late crew takes over a job", build: atShiftChange(monitor.HandOver), story: lines("17s job: late <nil>")},
	{name: "or the early crew finishes it", build: atShiftChange(monitor.Finish), story: lines("17s job: early <nil>")},
	{name: "or leaves it for the morning", build: atShiftChange(monitor.Pause), story: lines("33s job: early <nil>")},
	{
		name: "a holder learns of a handover, and acquires again", story: lines("14s job: 3s pre-empted\n17s job: late"),
		build: func(w *sim.World) {
			crews := twoCrews(w, monitor.HandOver)
			at(w, 12*s, "job", func(p *sim.Process) {
				_, grant, _ := crews.Acquire(p, 0)
				left, err := grant.Hold(p, 5*s)
				say(p, left, err)
				grant.Release(p)
				unit, _ := crews.Use(p, 0, left)
				say(p, unit)
			})
		},
	},
	{
		name: "a job is finished in overtime, but stops for a breakdown", story: endsAt(19),
		build: oneJob(12, 5, shifts(24*s, 0, 0, 6, 1, 14, 0).WorkInHand(monitor.Finish), fails(15, 2, false).WorkInHand(monitor.Pause)),
	},
	{
		name: "two machines share a fitter with other work", opt: kernel.Options{Until: 23 * s},
		story: lines("16s a: <nil>\n19s errand: <nil>\n20s b: <nil>"),
		build: func(w *sim.World) {
			fitter := monitor.NewResource(w, "fitter", 1)
			machines := monitor.NewTeam(w, "machines", 2, monitor.Preemptive(), fails(10, 4, false).RepairedBy(fitter, monitor.Priority(1)))
			job(w, "a", 0, 12*s, machines)
			job(w, "b", 0, 12*s, machines)
			job(w, "errand", 11*s, s, fitter)
		},
		check: func(t *testing.T, r *kernel.Result) {
			units := r.Queues["machines"].Time.Units
			if units[0].Down != 4.0/23 || units[1].Down != 8.0/23 {
				t.Errorf("got %+v", units)
			}
		},
	},
	{
		name: "a machine that nobody uses still takes the fitter, who keeps hours", opt: kernel.Options{Until: 30 * s},
		story: lines("11s errand: <nil>"),
		build: func(w *sim.World) {
			fitter := monitor.NewTeam(w, "fitter", 1, shifts(24*s, 0, 0, 8, 1, 16, 0))
			monitor.NewTeam(w, "machine", 1, fails(5, 2, false).RepairedBy(fitter))
			job(w, "errand", 6*s, s, fitter)
		},
	},
	{
		name: "a service comes after so much use since the last", story: lines("13s a: <nil>\n24s b: <nil>\n28s c: <nil>"),
		build: func(w *sim.World) {
			lathe := monitor.NewTeam(w, "lathe", 1, monitor.MaintenanceAfterUse(10*s, 10*s, sim.Constant(2*s)))
			job(w, "a", 0, 13*s, lathe)
			job(w, "b", 0, 9*s, lathe)
			job(w, "c", 0, 4*s, lathe)
		},
	},
	{
		name: "a team's shift counts units", story: lines("9s a: <nil>\n9s b: <nil>\n10s c: <nil>"),
		build: func(w *sim.World) {
			team := monitor.NewTeam(w, "team", 3, shifts(24*s, 0, 0, 8, 2, 12, 3))
			for _, name := range []string{"a", "b", "c"} {
				job(w, name, 0, s, team)
			}
		},
	},
	{
		name: "a resource has no rule for work in hand", failure: []string{"only a pool can have a Roster, WorkInHand or RepairedBy"},
		build: func(w *sim.World) { monitor.NewResource(w, "desk", 1, fails(1, 1, true).WorkInHand(monitor.Pause)) },
	},
	{
		name: "a shift needs no repair", failure: []string{"RepairedBy was called on a setting that it is not for"},
		build: func(w *sim.World) { oneJob(0, 1, shifts(s, 0, 1).RepairedBy(monitor.NewResource(w, "fitter", 1)))(w) },
	},
}

func endsIn(want kernel.Reason) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		if r.End.Reason != want {
			t.Errorf("the end is %+v, want %s", r.End, want)
		}
	}
}
