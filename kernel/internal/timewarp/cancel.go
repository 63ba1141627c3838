package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// When an execution is undone, each message that it sent is cancelled by an anti-message. If the message
// is still queued, the two annihilate: the message is discarded when it comes to the front. If it has been
// taken, its receiver first rolls back, which returns the message to the queue.
//
// Within a kernel, the anti-message is only a flag on the message. Between kernels it is an item in a
// frame, and names its message by a serial number.
//
// By default a rollback cancels at once. Lazy cancellation waits until the undone execution's input is taken again,
// and cancels only what is not then sent a second time. The receivers of the rest need not roll back.
//
// A message to another kernel is revocable if an execution sent it. What is sent while a message is taken safely
// can never be cancelled, so it has no serial and the sender keeps no copy.

// cancellation is what the kernel keeps for anti-messages.
type cancellation struct {
	// serials counts the revocable messages that this kernel has sent.
	serials uint64
	// room is scratch space for encoding an item.
	room []byte
	// antiMessages are those whose receivers may have to roll back. One rollback can cause another, so they are
	// listed here for the loop in applyAntiMessages, which keeps a long cascade from recursing.
	antiMessages []antiMessage
	// cancelledSerials names the messages from other kernels whose anti-messages have come, until each
	// is met in the queue.
	cancelledSerials map[uint64]struct{}
}

// antiMessage names a cancelled message: one from this kernel by pointer, and any other by serial.
type antiMessage struct {
	to     core.Address
	at     vtime.Tick
	local  *core.Message
	serial uint64
}

// cancels reports whether m is the message that a names.
func (a *antiMessage) cancels(m *core.Message) bool {
	if a.local != nil {
		return m == a.local
	}
	return m.Serial == a.serial
}

// cancelAll sends the anti-message of each message in a list of siblings. The rollbacks that this causes here are
// left to applyAntiMessages.
func (t *timeWarp) cancelAll(list *core.Message) {
	for list != nil {
		m := list
		list = marksOf(m).sibling
		t.Effort.AntiMessages++
		if t.invariants != nil {
			t.invariants.cancelling(marksOf(m).has(cancelled), m.Tick)
		}
		if t.Here(m.To.Group) {
			marksOf(m).flags |= cancelled
			if marksOf(m).has(taken) {
				t.antiMessages = append(t.antiMessages, antiMessage{to: m.To, at: m.Tick, local: m})
			}
			continue
		}
		to := int(t.Home[m.To.Group])
		t.room = append(t.room[:0], antiItem)
		t.room = core.AppendAddress(t.room, m.To)
		t.room = wire.Tick(t.room, m.Tick)
		t.room = wire.Uint(t.room, m.Serial)
		t.AddItem(to, t.room)
		t.noteInFlight(to, m.Tick)
		t.Free(m)
	}
}

// noteInFlight accounts for a message or an anti-message that is on its way to another kernel. This kernel's next
// estimation must cover it, or the GVT could pass it. The safe horizon falls to its echo, the earliest tick at
// which an answer could be back.
func (t *timeWarp) noteInFlight(to int, at vtime.Tick) {
	// It counts as one step earlier, so that the GVT comes to a tick only when all messages for it have arrived.
	t.Agreement.Sent(to, stepBefore(at))
	t.lowerSafeHorizon(at.After(t.Agreement.DistanceFrom(to)))
}

// sendRevocable forwards a message that an execution has sent to another kernel, and that may yet be cancelled.
func (t *timeWarp) sendRevocable(m *core.Message, e *execution) {
	t.serials++
	m.Serial = t.serials*uint64(t.Kernels()) + uint64(t.ID) // unique among all kernels, and never 0
	e.bytes += messageBytes                                 // for the receiver's copy

	to := int(t.Home[m.To.Group])
	if !t.Pure { // warn the receiver first, or it might take the message as safe
		t.room = append(t.room[:0], revocableItem)
		t.room = wire.Tick(t.room, e.input.Tick)
		t.room = wire.Tick(t.room, m.Tick)
		t.AddItem(to, t.room)
	}
	t.Forward(m)
	t.noteInFlight(to, m.Tick)
}

// An item is something that one kernel's engine tells another's. Its first byte is one of these.
const (
	antiItem byte = iota
	guaranteeItem
	revocableItem
)

