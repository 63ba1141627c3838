package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// desk is what a monitor's lines share: their limit and their statistics.
type desk struct {
	Limit    int
	Arrivals uint64
	Length   gauge
	Wait     observe.StatRef

	GaveUp, TurnedAway, Preempted int64      `timelock:"added"`
	Close                         closeCalls `timelock:"added"`
}

// closeCalls watches for requests whose fate hangs on the order within an instant. Only a
// checked run does so. Its times are one more than the true ones, so that 0 is never.
type closeCalls struct {
	// FreedAt is when the monitor last gained something to give, and ChangedAt when it last
	// gained or gave anything.
	FreedAt, ChangedAt sim.Time
	// Refused counts the requests of the instant RefusedAt that are not counted yet.
	RefusedAt      sim.Time
	Refused, Count int64
	// Latest made the last request, and First the first that counted.
	Latest, Refusee, First core.Label
	FirstAt                sim.Time
}

func (c *config) desk() desk {
	world, _ := open(c.w)
	world.Units[c.name+".wait"] = "s"
	return desk{Limit: c.limit, Length: c.gauge("queue_length"), Wait: c.stat("wait", observe.Tally)}
}

// waited reports the wait of a request that is being served.
func (d *desk) waited(m *core.Monitor, since sim.Time) {
	if d.Wait != 0 {
		m.Waited(d.Wait, core.Time(now(m)-since))
	}
}

func (d *desk) count(m *core.Monitor, waiting int) { d.Length.set(m, now(m), float64(waiting)) }

func countAfterWarmup(m *core.Monitor, n *int64) {
	if m.Now.At >= m.Host.World.Warmup {
		*n++
	}
}

// refused counts a request that ends unserved.
func (d *desk) refused(m *core.Monitor, s stock.Status) {
	switch s {
	case stock.TimedOut:
		countAfterWarmup(m, &d.GaveUp)
	case stock.QueueFull:
		countAfterWarmup(m, &d.TurnedAway)
	default:
		return
	}
	c := &d.Close
	if m.Host.Check {
		if c.RefusedAt != now(m)+1 {
			c.RefusedAt = now(m) + 1
			c.Refused = 0
			c.Refusee = c.Latest
		}
		c.Refused++
		if c.ChangedAt == c.RefusedAt {
			c.settle()
		}
	}
}

// heard notes a request. It reports whether that cannot wait, and has come just after
// something was freed.
func (d *desk) heard(m *core.Monitor, msg *core.Message, t terms) (justFreed bool) {
	if !m.Host.Check {
		return false
	}
	d.Close.Latest = core.LabelOf(msg)
	return d.Close.FreedAt == now(m)+1 && (t.Patience == 0 || d.Limit == 0)
}

func (d *desk) closeCall(m *core.Monitor, justFreed bool) {
	if justFreed {
		d.Close.add(1, d.Close.Latest, now(m))
	}
}

// changed notes that the monitor gave something, or with freed, gained something to give.
func (d *desk) changed(m *core.Monitor, freed bool) {
	c := &d.Close
	if m.Host.Check {
		c.ChangedAt = now(m) + 1
		if freed {
			c.FreedAt = c.ChangedAt
		}
		if c.RefusedAt == c.ChangedAt {
			c.settle()
		}
	}
}

func (c *closeCalls) settle() {
	c.add(c.Refused, c.Refusee, c.RefusedAt-1)
	c.Refused = 0
}

func (c *closeCalls) add(n int64, who core.Label, at sim.Time) {
	if c.Count == 0 {
		c.First, c.FirstAt = who, at
	}
	c.Count += n
}

func (d *desk) standing(m *core.Monitor) core.Standing {
	return core.Standing{
		GaveUp: d.GaveUp, TurnedAway: d.TurnedAway, Preempted: d.Preempted, Quiet: d.Wait == 0,
		CloseCalls: d.Close.Count, FirstCall: core.Time(d.Close.FirstAt), FirstCaller: m.Host.World.Spell(d.Close.First),
	}
}
