// Package robots is a co-simulation of two robots on one circular rail, after
// Bartelt, Rehfeldt and Wittek. Each has three modules: a control that picks the
// next station, a controller that sets the speed, and the kinematics of its skid.
// A skid needs to know exactly where the other is only when the two are near.
package robots

import (
	"fmt"
	"math"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/monitor/cosim"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Step  sim.Time `help:"reaction time of every module" above:"0" max:"100ms"`
	Rail  float64  `help:"length of the rail, in metres" min:"20"`
	Reach float64  `help:"share of the rail on which each robot has its stations" above:"0" max:"1"`
	Work  int      `help:"rounds of arithmetic in an easy step of the kinematics" min:"0"`
	Stiff float64  `help:"chance that a step is stiff, and takes 20 times the work" min:"0" max:"1"`
	Wrong bool     `help:"use a heuristic that is always wrong"`
}

// Model is what timelock runs.
var Model = sim.NewModel("robots", Params{Step: 50 * sim.Millisecond, Rail: 40, Reach: 0.5, Work: 2000, Stiff: 0.1}, build).
	About("two robots on a circular rail, as co-simulated modules that guess")

const (
	topSpeed  = 2.0             // metres a second
	near      = 3.0             // within this many metres a skid heeds the other
	clearance = 1.0             // and within this many it does not go closer
	patience  = 40 * sim.Second // after this long a robot gives up on a station
)

// pose is the output of the kinematics, and its state too.
type pose struct{ Position, Speed float64 }

// surroundings is the view of the kinematics: the speed that the controller wants, and the distance to the
// other robot. Gap is 0 unless that one is near, so that an inexact guess at its position seldom matters.
type surroundings struct {
	Wanted float64
	Near   bool
	Gap    float64
}

// errand is the state of the control: the station that the robot is making for, and since when.
type errand struct {
	Station float64
	Since   sim.Time
}

// robot is one robot's modules, and what their steps share.
type robot struct {
	Params
	home                float64
	kinematics          cosim.Module[pose]
	controller, control cosim.Module[float64]
	visits, yields      sim.Counter
	gap, residual       sim.Tally
}

// way is the shorter way round from one position to another, with its sign.
func (r *robot) way(from, to float64) float64 { return math.Remainder(to-from, r.Rail) }

// guess stands in for a pose that is not yet known. It says that the skid is where it last was.
func (r *robot) guess(last pose, _ sim.Time) pose {
	if r.Wrong {
		last.Position = math.NaN() // near to everything, and equal to nothing
	}
	return last
}

// survey makes the view of the kinematics. Its test is written so that a gap of NaN counts as near.
func (r *robot) survey(own, other pose, wanted float64) surroundings {
	gap := r.way(own.Position, other.Position)
	if !(math.Abs(gap) > near) {
		return surroundings{wanted, true, gap}
	}
	return surroundings{Wanted: wanted}
}

// move is the step of the kinematics. The skid nears the wanted speed, but stops short of the other.
func (r *robot) move(p *pose, c *monitor.Call, s surroundings) pose {
	p.Speed += (s.Wanted - p.Speed) / 4
	if s.Near && !math.IsNaN(s.Gap) {
		r.gap.Observe(c, math.Abs(s.Gap))
		if math.Abs(s.Gap) < clearance && s.Gap*p.Speed > 0 {
			p.Speed = 0
			r.yields.Add(c, 1)
		}
	}
	// The conversion keeps Go from fusing the product with the sum, which only some processors would do.
	p.Position = math.Remainder(p.Position+float64(p.Speed*r.Step.Seconds()), r.Rail)
	r.solve(c)
	return *p
}

// solve stands for a numerical solver, whose steps are of uneven cost.
func (r *robot) solve(c *monitor.Call) {
	rounds := r.Work
	x := c.Rand().Uint64()
	if c.Rand().Chance(r.Stiff) {
		rounds *= 20
	}
	for range rounds {
		x = x*0x2545f4914f6cdd1d + 1
	}
	r.residual.Observe(c, float64(x>>11)/(1<<53))
}

// plan is the step of the control. It picks a new station once the robot has reached the present one, or
// has been kept from it for too long.
func (r *robot) plan(e *errand, c *monitor.Call, arrived bool) float64 {
	if arrived {
		r.visits.Add(c, 1)
	}
	if arrived || c.Now()-e.Since > patience {
		*e = errand{r.home + float64((c.Rand().Float64()-0.5)*r.Reach*r.Rail), c.Now()}
	}
	return e.Station
}

// connect gives the robot's three modules their inputs and their behaviour.
func (r *robot) connect(other *robot) {
	cosim.Define(r.kinematics, cosim.Behaviour[pose, surroundings, pose]{
		State:  pose{Position: r.home},
		Inputs: []cosim.Source{r.controller, other.kinematics},
		View: func(own pose, in cosim.Inputs) surroundings {
			return r.survey(own, other.kinematics.Read(in), r.controller.Read(in))
		},
		Step: r.move,
	})
	cosim.Define(r.controller, cosim.Behaviour[struct{}, float64, float64]{
		Inputs: []cosim.Source{r.control, r.kinematics},
		View:   func(_ struct{}, in cosim.Inputs) float64 { return r.control.Read(in) - r.unwrapped(in) },
		Step:   func(_ *struct{}, _ *monitor.Call, way float64) float64 { return max(-topSpeed, min(way, topSpeed)) },
	})
	cosim.Define(r.control, cosim.Behaviour[errand, bool, float64]{
		State:  errand{Station: r.home},
		Inputs: []cosim.Source{r.kinematics},
		View:   func(e errand, in cosim.Inputs) bool { return math.Abs(e.Station-r.unwrapped(in)) < 0.05 },
		Step:   r.plan,
	})
}

// unwrapped is the robot's position, counted so that it does not jump near home.
func (r *robot) unwrapped(in cosim.Inputs) float64 {
	return r.home + r.way(r.home, r.kinematics.Read(in).Position)
}

func build(w *sim.World, cfg Params) error {
	var robots [2]*robot
	for i := range robots {
		name := fmt.Sprint("robot", i)
		g := w.Group(name)
		r := &robot{
			Params:   cfg,
			home:     float64(i) * cfg.Rail / 2,
			visits:   w.Counter("visits"),
			yields:   w.Counter("yields"),
			gap:      w.Tally("gap"),
			residual: w.Tally("residual"),
		}
		r.kinematics = cosim.New(g, name+".kinematics", cosim.Output[pose]{
			Reaction: cfg.Step,
			First:    pose{Position: r.home},
			Guess:    r.guess,
		})
		r.controller = cosim.New(g, name+".controller", cosim.Output[float64]{Reaction: cfg.Step})
		r.control = cosim.New(g, name+".control", cosim.Output[float64]{Reaction: cfg.Step, First: r.home})
		robots[i] = r
	}
	robots[0].connect(robots[1])
	robots[1].connect(robots[0])
	w.Lookahead(cfg.Step)
	w.Until(30 * sim.Minute)
	return nil
}
