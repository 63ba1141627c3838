// Package api calls every function of the public API that a model can, in a sound model with
// several objects of each type. All of them can reach each other's handles through one table.
package api

import (
	"errors"
	"fmt"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/monitor/cosim"
	"github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

type params struct {
	Service sim.Dist
	Weights []float64 `name:"-"`
}

type parcel struct {
	Key   int
	Stops []int
}

type row struct {
	Name  string
	Count int
}

// depot has one of everything.
type depot struct {
	place    sim.Place
	desk     monitor.Ref[desk]
	bays     monitor.Resource
	shelf    monitor.Store[*parcel]
	byKey    monitor.Filter[*parcel, int]
	byStops  monitor.Filter[*parcel, int]
	tank     monitor.Container
	vans     monitor.Pool[[]int, parcel]
	bell     monitor.Signal
	convoy   monitor.Barrier
	guard    monitor.Task
	courier  sim.Kind[*parcel]
	errand   monitor.TaskKind[[]int]
	gate     statechart.Component
	arrivals sim.Arrivals
	stop     monitor.Stop[parcel]
	drivers  monitor.Team
	hold     monitor.Vehicle[parcel]
}

type town struct {
	params
	depots []depot
	dists  []sim.Dist
	dates  sim.Calendar
	weekly sim.WeeklyArrivals
	count  sim.Counter
	level  sim.Level
	tally  sim.Tally
	money  sim.Money
	price  *apd.Decimal
	rows   sim.Records[row]
	out    sim.Output[parcel]
}

type desk struct {
	Town   *town `sim:"const"`
	Next   monitor.Ref[desk]
	Number int
	Held   []*parcel
	Free   monitor.Cond
	Alarm  monitor.Timer[desk]
}

func (d *desk) Init(c *monitor.Call) {
	d.Alarm.Set(c, sim.Minute, (*desk).Ring)
	monitor.Self(c, d).Post(c, sim.Hour, (*desk).Ring)
}

func (d *desk) Ring(c *monitor.Call) {
	d.Alarm.Cancel()
	d.Number += d.Free.Len(c)
	d.Free.Signal(c)
	d.Free.Broadcast(c)
	monitor.PostWith(c, d.Town.depots[d.Number%2].desk, sim.Hour, (*desk).Leave, &parcel{Stops: []int{1}})
	d.Next.Post(c, sim.Hour, (*desk).Count)
}

func (d *desk) Leave(c *monitor.Call, p *parcel) {
	p.Stops[0]++
	d.Held = append(d.Held, p)
}

func (d *desk) Fetch(c *monitor.Call, key int) *parcel {
	d.Free.Wait(c)
	d.Free.WaitFor(c, sim.Second)
	d.Free.WaitPriority(c, 1, sim.Second)
	c.WaitUntil(func() bool { return len(d.Held) > key })
	return d.Held[key]
}

func (d *desk) All(*monitor.Call) []*parcel { return d.Held }

func (d *desk) Count(c *monitor.Call) {
	c.Remember(uint64(d.Number))
	d.Number++
}

func (d *desk) UndoCount(c *monitor.Call) { d.Number = int(c.Remembered()) }

// van is each driver's own.
type van struct {
	town  *town
	km    float64
	cargo []*parcel
}

func (v *van) drive(p *sim.Process) {
	for round := range p.Loop(nil) {
		d := &v.town.depots[round%2]
		p.Alias(p.Name())
		p.Travel(d.place, sim.Hour)
		v.queue(p, d)
		v.trade(p, d)
		v.wait(p, d)
		v.ride(p, d)
		v.work(p, d)
		v.report(p)
		gap, more := d.arrivals.Next(p)
		p.Hold(gap.Scale(2).Times(2) + sim.Seconds(gap.Seconds()))
		if !more {
			p.Stop()
		}
	}
}

func (v *van) queue(p *sim.Process, d *depot) {
	terms := []monitor.Term{monitor.Patience(sim.Hour), monitor.Priority(1), monitor.Units(2), monitor.Restart()}
	grant, err := d.bays.Acquire(p, terms...)
	if err == nil {
		_, _ = grant.Hold(p, sim.Minute)
		grant.ReleaseSome(p, 1)
	}
	grant.Release(p)
	_ = d.bays.Use(p, v.town.Service.Time(p))
	d.bays.SetCapacity(p, 1+d.bays.Load(p).Waiting+d.vans.Load(p).Waiting)
	d.bays.SetPriority(p, d.guard, 2)
	needs := []monitor.Need{{Resource: d.bays, Units: 1}}
	grants, _ := monitor.AcquireAll(p, needs)
	grants[0].Release(p)
	grants[0] = monitor.Grant{}
	_, either, _ := monitor.AcquireAny(p, needs)
	either.ReleaseAfter(p, sim.Minute)
	unit, held, _ := d.vans.Acquire(p, *v.cargo[0])
	held.Release(p)
	unit[0]++
	unit, _ = d.vans.Use(p, parcel{Stops: unit}, sim.Minute)
	unit[0]++
}

func (v *van) trade(p *sim.Process, d *depot) {
	_ = d.shelf.Put(p, v.cargo[0])
	d.shelf.Post(p, v.cargo[0])
	d.shelf.PostAfter(p, sim.Minute, v.cargo[0])
	first, _ := d.shelf.Get(p)
	second, _ := d.byKey.Get(p, d.shelf.Len(p))
	third, _ := d.byStops.Get(p, 1)
	v.cargo = append(monitor.Get(p, d.desk, (*desk).All), first, second, third, monitor.Ask(p, d.desk, (*desk).Fetch, 0))
	v.cargo[0].Stops[0]++
	monitor.DoWith(p, d.desk, (*desk).Leave, v.cargo[1])
	d.desk.Do(p, (*desk).Count)
	d.courier.Start(p, v.cargo[2])
	_ = errors.Join(d.tank.Put(p, 1), d.tank.Get(p, d.tank.Stock(p)), d.tank.WaitAbove(p, 1), d.tank.WaitBelow(p, 1))
}

func (v *van) wait(p *sim.Process, d *depot) {
	d.bell.Fire(p)
	d.bell.Set(p)
	d.bell.Reset(p)
	stops := []int{1}
	task := d.errand.Go(p, stops)
	stops[0]++
	helper := monitor.Go(p, "helper", func(p *sim.Process) { stops[0]++ })
	p.Start("mate", func(p *sim.Process) { p.Log().Info().Str("at", p.Now().String()).Msg("here") })
	task.Interrupt(p, "enough")
	_, _ = monitor.WaitAny(p, sim.Hour, d.bell, helper)
	_ = errors.Join(d.bell.Wait(p), d.convoy.Wait(p), task.Join(p), monitor.WaitAll(p, sim.Hour, task, d.guard))
	_, err := monitor.Sleep(p, sim.Minute)
	var interrupted *monitor.Interrupted
	if errors.As(err, &interrupted) {
		v.km += float64(len(interrupted.Error()))
	}
	open.Send(p, d.gate, 0, v.cargo[0].Stops)
	for _, gate := range statechart.Find(p, statechart.Query{}) {
		v.cargo[0].Stops = ask.Call(p, gate, 1)
	}
}

func (v *van) work(p *sim.Process, d *depot) {
	dates := v.town.dates
	gap, _ := v.town.weekly.Next(p)
	grant, _ := d.drivers.Acquire(p)
	grant.Release(p)
	var crew monitor.Crew = d.drivers
	_ = crew.Use(p, sim.Minute)
	p.KeyStream("van", len(v.cargo))
	p.ShowAs("loaded")
	p.Hide()
	v.km += v.town.dists[0].Quantile(p.Rand().Float64())
	var days sim.Days
	text, _ := sim.Weekend.MarshalText()
	_ = days.UnmarshalText(append(text, days.String()...))
	if dates.Is(p.Now(), days) && d.drivers.Load(p).Waiting == 0 {
		_ = d.drivers.Use(p, gap+dates.At(1, 0)-dates.Time(dates.Date(p.Now())))
	}
}

func (v *van) ride(p *sim.Process, d *depot) {
	way, _ := p.Way(p.Place(), d.place)
	way = append(way, p.Neighbours(d.place)...)
	way[0].Least++
	taken, _ := d.hold.Board(p, d.stop, func(r parcel) bool { return r.Stops[0] < len(v.cargo) }, monitor.AtMost(d.stop.Len(p)))
	taken = append(taken, d.hold.Riders(p)...)
	taken = append(taken, d.hold.SetDown(p, func(r parcel) bool {
		v.km++
		return r.Key > 0
	})...)
	taken[0].Stops[0]++
	d.hold.SetDown(p, nil)
	_ = d.stop.Ride(p, *v.cargo[0])
}

func (v *van) report(p *sim.Process) {
	t, r := v.town, p.Rand()
	v.km += t.dists[0].Draw(p) + (r.ExpTime(sim.Hour) + r.UniformTime(0, sim.Hour)).Seconds()
	if r.Chance(0.5) {
		t.count.Add(p, 1)
		t.count.AddBy(p, t.dists[1].String(), 1)
	}
	t.level.Add(p, 1)
	t.level.Set(p, v.km)
	t.tally.Observe(p, v.km)
	t.tally.ObserveBy(p, "far", v.km)
	t.tally.ObserveTime(p, p.Now())
	t.tally.ObserveTimeBy(p, "far", p.Now())
	t.money.Add(p, 1, t.price)
	t.rows.Add(p, row{})
	t.out.Emit(p, *v.cargo[0])

	own := t.Service
	text, _ := own.MarshalText()
	due := p.Now()
	asText, _ := due.MarshalText()
	asJSON, _ := due.MarshalJSON()
	_ = errors.Join(own.UnmarshalText(text), due.UnmarshalText(asText), due.UnmarshalJSON(asJSON))
}

var (
	open = statechart.NewEvent[[]int]("open")
	ask  = statechart.NewRequest[int, []int]("ask")
)

type gate struct {
	Seen  []int
	Latch latch
}

type latch struct{ Turns int }

func gateChart(t *town) statechart.Chart[gate] {
	const port = statechart.Port("road")
	note := func(g *gate, c *statechart.Context) {
		g.Seen = append(g.Seen, len(c.Peers(port)))
		t.count.Add(c, 1)
	}
	inner := statechart.New[latch]("latch")
	inner.Add("turning").Entry(func(l *latch, _ *statechart.Context) { l.Turns++ })

	chart := statechart.New[gate]("gate")
	chart.Ports(port)
	shut, both := chart.Add("shut").Entry(note).Exit(note).OuterFirst(), chart.Parallel("both")
	chart.Initial(shut)
	statechart.Import(both, "latch", inner, func(g *gate) *latch { return &g.Latch })
	swinging := both.Add("swinging")
	shut.On(open).Via(port).To(swinging.History("as it was"), swinging.DeepHistory("just as it was")).Do(func(g *gate, c *statechart.Context) {
		g.Seen = open.Value(c)
		g.Seen[0]++
		open.Emit(c, port, g.Seen)
		open.Raise(c, g.Seen)
		open.Send(c, c.Sender().Component(), sim.Second, g.Seen)
	})
	shut.On(ask).Local().If(func(g *gate, c *statechart.Context) bool { return shut.Active(c) && c.Self() != c.Sender().Component() }).
		Do(func(g *gate, c *statechart.Context) { ask.Reply(c, c.Sender(), g.Seen[:ask.Value(c)]) })
	swinging.After(sim.Minute).To(swinging.Final("wide"))
	swinging.AfterFunc(func(_ *gate, c *statechart.Context) sim.Time { return t.Service.Time(c) }).To(shut)
	swinging.OnDone().To(shut)
	both.Always().To(shut)
	_, _ = chart.Mermaid()
	return chart
}

type tide struct{ Heights []float64 }

func declareTides(w *sim.World) {
	var gauges []cosim.Module[float64]
	for i := range 2 {
		gauges = append(gauges, cosim.New(w, fmt.Sprint("gauge", i), cosim.Output[float64]{}))
	}
	for i, gauge := range gauges {
		cosim.Define(gauge, cosim.Behaviour[tide, float64, float64]{
			State:  tide{Heights: []float64{0}},
			Inputs: []cosim.Source{gauges[1-i]},
			View:   func(_ tide, in cosim.Inputs) float64 { return gauges[1-i].Read(in) },
			Step: func(s *tide, _ *monitor.Call, other float64) float64 {
				s.Heights = append(s.Heights, other)
				return other
			},
		})
	}
}

func (t *town) declareDepot(g *sim.World, i int, chart statechart.Chart[gate]) depot {
	name := func(what string) string { return fmt.Sprint(what, i) }
	g.At(0, float64(i))
	shelf := monitor.NewStore[*parcel](g, name("shelf"), 9, monitor.Quiet(), monitor.Options(sim.NoRollback))
	units := []monitor.Unit[[]int]{{Name: "van", Value: []int{i}}}
	rules := monitor.Rules[[]int, parcel]{Suits: func(unit []int, job parcel) bool { return t.Weights[unit[0]] > float64(job.Key) }}
	fitters := monitor.NewResource(g, name("fitters"), 1)
	service := monitor.MaintenanceAfterUse(sim.Day, sim.Day, t.Service).RepairedBy(fitters).WorkInHand(monitor.Pause)
	return depot{
		drivers: monitor.NewTeam(g, name("drivers"), 2, monitor.Roster(monitor.Duty{To: sim.Hour}), service),
		place:   g.Place(),
		desk:    monitor.New(g, name("desk"), desk{Town: t, Held: []*parcel{{}}}),
		bays: monitor.NewResource(g, name("bays"), 2, monitor.Preemptive(), monitor.QueueLimit(3),
			monitor.Shifts(sim.Day, monitor.Shift{Capacity: 2}), monitor.Breakdowns(t.Service, t.Service, true)),
		shelf:    shelf,
		byKey:    monitor.NewLookup(g, shelf, func(p *parcel) int { return p.Key }),
		byStops:  monitor.NewFilter(g, shelf, func(p *parcel, n int) bool { return len(p.Stops) == n+len(t.depots) }),
		tank:     monitor.NewContainer(g, name("tank"), 9, 1),
		vans:     monitor.NewPool(g, name("vans"), units, rules, monitor.Maintenance(1, 2, t.Service)),
		bell:     monitor.NewSignal(g, name("bell")),
		convoy:   monitor.NewBarrier(g, name("convoy"), 2, monitor.MaxWait(sim.Hour)),
		guard:    monitor.NewTask(g, name("guard"), func(p *sim.Process) { t.depots[i].desk.Do(p, (*desk).Count) }),
		courier:  sim.NewKind(g, name("courier"), func(_ *sim.Process, load *parcel) { load.Stops[0]++ }),
		errand:   monitor.NewTaskKind(g, name("errand"), func(_ *sim.Process, stops []int) { stops[0]++ }),
		gate:     statechart.Start(g, name("gate"), chart, gate{Seen: []int{0}}, statechart.Config{}),
		stop:     monitor.NewStop[parcel](g, name("stop")),
		hold:     monitor.NewVehicle[parcel](g, name("hold"), 9),
		arrivals: sim.NewArrivals(sim.Day, sim.Rate{Count: 1, Per: sim.Hour}),
	}
}

func build(w *sim.World, cfg params) error {
	dates := w.Begins("2026-01-01", "UTC", "2026-01-02")
	rows, err := sim.ReadTable[row](w, sim.Table{Path: "vans.csv"})
	text, _ := w.ReadFile("service.txt")
	parsed, _ := sim.ParseDist(string(text))
	end, _ := sim.ParseTime("9d")
	written := 0
	t := &town{
		params: cfg, count: w.Counter("count"), level: w.Level("level"), tally: w.Tally("tally"), money: w.Money("money", 2), price: apd.New(1, 0),
		dates: dates, weekly: dates.Arrivals(sim.WeeklyRate{Count: 1}),
		rows: sim.NewRecords[row](w, "rows"),
		out: sim.NewOutput(w, "out", func(_ sim.Time, p parcel) error {
			written += len(p.Stops)
			return nil
		}),
		dists: []sim.Dist{
			parsed, sim.Beta(1, 2, 0, 1), sim.Choice([]int{1, 2}, cfg.Weights), sim.Constant(1), sim.Empirical(cfg.Weights...), sim.Erlang(2, 1),
			sim.Exponential(1), sim.Gamma(2, 1), sim.LogNormal(1, 1), sim.Normal(1, 1), sim.PERT(1, 2, 3), sim.Poisson(1),
			sim.Triangular(1, 2, 3), sim.Uniform(1, 2), sim.Weibull(2, 1), sim.Within(parsed, 1, 2), sim.LogNormalOfLog(0, 1),
		},
	}
	chart := gateChart(t)
	groups := []*sim.World{w.Group("east"), w.Group("west")}
	for i, g := range groups {
		t.depots = append(t.depots, t.declareDepot(g, i, chart))
		g.Route(groups[1-i], sim.Hour)
		g.LookaheadTo(groups[1-i], 0)
	}
	for i, d := range t.depots {
		d.desk.State(w).Next = t.depots[1-i].desk
	}
	for i := range rows {
		mine := &rows[i]
		w.Start(mine.Name, (&van{town: t, cargo: []*parcel{{}}}).drive)
		w.Start("clerk of "+mine.Name, func(*sim.Process) { mine.Count++ })
	}
	declareTides(w)
	w.ByPeriod("tally", sim.Hour, sim.Day)
	w.Unit("tally", "km")
	w.Lookahead(0)
	w.AllowFarCalls()
	w.Warmup(sim.Hour.Times(w.Replication()))
	w.Until(end)
	return err
}

var base = sim.NewModel("api", params{}, build).About("one of everything")

var Model = base.With(base.Defaults())
