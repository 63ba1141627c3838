package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// invariants are those of Frey et al.'s specification of Time Warp. They are asserted only
// in a checked run.
type invariants struct {
	*node.Checker
	warp *timeWarp
}

// executing is called as Time Warp has an object take a message.
func (c *invariants) executing(h *history, m *core.Message) {
	c.Assert(!h.isStraggler(m), "an object's history is in stamp order", m)
	c.Assert(!m.Before(c.GVT), "nothing is taken below the GVT", m)
}

func (c *invariants) takingSafely(m *core.Message) {
	c.Assert(!m.Before(c.GVT), "nothing is taken below the GVT", m)
	c.Ordered(m)
}

func (c *invariants) rollingBack(h *history, i int) {
	m := h.past[i].input
	c.Assert(i >= h.committed && !m.Before(c.GVT), "nothing rolls back below the GVT", m)
	ranNoCode := h.object.Client != nil && h.past[i].ignored
	c.Assert(h.object.Undoable() || ranNoCode, "what is marked NoRollback never rolls back", m)
}

func (c *invariants) committing(m *core.Message) {
	_, hasAntiMessage := c.warp.cancelledSerials[m.Serial]
	c.Assert(!hasAntiMessage && !marksOf(m).has(cancelled), "a cancelled message is never committed", m)
	c.Assert(!c.GVT.Before(m.Tick) || !c.warp.Pure, "nothing is committed above the GVT, unless it is safe", m)
	c.Ordered(m)
}

func (c *invariants) pruned(h *history) {
	if h.object.Monitor != nil && h.object.Undoable() && len(h.past) > 0 {
		c.Assert(h.past[0].state != nil, "each object keeps a state older than the GVT", h.past[0].input)
	}
}

const annihilation = "each anti-message annihilates exactly one message"

// cancelling is called for each anti-message. repeated means that its message has been cancelled before.
func (c *invariants) cancelling(repeated bool, at vtime.Tick) {
	c.Assert(!repeated, annihilation, nil)
	c.Assert(c.Floor.Before(at), "the GVT never passes an anti-message in flight", nil)
}

// drained is called when Time Warp's queues are empty.
func (c *invariants) drained() { c.Assert(len(c.warp.cancelledSerials) == 0, annihilation, nil) }
