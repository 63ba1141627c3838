package journal

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Event is a committed message, spelt out.
type Event struct {
	core.Tick
	Kind            core.Kind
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

// namingKind marks a traced record that is no message. It only gives the name of a client that waits, so that its
// reply can be shown with that.
const namingKind = core.Reply + 1

// Tracer is the core.Watcher that traces.
type Tracer struct{}

// Sent implements core.Watcher.
func (Tracer) Sent(from *core.Object, m *core.Message) { Trace(from.Host, m, from.Path()) }

// Travelling implements core.Watcher.
func (Tracer) Travelling(c *core.Client, to int32, d core.Time) {
	groups := c.Host.World.Groups
	from, _ := json.Marshal(groups[c.Group].Name) // a string always encodes
	m := core.Message{Stamp: core.Stamp{Tick: c.Now, From: c.ID, Seq: c.Seq}, Kind: core.Travel, Sender: c.Address}
	traceAs(c.Host, &m, c.Path(), groups[to].Name, "", fmt.Appendf(nil, `{"from":%s,"takes":%s}`, from, d.JSON()))
}

// Did implements core.Watcher. A trace shows only the taking of an alias.
func (Tracer) Did(o *core.Object, d core.Deed) {
	if d.Kind == core.GoesBy && !o.Muted {
		m := core.Message{
			Stamp:  core.Stamp{Tick: o.Now, From: o.ID, Seq: o.Seq},
			Kind:   core.Alias,
			Sender: o.Address,
			Hash:   o.Records,
		}
		traceAs(o.Host, &m, o.Path(), d.Alias, "", nil)
	}
}

// Trace records m as it is sent, since only its sender knows its own name. The
// journal drops the record if the run ends before the message is taken.
func Trace(h *core.Host, m *core.Message, from string) {
	if m.Kind > core.Reply {
		return
	}
	var to, entry string
	switch {
	case m.To.Monitor != core.NoMonitor:
		to = h.World.MonitorName(m.To.Monitor)
	case m.Kind == core.Start:
		to = (&core.ID{Nth: m.Re, Parent: m.Parent}).Path(m.Name)
	}
	if m.Kind != core.Start {
		entry = m.Entry.Name
	}
	var value []byte
	s := m.Shape()
	if s != nil && s.Size > 0 && m.Tick != (core.Tick{}) {
		value = s.JSON(&m.Value)
	}
	traceAs(h, m, from, to, entry, value)
}

// TraceName tells the journal of a client whose call was traced before a checkpoint.
func TraceName(o *core.Object) {
	traceAs(o.Host, &core.Message{Stamp: core.Stamp{From: o.ID}, Kind: namingKind, Sender: o.Address}, o.Path(), "", "", nil)
}

// SenderPath names the sender of a message from a checkpoint.
func SenderPath(w *core.World, m *core.Message) string {
	if m.From.Parent == nil && m.From.Nth < uint64(len(w.Monitors)) {
		return w.MonitorName(int32(m.From.Nth))
	}
	return m.From.Path(m.By)
}

// traceAs adds a record for m, with the texts that its Event will have.
func traceAs(h *core.Host, m *core.Message, from, to, entry string, value []byte) {
	data := wire.Bytes(nil, from)
	data = wire.Bytes(data, to)
	data = wire.Bytes(data, entry)
	data = wire.Bytes(data, value)
	data = wire.Word(data, m.Sender.Key)
	data = wire.Word(data, m.To.Key)
	*h.NewRecord() = core.Record{Stamp: m.Stamp, Kind: core.Traced, Index: int32(m.Kind), Bits: m.Hash, Data: data}
}

// RecordCallers puts the names of the waiting callers among the records, for a checkpoint.
func (j *Journal) RecordCallers() {
	for key, name := range j.callers {
		traceAs(j.Host, &core.Message{Kind: namingKind, Sender: core.Address{Key: key}}, name, "", "", nil)
	}
}

// trace decodes a record that traceAs made, and gives it to j.Trace.
func (j *Journal) trace(r *core.Record) {
	// A resumed run traces the messages in its queues, whose records the checkpoint may have as well.
	repeated := r.Bits == j.traced.Bits && r.Compare(&j.traced.Stamp) == 0
	if repeated && core.Kind(r.Index) != namingKind {
		return
	}
	j.traced = *r
	data := wire.Reader{Rest: r.Data}
	e := Event{
		Tick:  r.Tick,
		Kind:  core.Kind(r.Index),
		Hash:  r.Bits,
		From:  data.Text(),
		To:    data.Text(),
		Entry: data.Text(),
		Value: data.Text(),
	}
	// A monitor knows its caller only by key, so the name comes from the call.
	from := data.Word()
	to := data.Word()
	switch e.Kind {
	case core.Call, namingKind:
		if j.callers == nil {
			j.callers = map[uint64]string{}
		}
		j.callers[from] = e.From
		if e.Kind == namingKind {
			return
		}
	case core.Reply:
		e.To = cmp.Or(e.To, j.callers[to])
		delete(j.callers, to)
	}
	if e.At >= j.TraceFrom {
		j.Trace(&e)
	}
}
