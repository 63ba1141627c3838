package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A travel within a kernel changes only the client's registers, and is undone with them. A
// client has one stack, so it leaves for another kernel only once its departure is committed.
// Until then it sleeps here, can be rolled back, and holds the GVT at its arrival.

// withhold takes the wake of a client that is bound for another kernel.
func (t *timeWarp) withhold(wake *core.Message) {
	echo := t.Echo(int(t.Home[wake.To.Group]), wake)
	t.departures = append(t.departures, departure{t.current, wake.Tick, echo})
	t.line = vtime.Min(t.line, echo)
	t.current.departs = true
	t.Free(wake)
}

// departure is an execution that is not committed, and the time of its client's arrival.
type departure struct {
	*execution
	arrives, echo vtime.Tick
}

// seeOff follows the commit of a departure.
func (t *timeWarp) seeOff(h *history) {
	c := h.object.Client
	t.forsake(h)
	t.Host.SeeOff(c)
	t.SeeOff(c)
}

// forsake puts back the messages that a client has ignored, and that have yet to be cancelled.
func (t *timeWarp) forsake(h *history) {
	if len(h.past) > 0 {
		t.rollback(h, 0)
	}
}

func (t *timeWarp) Welcome(c *core.Client) {
	if unborn := t.Clients.Find(c.Key); unborn != nil {
		t.forsake(t.historyOf(unborn.Address))
	}
	t.Admit(c)
	wake := c.WakeAt(c.Now)
	wake.Margin = core.Margin{}
	t.input.Push(wake)
}
