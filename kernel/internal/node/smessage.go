package node

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A remote call takes the paper's six steps:
//
//  1. The caller gives its kernel the message, and waits (core.Engine.Call).
//  2. The kernel sends it to the monitor's kernel as an SMessage (Forward).
//  3. That kernel queues it for a delegator (readMessage).
//  4. The delegator makes the call (core.Delegator.Run).
//  5. When the entry returns, the delegator gives its kernel the reply, which is
//     its end of mission (core.Delegator.endMission).
//  6. The reply travels back as in 2 and 3, and the caller goes on.
//
// Posts and remote starts take steps 1 to 4, without the waiting.

// fullFrame is the size at which a frame is sent without waiting for more.
const fullFrame = 64 << 10

// maxFullFrames is how many full frames, 4 MiB in all, a kernel sends before it stops for a round. That keeps a fast
// sender from flooding a slow kernel.
const maxFullFrames = 64

// Forward encodes a message for the kernel of its receiver, and returns that
// kernel's number.
func (k *Kernel) Forward(m *core.Message) int {
	to := int(k.Home[m.To.Group])
	frame, err := k.World.AppendMessage(wire.Uint(k.item(to, messageItem), m.Serial), m)
	if err != nil {
		k.site.abort(fmt.Errorf("%s cannot send its %v of %s to another kernel: %w",
			k.World.DescribeSender(m), m.Kind, m.Entry.Name, err), true)
		return to
	}
	k.frames[to] = frame
	k.Agreement.Sent(to, m.Tick)
	k.Effort.RemoteMessages++
	if m.Kind == core.Call {
		k.Effort.RemoteCalls++
	}
	if len(k.frames[to]) >= fullFrame {
		k.flush(to)
		k.fullFrames++
		if k.fullFrames >= maxFullFrames {
			k.Alarm.Store(true)
		}
	}
	return to
}

// Echo is the earliest that something caused by a message to another kernel can come back.
func (k *Kernel) Echo(to int, m *core.Message) vtime.Tick {
	return m.Tick.After(k.Agreement.DistanceFrom(to))
}

// Export sends a message that will never be cancelled to another kernel, and frees it. If it is a wake, its client has
// travelled there, and is sent instead.
func (k *Kernel) Export(m *core.Message) {
	if m.Kind == core.Wake {
		c := k.Clients.Find(m.To.Key)
		k.Host.RemoveClient(c)
		k.QueueTraveller(c)
	}
	k.PassOn(m)
	k.Free(m)
}

// PassOn forwards a message, and lowers the kernel's Bound to its Echo. A wake is not forwarded, since the caller
// sends its client instead.
func (k *Kernel) PassOn(m *core.Message) {
	if m.Kind != core.Wake { // a traveller's stack is too small for a call of Forward
		k.Forward(m)
	}
	k.Bound = vtime.Min(k.Bound, k.Echo(int(k.Home[m.To.Group]), m))
}

func (k *Kernel) readMessage(r *wire.Reader) {
	m := k.NewMessage()
	serial := r.Uint()
	k.World.ReadMessage(r, m)
	if r.Err != nil || !k.Here(m.To.Group) {
		r.Fail()
		return
	}
	m.Margin = core.Margin{Serial: serial}
	if k.Checker != nil {
		k.Checker.arrived(m)
	}
	k.engine.Receive(m)
}
