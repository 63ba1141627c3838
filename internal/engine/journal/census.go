package journal

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Census counts the messages of a stretch of a run, to place its groups by.
type Census struct {
	Messages int64
	// Span is the virtual time that the census covers. Whoever takes the census sets it.
	Span core.Time
	// Load counts the messages to each group.
	Load  []int64
	Pairs map[Pair]*Traffic
	// Each, if set, sees each message too.
	Each func(*core.Message)
}

// Pair is two groups.
type Pair struct{ From, To int32 }

// Traffic is what one group sent another.
type Traffic struct {
	// Messages includes the Calls and the Travels. Visits are the calls that a client made
	// after a hold, as if it had gone there.
	Messages, Calls, Travels, Visits int64
	// Ahead is the most lookahead that could have been declared. It is Forever if no sender had received anything
	// yet, since no lookahead binds those.
	Ahead core.Time
}

// NewCensus returns an empty census.
func NewCensus(w *core.World) *Census {
	return &Census{Load: make([]int64, len(w.Groups)), Pairs: map[Pair]*Traffic{}}
}

// Sent implements core.Watcher.
func (c *Census) Sent(o *core.Object, m *core.Message) {
	c.Messages++
	c.Load[m.To.Group]++
	if c.Each != nil {
		c.Each(m)
	}
	if m.To.Group == o.Group {
		return
	}
	t := c.countCrossing(o, m.To.Group, m.At)
	if m.Kind == core.Call {
		t.Calls++
		if o.Client != nil && m.At > max(o.Heard, 0) {
			t.Visits++
		}
	}
}

// Travelling implements core.Watcher.
func (c *Census) Travelling(who *core.Client, to int32, d core.Time) {
	c.countCrossing(&who.Object, to, who.Now.At+d).Travels++
}

// Did implements core.Watcher.
func (*Census) Did(*core.Object, core.Deed) {}

// countCrossing counts a message or a travel of o that reaches another group at a time. It returns the traffic
// between the two groups.
func (c *Census) countCrossing(o *core.Object, to int32, at core.Time) *Traffic {
	t := c.Pairs[Pair{o.Group, to}]
	if t == nil {
		t = &Traffic{Ahead: vtime.Forever}
		c.Pairs[Pair{o.Group, to}] = t
	}
	t.Messages++
	if o.Heard != core.Unheard {
		t.Ahead = min(t.Ahead, at-o.Heard)
	}
	return t
}
