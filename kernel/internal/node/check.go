package node

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Checker asserts the engines' invariants while they run. A kernel that
// does not check has none, and pays one test for nil at each place.
//
// Lamport's first condition, that a message is later than its cause, is asserted
// where messages are stamped, in package core.
type Checker struct {
	*Kernel
	// host is the kernel's own, or a partition's.
	host *core.Host
	// last is the stamp of each monitor's last message that was taken for good.
	last map[int32]core.Stamp
	// Floor is the last GVT.
	Floor vtime.Tick
}

// NewChecker checks a host of the kernel.
func NewChecker(k *Kernel, h *core.Host) *Checker {
	return &Checker{Kernel: k, host: h, last: map[int32]core.Stamp{}, Floor: vtime.Tick{Step: -1}}
}

// Assert breaks the run unless the invariant holds. m may be nil.
func (c *Checker) Assert(holds bool, invariant string, m *core.Message) {
	if holds {
		return
	}
	where := ""
	if m != nil {
		where = fmt.Sprintf(", with a %v at %v", m.Kind, m.Tick)
	}
	c.host.Break(fmt.Errorf("an invariant of the engine is broken, which is a bug in timelock: %s (kernel %d, GVT %v%s)",
		invariant, c.ID, c.GVT, where))
	c.host.Alarm.Store(true)
}

// agreed is called with each new GVT.
func (c *Checker) agreed() {
	c.Assert(!c.GVT.Before(c.Floor) || c.GVT == c.Limit, "the GVT never falls", nil)
	c.Floor = c.GVT
}

// arrived is called with each message from another kernel.
func (c *Checker) arrived(m *core.Message) {
	inTime := c.Floor.Before(m.Tick) || c.optimist == nil && c.Floor == m.Tick
	c.Assert(inTime, "the GVT never passes a message in flight", m)
}

// Ordered asserts Lamport's second condition, that a monitor takes its messages in stamp order.
func (c *Checker) Ordered(m *core.Message) {
	if m.To.Monitor != core.NoMonitor {
		last, known := c.last[m.To.Monitor]
		c.Assert(!known || last.Precedes(&m.Stamp), "a monitor takes its messages in stamp order", m)
		c.last[m.To.Monitor] = m.Stamp
	}
}

// Gate returns what a conservative engine calls as it lets a message through. earliest
// is the tick of the next thing that its objects could do.
func (c *Checker) Gate(earliest func() vtime.Tick) func(*core.Message) {
	return func(m *core.Message) {
		c.Ordered(m)
		if m.To.Monitor != core.NoMonitor {
			isCertain := m.Before(c.host.Bound) && !earliest().Before(m.Tick)
			c.Assert(isCertain, "no anticipating client is inside a monitor", m)
			c.Assert(!c.host.Monitor(m.To).Running(), "one entry runs at a time", m)
		}
	}
}
