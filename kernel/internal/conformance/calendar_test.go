package conformance

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

const hour = sim.Hour

// guest declares a client that comes at a local time, and says when it is served.
func guest(w *sim.World, dates sim.Calendar, day int, clock sim.Time, desk monitor.Team) {
	at(w, dates.At(day, clock), fmt.Sprint("guest ", day, " ", clock), func(p *sim.Process) {
		_ = desk.Use(p, 0)
		say(p, dates.Date(p.Now()).Format("Mon 2 15:04"))
	})
}

const nightRoster = `Unit,Date,Days,From,To
Ana,,Fri-Sat,19:00,02:00
Ben,,weekdays,08:00,12:00
Ana,2026-03-30,,13:00,14:00
`

// diary remembers the last date that it was shown.
type diary struct{ Last time.Time }

func (d *diary) IsAgain(_ *monitor.Call, date time.Time) bool {
	same := d.Last == date
	d.Last = date
	return same
}

var calendarRows = []row{
	{
		name: "a table's date is the same date wherever it is kept",
		build: func(w *sim.World) {
			rows, _ := sim.ReadTable[struct{ At time.Time }](w, sim.Table{Fallback: []byte("at\n2026-03-01T08:00+05:30\n")})
			desk := monitor.New(w, "desk", diary{})
			w.Start("clerk", func(p *sim.Process) {
				for range 20 {
					p.Hold(s)
					if !monitor.Ask(p, desk, (*diary).IsAgain, rows[0].At) {
						say(p, "new")
					}
				}
			})
		},
		story: lines(`1s clerk: new`),
	},
	{
		name: "a desk opens at 08:00 before the clocks change and after, but not on a holiday",
		build: func(w *sim.World) {
			dates := w.Begins("2026-03-27", "Europe/Berlin", "2026-03-31")
			desk := monitor.NewTeam(w, "desk", 1, monitor.Roster(monitor.Duty{Days: sim.Weekdays, From: 8 * hour, To: 16 * hour}))
			guest(w, dates, 0, 8*hour+hour/2, desk)
			guest(w, dates, 1, 9*hour, desk)
			guest(w, dates, 3, 8*hour+hour/2, desk)
			guest(w, dates, 4, 9*hour, desk)
		},
		story: lines(`
			8h30m guest 0 8h30m: Fri 27 08:30
			3d7h guest 1 9h: Mon 30 08:00
			3d7h30m guest 3 8h30m: Mon 30 08:30
			5d7h guest 4 9h: Wed 1 08:00`),
	},
	{
		name: "a roster is read from a table, with nights and dates",
		build: func(w *sim.World) {
			dates := w.Begins("2026-03-28 01:00", "Europe/Berlin")
			duties, _ := sim.ReadTable[monitor.Duty](w, sim.Table{Fallback: []byte(nightRoster)})
			ward := monitor.NewTeam(w, "ward", 0, monitor.Roster(duties...))
			guest(w, dates, 0, hour+hour/2, ward) // in the night that began before the model did
			guest(w, dates, 0, 2*hour, ward)
			guest(w, dates, 1, hour, ward)
			guest(w, dates, 1, 4*hour, ward)
			guest(w, dates, 2, 12*hour, ward)
			guest(w, dates, 2, 14*hour, ward)
		},
		story: lines(`
			30m guest 0 1h30m: Sat 28 01:30
			18h guest 0 2h: Sat 28 19:00
			1d guest 1 1h: Sun 29 01:00
			2d6h guest 1 4h: Mon 30 08:00
			2d11h guest 2 12h: Mon 30 13:00
			3d6h guest 2 14h: Tue 31 08:00`),
		check: func(t *testing.T, r *kernel.Result) {
			units := r.Queues["ward"].Time.Units
			if len(units) != 2 || units[0].Unit != "Ana" || units[0].Idle != (1+7+1)/78.0 || r.Zone != "Europe/Berlin" {
				t.Errorf("got %+v in %s", units, r.Zone)
			}
		},
	},
	{
		name: "a table's local times count from the model's beginning", story: lines("2d7h ship: 08:00"),
		build: func(w *sim.World) {
			dates := w.Begins("2026-03-28", "Europe/Berlin")
			ships, _ := sim.ReadTable[struct{ Due sim.Time }](w, sim.Table{Fallback: []byte("Due\n2026-03-30 08:00\n")})
			at(w, ships[0].Due, "ship", func(p *sim.Process) { say(p, dates.Date(p.Now()).Format("15:04")) })
		},
	},
	{
		name: "duties with numbers add up, and an undated model begins on a Monday",
		build: func(w *sim.World) {
			team := monitor.NewTeam(w, "team", 4, monitor.Roster(
				monitor.Duty{Days: sim.Monday, From: 6 * hour, To: 14 * hour, Units: 1},
				monitor.Duty{From: 10 * hour, To: 18 * hour, Units: 2}))
			w.Start("clerk", func(p *sim.Process) {
				var there []int
				for range 10 {
					there = append(there, team.Load(p).Capacity)
					p.Hold(4 * hour)
				}
				say(p, there)
			})
		},
		story: lines("1d16h clerk: [0 0 1 3 2 0 0 0 0 2]"),
	},
	{
		name: "arrivals follow the weekday and the local time", opt: kernel.Options{Until: 14 * sim.Day},
		build: func(w *sim.World) {
			dates := w.Begins("2026-10-19", "Europe/Berlin", "2026-10-21")
			arrivals := dates.Arrivals(
				sim.WeeklyRate{Days: sim.Weekdays, From: 8 * hour, To: 9 * hour, Count: 1, Per: sim.Minute},
				sim.WeeklyRate{Days: sim.Saturday, From: 23 * hour, To: 4 * hour, Count: 30})
			calls := w.Counter("calls")
			w.Start("door", func(p *sim.Process) {
				for range p.Loop(nil) {
					gap, _ := arrivals.Next(p)
					p.Hold(gap)
					switch h := dates.Date(p.Now()).Hour(); {
					case h == 8 && dates.Is(p.Now(), sim.Weekdays):
						calls.AddBy(p, "morning", 1)
					case h == 23 && dates.Is(p.Now(), sim.Saturday) || h < 4 && dates.Is(p.Now(), sim.Sunday):
						calls.AddBy(p, "night", 1)
					default:
						say(p, "nobody should come now")
					}
				}
			})
		},
		story: []string{},
		check: func(t *testing.T, r *kernel.Result) {
			// One of the two nights has six hours.
			for name, want := range map[string]float64{"calls[morning].value": 9 * 60, "calls[night].value": 11 * 30} {
				got := figure(t, r, name)
				if math.Abs(got-want) > 3*math.Sqrt(want) {
					t.Errorf("%s is %v, want about %v", name, got, want)
				}
			}
		},
	},
	{
		name: "a roster that has run out ends in a deadlock", end: "deadlock 2d",
		build: func(w *sim.World) {
			dates := w.Begins("2026-03-27", "UTC")
			guest(w, dates, 2, 0, monitor.NewTeam(w, "desk", 1, monitor.Roster(monitor.Duty{Date: dates.Date(0), To: hour})))
		},
	},
	{
		name: "a roster names a unit that is not there", failure: []string{`duty 1 of its roster`, `"Anna"`, `Ana`},
		build: func(w *sim.World) {
			monitor.NewPool(w, "ward", []monitor.Unit[int]{{Name: "Ana"}}, monitor.Rules[int, int]{}, monitor.Roster(monitor.Duty{Unit: "Anna"}))
		},
	},
	{
		name: "a duty runs past the clock", failure: []string{"no times of day"},
		build: oneJob(0, 1, monitor.Roster(monitor.Duty{From: 19 * hour, To: 26 * hour})),
	},
	{
		name: "a model begins in no known zone", failure: []string{`unknown zone "Berlin"`},
		build: func(w *sim.World) { w.Begins("2026-03-27", "Berlin") },
	},
	{
		name: "or says so too late", failure: []string{"before any object"},
		build: func(w *sim.World) {
			oneJob(0, 1)(w)
			w.Begins("2026-03-27", "UTC")
		},
	},
}
