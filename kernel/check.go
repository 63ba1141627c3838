package kernel

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/core"
)

// checker asserts the engines' invariants while they run. They are those of Frey
// et al.'s specification of Time Warp, and their like for timeLock. A kernel that
// does not check has none, and pays one test for nil at each place.
//
// Lamport's first condition, that a message is later than its cause, is asserted
// where messages are stamped, in package core.
type checker struct {
	*kernel
	// host is the kernel's own, or a partition's.
	host *core.Host
	// last is the stamp of each monitor's last message that was taken for good.
	last  map[int32]core.Stamp
	floor tick
}

func newChecker(k *kernel, h *core.Host) *checker {
	return &checker{kernel: k, host: h, last: map[int32]core.Stamp{}, floor: tick{Step: -1}}
}

func (c *checker) assert(holds bool, invariant string, m *core.Message) {
	if holds {
		return
	}
	where := ""
	if m != nil {
		where = fmt.Sprintf(", with a %v at %v", m.Kind, m.Tick)
	}
	c.host.Break(fmt.Errorf("an invariant of the engine is broken, which is a bug in timelock: %s (kernel %d, GVT %v%s)", invariant, c.id, c.gvt, where))
	c.host.Alarm.Store(true)
}

// agreed is called with each new GVT.
func (c *checker) agreed() {
	c.assert(!c.gvt.Before(c.floor) || c.gvt == c.Limit, "the GVT never falls", nil)
	c.floor = c.gvt
}

// arrived is called with each message from another kernel.
func (c *checker) arrived(m *core.Message) {
	c.assert(c.floor.Before(m.Tick) || c.warp == nil && c.floor == m.Tick, "the GVT never passes a message in flight", m)
}

// ordered is Lamport's second condition.
func (c *checker) ordered(m *core.Message) {
	if m.To.Monitor != core.NoMonitor {
		last, known := c.last[m.To.Monitor]
		c.assert(!known || last.Precedes(&m.Stamp), "a monitor takes its messages in stamp order", m)
		c.last[m.To.Monitor] = m.Stamp
	}
}

// gate returns what a conservative engine calls as it lets a message through.
func (c *checker) gate(earliest func() tick) func(*core.Message) {
	return func(m *core.Message) {
		if c.ordered(m); m.To.Monitor != core.NoMonitor {
			c.assert(m.Before(c.host.Bound) && len(c.host.Ready) == 0 && !earliest().Before(m.Tick), "no anticipating client is inside a monitor", m)
			c.assert(!c.host.Monitor(m.To).Running(), "one entry runs at a time", m)
		}
	}
}

// executing is called as Time Warp has an object take a message.
func (c *checker) executing(h *history, m *core.Message) {
	c.assert(len(h.past) == 0 || !m.Precedes(&h.past[len(h.past)-1].input.Stamp), "an object's history is in stamp order", m)
	c.assert(!m.Before(c.gvt), "nothing is taken below the GVT", m)
}

func (c *checker) rollingBack(h *history, i int) {
	m := h.past[i].input
	c.assert(i >= h.committed && !m.Before(c.gvt), "nothing rolls back below the GVT", m)
	c.assert(h.object.Undoable() || h.object.Client != nil && h.past[i].ignored, "what is marked NoRollback never rolls back", m)
}

func (c *checker) committing(m *core.Message) {
	_, doomed := c.warp.doomed[m.Serial]
	c.assert(!doomed && m.Flags&cancelled == 0, "a cancelled message is never committed", m)
	c.assert(!c.gvt.Before(m.Tick), "nothing is committed above the GVT", m)
	c.ordered(m)
}

func (c *checker) pruned(h *history) {
	if h.object.Monitor != nil && h.object.Undoable() && len(h.past) > 0 {
		c.assert(h.past[0].state != nil, "each object keeps a state older than the GVT", h.past[0].input)
	}
}

const annihilation = "each anti-message annihilates exactly one message"

// cancelling is called for each anti-message, which is repeated if its message has one already.
func (c *checker) cancelling(repeated bool, at tick) {
	c.assert(!repeated, annihilation, nil)
	c.assert(c.floor.Before(at), "the GVT never passes an anti-message in flight", nil)
}

// drained is called when Time Warp's queues are empty.
func (c *checker) drained() { c.assert(len(c.warp.doomed) == 0, annihilation, nil) }
