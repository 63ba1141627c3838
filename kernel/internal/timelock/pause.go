package timelock

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A client that never waits, such as a source of arrivals, is paused now and then, so
// that it does not fill the gate. But lookahead counts from the last message that a
// client received, so a paused one promises nothing beyond its own clock, and all other
// partitions must stop there. It is therefore woken early, and keeps a lead on its
// partition that is as long as the others' windows.

// pauses is a partition's account of its paused clients.
type pauses struct {
	// lead is how long before its clock a client is woken, if it can be.
	lead core.Time
	// far counts the paused clients that have that lead, and near lists the others.
	far  int
	near []*core.Client
}

// spell is the engine's books on a client that it has paused.
type spell struct {
	// key says whose they are, since they are recycled with the client.
	key uint64
	// last is the client's clock when it was last asked to pause, and ops its operations then.
	last vtime.Tick
	ops  uint64
	// far and farOps are the same, but noted only after each long spell.
	far    vtime.Tick
	farOps uint64
	// slot is one more than its place in near, or -1 if it counts in far.
	slot int
}

func spellOf(c *core.Client) *spell {
	s, _ := c.Books.(*spell)
	if s == nil {
		s = new(spell)
		c.Books = s
	}
	if s.key != c.Key {
		*s = spell{key: c.Key}
	}
	return s
}

// longSpell is how many operations a client may do for the sake of its lead.
const longSpell = 64 * core.Anticipation

// Pause may put the client to sleep, and it may wake in another partition. If its group went to
// another site meanwhile, it wakes only to catch up on its log, and is no business of the engine's.
func (p *partition) Pause(c *core.Client) {
	if p.inStep {
		c.Sleep(c.Now)
		return
	}
	if p.isAbroad(c) {
		c.Sleep(vtime.Tick{At: c.Heard}) // its arrival
		if c.Muted {
			return
		}
		p = c.Host.Engine.(*partition)
	}
	if c.Ops-spellOf(c).ops >= core.Anticipation || c.Now.At >= p.Horizon {
		wake, sleeps := p.restrain(c)
		if sleeps {
			c.Sleep(wake)
			if c.Muted {
				return
			}
			p = c.Host.Engine.(*partition)
		}
	}
	if p.Stride == 0 {
		p.consider(c)
	}
}

// restrain keeps a client within two spells of anticipation: it goes on once the
// GVT has passed all of the spell before last, or sooner if its lead is at stake.
func (p *partition) restrain(c *core.Client) (wake vtime.Tick, now bool) {
	l := spellOf(c)
	wake = l.last
	l.last = c.Now
	l.ops = c.Ops
	if c.Now.At >= p.Horizon {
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

// rouse brings a wake forward, as far as a new lead asks and the GVT allows.
func (p *partition) rouse(wake *core.Message, gvt vtime.Tick) {
	c := p.Clients.Find(wake.To.Key)
	if c.Now.At < p.Horizon && p.lead > 0 && c.Heard < wake.At {
		wake.Tick = vtime.Min(wake.Tick, vtime.Max(vtime.Tick{At: c.Now.At - p.lead}, gvt))
	}
}

func (p *partition) paused(wake *core.Message) {
	c := p.Clients.Find(wake.To.Key)
	if c.Books != nil {
		spellOf(c).slot = 0
	}
	switch {
	case !c.Now.Before(p.Limit): // it will never act again
	case c.Heard >= wake.At: // its lookahead counts from the wake, as from any message
	case p.lead > 0 && c.Now.At-wake.At >= p.lead:
		spellOf(c).slot = -1
		p.far++
	default:
		p.near = append(p.near, c)
		spellOf(c).slot = len(p.near)
	}
}

func (p *partition) woken(c *core.Client) {
	if c.Books == nil {
		return
	}
	if slot := spellOf(c).slot; slot < 0 {
		p.far--
	} else if slot > 0 {
		last := p.near[len(p.near)-1]
		p.near[slot-1], spellOf(last).slot = last, slot
		p.near = p.near[:len(p.near)-1]
	}
	spellOf(c).slot = 0
}

// nearest is the earliest clock among the clients that are away, or paused with less
// than the lead.
func (p *partition) nearest() vtime.Tick {
	free := p.awayFrom()
	for _, c := range p.near {
		free = vtime.Min(free, c.Now)
	}
	return free
}

// free is no later than the clock of any client that is paused or away.
func (p *partition) free() vtime.Tick {
	if p.inStep {
		return p.earliest()
	}
	if p.far == 0 {
		return p.nearest()
	}
	next := p.earliest()
	return vtime.Min(p.nearest(), next.After(p.lead))
}
