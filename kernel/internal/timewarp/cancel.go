package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// cancellation is the anti-messages' side of Time Warp.
type cancellation struct {
	serials uint64
	// room is for encoding an item.
	room []byte
	// antis are the messages that were taken and must be annihilated. One rollback
	// causes the next, so they queue here rather than on the stack.
	antis []anti
	// doomed has the serials of remote messages whose anti-message came while they
	// were still queued, or before they arrived.
	doomed map[uint64]struct{}
}

// anti names a message: a local one by pointer, a remote one by serial.
type anti struct {
	to     core.Address
	at     vtime.Tick
	local  *core.Message
	serial uint64
}

// cancelAll sends the anti-message of each message in a list.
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
				t.antis = append(t.antis, anti{to: m.To, at: m.Tick, local: m})
			}
			continue
		}
		to := int(t.Home[m.To.Group])
		t.room = wire.Uint(wire.Tick(core.AppendAddress(append(t.room[:0], antiItem), m.To), m.Tick), m.Serial)
		t.AddItem(to, t.room)
		t.inFlight(to, m.Tick)
		t.Free(m)
	}
}

// inFlight makes the next estimation cover a message or an anti-message. It counts
// as one step earlier, so that all messages at the GVT itself have arrived.
func (t *timeWarp) inFlight(to int, at vtime.Tick) {
	t.Agreement.Sent(to, vtime.Tick{At: at.At, Step: at.Step - 1})
	t.line = vtime.Min(t.line, at.After(t.Agreement.DistanceFrom(to)))
}

// sendDoubtful forwards a message that an execution has sent, and that may yet be cancelled.
func (t *timeWarp) sendDoubtful(m *core.Message, e *execution) {
	t.serials++
	e.bytes += messageBytes // for the receiver's copy
	m.Serial = t.serials*uint64(t.Kernels()) + uint64(t.ID)
	to := int(t.Home[m.To.Group])
	if !t.Pure {
		t.room = wire.Tick(wire.Tick(append(t.room[:0], doubtItem), e.input.Tick), m.Tick)
		t.AddItem(to, t.room)
	}
	t.inFlight(t.Forward(m), m.Tick)
}

// These begin what one kernel's engine tells another's.
const (
	antiItem byte = iota
	guaranteeItem
	doubtItem
)

func (t *timeWarp) ReadItem(r *wire.Reader) {
	switch byte(r.Index(int(doubtItem) + 1)) {
	case antiItem:
		t.readAnti(r)
	case guaranteeItem:
		t.readGuarantee(r)
	default:
		d := doubt{r.Tick(), r.Tick()}
		t.doubtful = append(t.doubtful, d)
		t.line = vtime.Min(t.line, d.at)
	}
}

func (t *timeWarp) readAnti(r *wire.Reader) {
	a := anti{to: t.World.ReadAddress(r), at: r.Tick(), serial: r.Uint()}
	if r.Err != nil || !t.Here(a.to.Group) {
		r.Fail()
		return
	}
	_, repeated := t.doomed[a.serial]
	if t.invariants != nil {
		t.invariants.cancelling(repeated, a.at)
	}
	t.doomed[a.serial] = struct{}{}
	t.antis = append(t.antis, a)
}

// settleAntis rolls back the objects that took a cancelled message. That returns
// the message to the input queue, where it is annihilated.
func (t *timeWarp) settleAntis() {
	for len(t.antis) > 0 {
		a := t.antis[len(t.antis)-1]
		t.antis = t.antis[:len(t.antis)-1]
		h := t.historyOf(a.to)
		for i := len(h.past) - 1; i >= h.committed && !h.past[i].input.Before(a.at); i-- {
			m := h.past[i].input
			if m == a.local || a.local == nil && m.Serial == a.serial {
				mon := h.object.Monitor
				if mon == nil || mon.Class.Guesser == nil { // wrong guesses are no echoes
					h.echoes++
				}
				t.rollback(h, i)
				break
			}
		}
		t.retireIfGone(h)
	}
}

func (t *timeWarp) annihilated(m *core.Message) bool {
	if m.Serial != 0 && len(t.doomed) > 0 {
		if _, ok := t.doomed[m.Serial]; ok {
			delete(t.doomed, m.Serial)
			marksOf(m).flags |= cancelled
		}
	}
	return marksOf(m).has(cancelled)
}

// discard drops an annihilated message. What it once caused will not happen again.
func (t *timeWarp) discard(m *core.Message) {
	t.cancelAll(marksOf(m).doubted)
	t.Free(m)
}

// sentBefore is lazy cancellation: if the undone execution sent the same message,
// that one stands. A closure cannot be compared, so its start is always cancelled.
func (t *timeWarp) sentBefore(m *core.Message) *core.Message {
	if m.Kind == core.Start && m.Body != nil {
		return nil
	}
	for link := &t.doubted; *link != nil; link = &marksOf(*link).sibling {
		old := *link
		if old.Hash == m.Hash && old.Compare(&m.Stamp) == 0 && old.Kind == m.Kind && old.Sender == m.Sender && old.To == m.To && (m.Kind < core.Start || old.Re == m.Re) && t.World.SameValue(old, m) {
			*link = marksOf(old).sibling
			return old
		}
	}
	return nil
}
