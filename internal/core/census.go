package core

import "github.com/timelock-sim/timelock/internal/vtime"

// Census counts the messages of a stretch of a run, to place its groups by.
type Census struct {
	Messages int64
	// Span is the virtual time that it covers. Whoever takes it sets that.
	Span Time
	// Load counts the messages to each group.
	Load  []int64
	Pairs map[Pair]*Traffic
	// Sent, if set, sees each message too.
	Sent func(*Message)
}

// Pair is two groups.
type Pair struct{ From, To int32 }

// Traffic is what one group sent another.
type Traffic struct {
	// Messages includes the Calls and the Travels. Visits are the calls that a client made
	// after a hold, as if it had gone there.
	Messages, Calls, Travels, Visits int64
	// Ahead is the most lookahead that could have been declared, or Forever if the
	// senders were all exempt.
	Ahead Time
}

// NewCensus returns an empty census.
func NewCensus(w *World) *Census {
	return &Census{Load: make([]int64, len(w.Groups)), Pairs: map[Pair]*Traffic{}}
}

// TakeCensus counts the messages that are sent from now on, or with nil, stops.
func (h *Host) TakeCensus(c *Census) {
	if h.Census, h.ordinarySteps = c, h.MaxSteps; h.Tracing || h.Check || c != nil {
		h.ordinarySteps = -1
	}
}

func (c *Census) count(o *Object, m *Message) {
	c.Messages++
	if c.Load[m.To.Group]++; c.Sent != nil {
		c.Sent(m)
	}
	if m.To.Group == o.Group {
		return
	}
	if t := c.cross(o, m.To.Group, m.At); m.Kind == Call {
		if t.Calls++; o.Client != nil && m.At > max(o.Heard, 0) {
			t.Visits++
		}
	}
}

// cross counts what reaches another group at a time.
func (c *Census) cross(o *Object, to int32, at Time) *Traffic {
	t := c.Pairs[Pair{o.Group, to}]
	if t == nil {
		t = &Traffic{Ahead: vtime.Forever}
		c.Pairs[Pair{o.Group, to}] = t
	}
	if t.Messages++; o.Heard != unheard {
		t.Ahead = min(t.Ahead, at-o.Heard)
	}
	return t
}
