package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// desk is what all the lines of one monitor share: the queue limit, the count of arrivals, and the statistics.
type desk struct {
	Limit int
	// Arrivals counts the requests so far, and so gives each its rank.
	Arrivals uint64
	// Length and Wait are the statistics queue_length and wait. Wait is 0 if the monitor is Quiet.
	Length gauge
	Wait   observe.StatRef

	// These count, from the end of the warm-up, the requests that timed out, found the queue full or were pre-empted.
	GaveUp, TurnedAway, Preempted int64      `timelock:"added"`
	Close                         closeCalls `timelock:"added"`
}

// closeCalls counts the requests whose outcome depends on the order of messages within one instant, so that the
// modeller can be told. There are two kinds. One is refused in an instant in which the monitor also gains or gives
// something. The other cannot wait, and is served only because something was freed earlier in the same instant.
//
// They are counted only in a run with checks on. FreedAt, ChangedAt and RefusedAt are stored plus one, so that 0 means
// never.
type closeCalls struct {
	// FreedAt is when the monitor last gained something to give, and ChangedAt when it last
	// gained or gave anything.
	FreedAt, ChangedAt sim.Time
	// RefusedAt is the last instant in which a request was refused. Refused counts that instant's refusals, which are
	// moved to Count if the monitor changes in the same instant. Count is the number of close calls.
	RefusedAt      sim.Time
	Refused, Count int64
	// Latest is the client that made the last request, and Refusee the first that was refused at RefusedAt. First had
	// the first close call, at FirstAt.
	Latest, Refusee, First core.Label
	FirstAt                sim.Time
}

// desk declares the statistics of a monitor's lines, and returns its desk.
func (c *config) desk() desk {
	world, _ := openWorld(c.w)
	world.Units[c.name+".wait"] = "s"
	return desk{Limit: c.limit, Length: c.gauge("queue_length"), Wait: c.stat("wait", observe.Tally)}
}

// recordWait records the wait of a request that came at since, and is served now.
func (d *desk) recordWait(m *core.Monitor, since sim.Time) {
	if d.Wait != 0 {
		m.Waited(d.Wait, core.Time(now(m)-since))
	}
}

func (d *desk) recordLength(m *core.Monitor, waiting int) { d.Length.set(m, now(m), float64(waiting)) }

// countAfterWarmup adds one to n, except during the warm-up: the first part of a run, which the statistics leave out.
func countAfterWarmup(m *core.Monitor, n *int64) {
	if m.Now.At >= m.Host.World.Warmup {
		*n++
	}
}

// recordRefusal counts a request that timed out or found the queue full. Of any other it tells only a film.
func (d *desk) recordRefusal(m *core.Monitor, client uint64, s stock.Status) {
	if m.Host.Filming {
		filmRefusal(m, client, s)
	}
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
			c.countRefused()
		}
	}
}

// noteRequest remembers who made a request, so that a close call can be reported by name.
func (d *desk) noteRequest(m *core.Monitor, msg *core.Message) {
	if m.Host.Check {
		d.Close.Latest = core.LabelOf(msg)
	}
}

// isJustInTime reports whether a new request cannot wait, and comes in an instant in which something was freed. It is
// always false in a run without checks.
func (d *desk) isJustInTime(m *core.Monitor, t terms) bool {
	return m.Host.Check && d.Close.FreedAt == now(m)+1 && (t.Patience == 0 || d.Limit == 0)
}

// countCloseCall counts the latest request as a close call, if it was served just in time.
func (d *desk) countCloseCall(m *core.Monitor, justInTime bool) {
	if justInTime {
		d.Close.add(1, d.Close.Latest, now(m))
	}
}

// noteChange tells the count of close calls that the monitor has given something out, or if freed is true, that it has
// gained something to give.
func (d *desk) noteChange(m *core.Monitor, freed bool) {
	c := &d.Close
	if m.Host.Check {
		c.ChangedAt = now(m) + 1
		if freed {
			c.FreedAt = c.ChangedAt
		}
		if c.RefusedAt == c.ChangedAt {
			c.countRefused()
		}
	}
}

// countRefused counts this instant's refusals as close calls.
func (c *closeCalls) countRefused() {
	c.add(c.Refused, c.Refusee, c.RefusedAt-1)
	c.Refused = 0
}

func (c *closeCalls) add(n int64, who core.Label, at sim.Time) {
	if c.Count == 0 {
		c.First, c.FirstAt = who, at
	}
	c.Count += n
}

// standing returns the desk's part of what a monitor reports at the end of a run.
func (d *desk) standing(m *core.Monitor) core.Standing {
	return core.Standing{
		GaveUp: d.GaveUp, TurnedAway: d.TurnedAway, Preempted: d.Preempted, Quiet: d.Wait == 0,
		CloseCalls: d.Close.Count, FirstCall: core.Time(d.Close.FirstAt), FirstCaller: m.Host.World.Spell(d.Close.First),
	}
}
