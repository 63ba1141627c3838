package core

import (
	"cmp"
	"fmt"

	"github.com/timelock-sim/timelock/internal/wire"
)

// Event is a committed message, spelt out.
type Event struct {
	Tick
	Kind            Kind
	From, To, Entry string
	// Value is the argument or the result as JSON, or empty.
	Value string
	Hash  uint64
}

func (e *Event) String() string {
	what := e.Kind.String()
	if e.Entry != "" {
		what += " " + e.Entry
	}
	if e.Value != "" {
		what += " " + e.Value
	}
	return fmt.Sprintf("at %v: %s, from %q to %q", e.Tick, what, e.From, e.To)
}

// naming is the kind of a traced record that only tells a waiting client's name.
const naming = Reply + 1

// Trace records m as it is sent, since only its sender knows its own name. The
// journal drops the record if the run ends before the message is taken.
func (h *Host) Trace(m *Message, from string) {
	if m.Kind > Reply {
		return
	}
	var to, entry string
	switch {
	case m.To.Monitor != NoMonitor:
		to = h.World.monitorName(m.To.Monitor)
	case m.Kind == Start:
		to = (&ID{Nth: m.Re, Parent: m.Parent}).path(m.Name)
	}
	if m.Kind != Start {
		entry = m.Entry.Name
	}
	var value []byte
	if s := m.shape(); s != nil && s.Size > 0 && m.Tick != (Tick{}) {
		value = s.AppendJSON(nil, s.at(&m.Value))
	}
	h.traceAs(m, from, to, entry, value)
}

// TraceName tells the journal of a client whose call was traced before a checkpoint.
func (h *Host) TraceName(o *Object) {
	h.traceAs(&Message{Stamp: Stamp{From: o.ID}, Kind: naming, Sender: o.Address}, o.Path(), "", "", nil)
}

// SenderPath names the sender of a message from a checkpoint.
func (w *World) SenderPath(m *Message) string {
	if m.From.Parent == nil && m.From.Nth < uint64(len(w.Monitors)) {
		return w.monitorName(int32(m.From.Nth))
	}
	return m.From.path(m.By)
}

func (h *Host) traceAs(m *Message, from, to, entry string, value []byte) {
	data := wire.Bytes(wire.Bytes(wire.Bytes(wire.Bytes(nil, from), to), entry), value)
	data = wire.Word(wire.Word(data, m.Sender.Key), m.To.Key)
	*h.record() = Record{Stamp: m.Stamp, Kind: Traced, Index: int32(m.Kind), Bits: m.Hash, Data: data}
}

// RecordCallers puts the names of the waiting callers among the records, for a checkpoint.
func (j *Journal) RecordCallers() {
	for key, name := range j.callers {
		j.Host.traceAs(&Message{Kind: naming, Sender: Address{Key: key}}, name, "", "", nil)
	}
}

func (j *Journal) trace(r *Record) {
	// A resumed run traces its queue, whose records the checkpoint may have as well.
	if Kind(r.Index) != naming && r.Bits == j.traced.Bits && r.Compare(&j.traced.Stamp) == 0 {
		return
	}
	j.traced = *r
	data := wire.Reader{Rest: r.Data}
	e := Event{Tick: r.Tick, Kind: Kind(r.Index), Hash: r.Bits, From: data.Text(), To: data.Text(), Entry: data.Text(), Value: data.Text()}
	// A monitor knows its caller only by key, so the name comes from the call.
	switch from, to := data.Word(), data.Word(); e.Kind {
	case Call, naming:
		if j.callers == nil {
			j.callers = map[uint64]string{}
		}
		if j.callers[from] = e.From; e.Kind == naming {
			return
		}
	case Reply:
		e.To = cmp.Or(e.To, j.callers[to])
		delete(j.callers, to)
	}
	if e.At >= j.TraceFrom {
		j.Trace(&e)
	}
}
