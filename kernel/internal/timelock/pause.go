package timelock

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A client that never waits, such as a source of arrivals, would fill the gate if it ran on for ever. So it is paused
// after each spell of operations, and a wake is queued for it.
//
// That has a price. Lookahead counts from the last message that a client received, and a wake is not one. So a paused
// client may affect any partition just after its own clock, and all the others must stop there. To keep that from
// shortening their windows, the client is woken early. It keeps a lead on its partition that is as long as those
// windows.
//
// Say that the lead is 10, and that a source pauses with its clock at 150. Its wake is queued for 140 at the latest.
// While it sleeps, its partition's next message is therefore at 140 or before, and the others can count on 10 from
// there, as if it were lookahead. Such a client is called far. One whose wake could not be put so early is called
// near, and its clock is published for the others to stop at.

// pauses is a partition's account of its paused clients.
type pauses struct {
	// lead is how long before its clock a client is woken, if it can be.
	lead core.Time
	// far counts the paused clients that have that lead, and near lists the others.
	far  int
	near []*core.Client
}

// pauseBooks is what the engine remembers of a client that it has paused. It is kept in the client's EngineData.
type pauseBooks struct {
	// key says which client they are about. Clients are recycled with their books, so they may be an earlier one's.
	key uint64
	// last is the client's clock at the end of its last spell, and ops its count of operations then.
	last vtime.Tick
	ops  uint64
	// far and farOps are the same, but noted only after each long spell.
	far    vtime.Tick
	farOps uint64
	// slot is one more than the client's index in near, or -1 if it is counted in far, or 0 if neither.
	slot int
}

// ensureBooks returns a client's books, and opens fresh ones if it has none of its own.
func ensureBooks(c *core.Client) *pauseBooks {
	s, _ := c.EngineData.(*pauseBooks)
	if s == nil {
		s = new(pauseBooks)
		c.EngineData = s
	}
	if s.key != c.Key {
		*s = pauseBooks{key: c.Key}
	}
	return s
}

// longSpell is how many operations a client may do for the sake of its lead.
const longSpell = 64 * core.Anticipation

// Pause is called by a client that has run ahead for a while. It may put the client to sleep, or send it to a helper
// thread.
//
// A client that sleeps may wake in another partition, so p is looked up again. If its group has gone to another site
// meanwhile, it wakes muted, only to catch up on its log, and the engine must leave it alone.
func (p *partition) Pause(c *core.Client) {
	if p.inStep {
		c.Sleep(c.Now)
		return
	}
	if p.hasLeft(c) {
		c.Sleep(vtime.Tick{At: c.Heard}) // until it arrives
		if c.Muted {
			return
		}
		p = c.Host.Engine.(*partition)
	}
	if c.Ops-ensureBooks(c).ops >= core.Anticipation || c.Now.At >= p.PauseFrom {
		wake, sleeps := p.endSpell(c)
		if sleeps {
			c.Sleep(wake)
			if c.Muted {
				return
			}
			p = c.Host.Engine.(*partition)
		}
	}
	if p.Stride == 0 { // clients are being watched for heavy code
		p.offloadIfHeavy(c)
	}
}

// endSpell notes the end of a client's spell, and decides whether it sleeps, and until when. A client stays within two
// spells of the GVT: it goes on once the GVT has reached the start of the spell that has just ended. It goes on sooner
// if it would otherwise lose its lead, but not by more than two long spells.
func (p *partition) endSpell(c *core.Client) (wake vtime.Tick, sleeps bool) {
	l := ensureBooks(c)
	wake = l.last
	l.last = c.Now
	l.ops = c.Ops
	if c.Now.At >= p.PauseFrom {
		return c.Now, true
	}
	if p.lead > 0 {
		wake = vtime.Min(wake, vtime.Tick{At: c.Now.At - p.lead})
		if c.Ops-l.farOps >= longSpell {
			wake = vtime.Max(wake, l.far)
			l.far = c.Now
			l.farOps = c.Ops
		}
	}
	if wake.At > p.Safe {
		return wake, true
	}
	return c.Now, p.Alarm.Load()
}

// advanceWake makes a wake earlier, as far as a new lead asks and the GVT allows.
func (p *partition) advanceWake(wake *core.Message, gvt vtime.Tick) {
	c := p.Clients.Find(wake.To.Key)
	if c.Now.At < p.PauseFrom && p.lead > 0 && c.Heard < wake.At {
		wake.Tick = vtime.Min(wake.Tick, vtime.Max(vtime.Tick{At: c.Now.At - p.lead}, gvt))
	}
}

// notePaused counts the client of a wake as far or near, if it holds other partitions back.
func (p *partition) notePaused(wake *core.Message) {
	c := p.Clients.Find(wake.To.Key)
	if c.EngineData != nil {
		ensureBooks(c).slot = 0
	}
	switch {
	case !c.Now.Before(p.Limit): // it will never act again
	case c.Heard >= wake.At: // its lookahead counts from the wake, as from any message
	case p.lead > 0 && c.Now.At-wake.At >= p.lead:
		ensureBooks(c).slot = -1
		p.far++
	default:
		p.near = append(p.near, c)
		ensureBooks(c).slot = len(p.near)
	}
}

// noteWoken undoes notePaused.
func (p *partition) noteWoken(c *core.Client) {
	if c.EngineData == nil {
		return
	}
	slot := ensureBooks(c).slot
	if slot < 0 {
		p.far--
	} else if slot > 0 {
		last := p.near[len(p.near)-1]
		p.near[slot-1] = last
		ensureBooks(last).slot = slot
		p.near = p.near[:len(p.near)-1]
	}
	ensureBooks(c).slot = 0
}

// nearClock is the earliest clock among the clients that are away, or paused with less than the lead.
func (p *partition) nearClock() vtime.Tick {
	free := p.awayFrom()
	for _, c := range p.near {
		free = vtime.Min(free, c.Now)
	}
	return free
}

// earliestFree returns a tick that is no later than the clock of any client that is paused or away. Such a client is
// free of its lookahead, so other kernels must stop there. It is the PromiseLimit of a gvt.Estimation.
func (p *partition) earliestFree() vtime.Tick {
	if p.inStep {
		return p.earliest()
	}
	if p.far == 0 {
		return p.nearClock()
	}
	next := p.earliest()
	return vtime.Min(p.nearClock(), next.After(p.lead))
}
