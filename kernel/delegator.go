package kernel

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A remote call takes the paper's six steps:
//
//  1. The caller gives its kernel the message, and waits (core.Engine.Call).
//  2. The kernel sends it to the monitor's kernel as an SMessage (forward).
//  3. That kernel queues it for a delegator (readMessage).
//  4. The delegator makes the call (core.Activation). It is a pooled goroutine
//     that the scheduler lends, and that the entry keeps only if it blocks.
//  5. When the entry returns, the delegator gives its kernel the reply, which is
//     its end of mission (core.Monitor.Reply).
//  6. The reply travels back as in 2 and 3, and the caller goes on.
//
// Posts and remote starts take steps 1 to 4, without the waiting.

// fullFrame is the size at which a frame is sent without waiting for more.
const fullFrame = 64 << 10

// forward encodes a message for the kernel of its receiver, and returns that
// kernel's number.
func (k *kernel) forward(m *core.Message) int {
	to := int(k.home[m.To.Group])
	frame, err := k.World.AppendMessage(wire.Uint(k.item(to, messageItem), m.Serial), m)
	if err != nil {
		k.station.abort(fmt.Errorf("%s cannot send its %v of %s to another kernel: %w", k.World.DescribeSender(m), m.Kind, m.Entry.Name, err), true)
		return to
	}
	k.frames[to] = frame
	k.sent[to] = vtime.Min(k.sent[to], m.Tick)
	k.counts.RemoteMessages++
	if m.Kind == core.Call {
		k.counts.RemoteCalls++
	}
	if len(k.frames[to]) >= fullFrame {
		k.flush(to)
		// An agreement now and then keeps a fast sender from flooding a slow kernel.
		if k.fullFrames++; k.fullFrames >= 64 {
			k.Alarm.Store(true)
		}
	}
	return to
}

// export sends a message for good. Whatever it causes can come back only after
// the distance from its receiver, so this kernel's window ends there.
func (k *kernel) export(m *core.Message) {
	to := k.forward(m)
	k.Bound = vtime.Min(k.Bound, m.Tick.After(k.distance[to]))
	k.Free(m)
}

func (k *kernel) readMessage(r *wire.Reader) {
	m, serial := k.NewMessage(), r.Uint()
	if k.World.ReadMessage(r, m); r.Err != nil || !k.here(m.To.Group) {
		r.Fail()
		return
	}
	m.Optimistic = core.Optimistic{Serial: serial}
	if k.checker != nil {
		k.checker.arrived(m)
	}
	k.engine.receive(m)
}
