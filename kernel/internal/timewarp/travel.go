package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A travel is a client's move from one group to another. Within a kernel it changes only the client's registers,
// and is undone with them. A client has one stack, so it leaves for another kernel only once its departure is
// committed. Until then it sleeps here and can be rolled back, and the GVT cannot pass the tick of its arrival.

// noteDeparture takes the wake of a client that is bound for another kernel, and lists the current execution as a
// departure in its place.
func (t *timeWarp) noteDeparture(wake *core.Message) {
	echo := t.Echo(int(t.Home[wake.To.Group]), wake)
	t.departures = append(t.departures, departure{t.current, wake.Tick, echo})
	t.lowerSafeHorizon(echo)
	t.current.departs = true
	t.Free(wake)
}

// departure is an uncommitted execution after which its client leaves for another kernel.
type departure struct {
	*execution
	// arrives is the tick at which the client wakes there, and echo the earliest at which that can affect this kernel.
	arrives, echo vtime.Tick
}

// sendTraveller lets a client go, once its departure is committed.
func (t *timeWarp) sendTraveller(h *history) {
	c := h.object.Client
	t.requeueIgnored(h)
	t.handOver(c)
}

// handOver takes a client out of the host, and gives it to the kernel to send.
func (t *timeWarp) handOver(c *core.Client) {
	t.Host.RemoveClient(c)
	t.Kernel.QueueTraveller(c)
}

// requeueIgnored empties the history of a client that is leaving, or of an unborn stand-in. All that is left there
// are speculative messages that it has ignored. They go back to the queue to meet their anti-messages.
func (t *timeWarp) requeueIgnored(h *history) {
	if len(h.past) > 0 {
		t.rollback(h, 0)
	}
}

// Welcome takes over a client that has travelled here, and queues its wake.
func (t *timeWarp) Welcome(c *core.Client) {
	// If speculative messages have come ahead of it, historyOf has made a stand-in, which must go.
	if unborn := t.Clients.Find(c.Key); unborn != nil {
		t.requeueIgnored(t.historyOf(unborn.Address))
	}
	t.AddClient(c)
	wake := c.WakeAt(c.Now)
	wake.Margin = core.Margin{}
	t.input.Push(wake)
}
