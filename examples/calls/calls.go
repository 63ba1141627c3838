// Package calls is a call centre with three shifts, whose callers hang up if they wait too long. It keeps a log such as a
// real one has. It shows arrivals from a table, a list as a parameter, and streams by key.
package calls

import (
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Agents   []int    `help:"agents on the eight-hour shifts that begin at 07:00, 10:00 and 14:00" min:"0"`
	Talk     sim.Dist `help:"length of a call"`
	Patience sim.Dist `help:"how long a caller waits before hanging up"`
	Rates    string   `help:"table of calls an hour, as timelock fit gives it"`
	Demand   float64  `help:"factor on all rates" min:"0"`
	Pace     float64  `help:"factor on the length of a call" above:"0"`
	Days     int      `help:"days to run, from a Monday" min:"1"`
}

// Model is what timelock runs.
var Model = sim.NewModel("calls", Params{
	Agents:   []int{3, 2, 3},
	Talk:     sim.Gamma(2, 90*sim.Second),
	Patience: sim.Exponential(5 * sim.Minute),
	Demand:   1,
	Pace:     1,
	Days:     5,
}, build).About("a call centre with three shifts, whose callers hang up")

const usualRates = `days,from,to,count
weekdays,07:00,10:00,35
weekdays,10:00,15:00,80
weekdays,15:00,18:00,60
weekdays,18:00,22:00,30
`

const shiftLength = 8

var shiftStarts = []int{7, 10, 14}

// call is a row of the log. Talk is 0 for one who hung up.
type call struct {
	Arrived    time.Time
	Wait, Talk sim.Time
	Outcome    string
}

func build(w *sim.World, cfg Params) error {
	if len(cfg.Agents) != len(shiftStarts) {
		return fmt.Errorf("agents needs a number for each of the %d shifts", len(shiftStarts))
	}
	dates := w.Begins("2026-01-05", "UTC")
	rates, err := sim.ReadTable[sim.WeeklyRate](w, sim.Table{Path: cfg.Rates, Fallback: []byte(usualRates)})
	if err != nil {
		return err
	}
	for i := range rates {
		rates[i].Count *= cfg.Demand
	}
	arrivals := dates.Arrivals(rates...)
	agents := monitor.NewResource(w, "agents", 0, shifts(cfg.Agents))
	wait := w.Tally("wait")
	hungUp := w.Tally("hung_up")
	w.ByPeriod("wait", sim.Hour, sim.Day)
	log := sim.NewRecords[call](w, "calls")

	caller := sim.NewKind(w, "caller", func(p *sim.Process, number int) {
		p.KeyStream("caller", number)
		arrived := p.Now()
		talk := cfg.Talk.Time(p).Scale(cfg.Pace)
		agent, err := agents.Acquire(p, monitor.Patience(cfg.Patience.Time(p)))
		row := call{Arrived: dates.Date(arrived), Wait: p.Now() - arrived, Outcome: "hung up"}
		wait.ObserveTime(p, row.Wait)
		if err != nil {
			hungUp.Observe(p, 1)
			log.Add(p, row)
			return
		}
		hungUp.Observe(p, 0)
		row.Talk = talk
		row.Outcome = "served"
		log.Add(p, row)
		p.Hold(talk)
		agent.Release(p)
	})
	w.Start("phones", func(p *sim.Process) {
		for number := range p.Loop(nil) {
			gap, comes := arrivals.Next(p)
			if !comes {
				return
			}
			p.Hold(gap)
			caller.Start(p, number)
		}
	})
	w.Until(sim.Day.Times(cfg.Days))
	return nil
}

// shifts adds up the agents who are on duty in each hour of the day.
func shifts(agents []int) monitor.Setting {
	var hours []monitor.Shift
	for hour := range 24 {
		onDuty := 0
		for i, start := range shiftStarts {
			if hour >= start && hour < start+shiftLength {
				onDuty += agents[i]
			}
		}
		hours = append(hours, monitor.Shift{From: sim.Hour.Times(hour), Capacity: onDuty})
	}
	return monitor.Shifts(sim.Day, hours...)
}