// ReadItem acts on an item from another kernel's engine.
func (t *timeWarp) ReadItem(r *wire.Reader) {
	switch byte(r.Index(int(revocableItem) + 1)) {
	case antiItem:
		t.readAntiMessage(r)
	case guaranteeItem:
		t.readGuarantee(r)
	default:
		announced := revocable{cause: r.Tick(), at: r.Tick()}
		t.revocables = append(t.revocables, announced)
		t.lowerSafeHorizon(announced.at)
	}
}

func (t *timeWarp) readAntiMessage(r *wire.Reader) {
	a := antiMessage{to: t.World.ReadAddress(r), at: r.Tick(), serial: r.Uint()}
	if r.Err != nil || !t.Here(a.to.Group) {
		r.Fail()
		return
	}
	_, repeated := t.cancelledSerials[a.serial]
	if t.invariants != nil {
		t.invariants.cancelling(repeated, a.at)
	}
	t.cancelledSerials[a.serial] = struct{}{}
	t.antiMessages = append(t.antiMessages, a)
}

// applyAntiMessages rolls back each object that has taken a cancelled message, and those that this affects
// in turn. The cancelled messages return to the input queue, where step discards them.
func (t *timeWarp) applyAntiMessages() {
	for len(t.antiMessages) > 0 {
		last := len(t.antiMessages) - 1
		a := t.antiMessages[last]
		t.antiMessages = t.antiMessages[:last]

		h := t.historyOf(a.to)
		if i := h.indexOfCancelled(&a); i >= 0 {
			// A monitor that guesses its inputs expects to be corrected, so that does not count against it.
			mon := h.object.Monitor
			if mon == nil || mon.Class.Guesser == nil {
				h.antiRollbacks++
			}
			t.rollback(h, i)
		}
		t.retireIfGone(h)
	}
}

// indexOfCancelled finds the execution that took the message which a cancels. It returns -1 if none did.
func (h *history) indexOfCancelled(a *antiMessage) int {
	for i := len(h.past) - 1; i >= h.committed && !h.past[i].input.Before(a.at); i-- {
		if a.cancels(h.past[i].input) {
			return i
		}
	}
	return -1
}

// matchAntiMessage marks a message from another kernel as cancelled, if its anti-message has come.
func (t *timeWarp) matchAntiMessage(m *core.Message) {
	if m.Serial == 0 || len(t.cancelledSerials) == 0 {
		return
	}
	if _, ok := t.cancelledSerials[m.Serial]; ok {
		delete(t.cancelledSerials, m.Serial)
		marksOf(m).flags |= cancelled
	}
}

// discard frees a cancelled message. It will never be taken again, so what it once sent is cancelled too.
func (t *timeWarp) discard(m *core.Message) {
	t.cancelUndoneSends(m)
	t.Free(m)
}

// cancelUndoneSends cancels what lazy cancellation has spared of the messages that m once caused.
func (t *timeWarp) cancelUndoneSends(m *core.Message) {
	t.cancelAll(marksOf(m).undoneSends)
	marksOf(m).undoneSends = nil
}

// reclaimUndoneSend is how lazy cancellation avoids an anti-message. It looks for a message equal to m among those
// that the current input caused before it was rolled back. If there is one, it is taken off the list to be
// cancelled, and returned to stand for m. Otherwise the result is nil.
func (t *timeWarp) reclaimUndoneSend(m *core.Message) *core.Message {
	if m.Kind == core.Start && m.Body != nil {
		return nil // closures cannot be compared
	}
	for link := &t.undoneSends; *link != nil; link = &marksOf(*link).sibling {
		old := *link
		if t.isSameMessage(old, m) {
			*link = marksOf(old).sibling
			return old
		}
	}
	return nil
}

// isSameMessage reports whether no receiver could tell two messages apart.
func (t *timeWarp) isSameMessage(a, b *core.Message) bool {
	if a.Hash != b.Hash || a.Compare(&b.Stamp) != 0 {
		return false
	}
	if a.Kind != b.Kind || a.Sender != b.Sender || a.To != b.To {
		return false
	}
	if b.Kind >= core.Start && a.Re != b.Re { // calls and posts have no Re
		return false
	}
	return t.World.SameValue(a, b)
}
