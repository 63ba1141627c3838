package core

import "github.com/timelock-sim/timelock/internal/io/wire"

// An SMessage is a message on its way to another kernel: its stamp, sender,
// receiver, method selector and parameters, as bytes.

// AppendMessage encodes a call, a post, a reply or the start of a declared kind.
func (w *World) AppendMessage(b []byte, m *Message) ([]byte, error) {
	b = wire.Int(appendEnvelope(b, m), m.Entry.Index)
	switch m.Kind {
	case Reply:
		b = wire.Word(b, m.Re)
	case Start:
		b = AppendOrigin(append(wire.Uint(b, m.Re), byte(m.Options)), m.Parent)
	}
	if s := m.Shape(); s != nil {
		return w.AppendValue(b, s, &m.Value)
	}
	return b, nil
}

// appendEnvelope encodes what messages of all kinds have in common.
func appendEnvelope(b []byte, m *Message) []byte {
	b = AppendStamp(append(b, byte(m.Kind)), &m.Stamp)
	if m.From.Parent != nil {
		b = wire.Bytes(b, m.By)
	}
	return wire.Word(AppendAddress(AppendAddress(b, m.Sender), m.To), m.Hash)
}

// Format is the version of the encoding of messages, values and snapshots.
const Format = 4

// Decoder reads messages. One that reads a snapshot may have an older Format, and has the Origins that the snapshot
// writes once and then refers to by number.
type Decoder struct {
	*World
	Format  int
	Origins []*Origin
}

// NewDecoder returns a decoder for the present format.
func (w *World) NewDecoder() *Decoder { return &Decoder{World: w, Format: Format} }

// readEnvelope decodes what appendEnvelope wrote. It fails r if the message's kind comes after last.
func (d *Decoder) readEnvelope(r *wire.Reader, m *Message, last Kind) {
	m.Kind = Kind(r.Index(int(last) + 1))
	d.readStamp(r, &m.Stamp)
	if m.From.Parent != nil && d.Format > 1 {
		m.By = r.Text()
	}
	m.Sender = d.ReadAddress(r)
	m.To = d.ReadAddress(r)
	m.Hash = r.Word()
}

// ReadMessage decodes into m what AppendMessage wrote.
func (w *World) ReadMessage(r *wire.Reader, m *Message) { w.NewDecoder().ReadMessage(r, m, Reply) }

// ReadMessage decodes into m what AppendMessage wrote. It fails r if the message's kind comes after last, or if it
// does not fit the model.
func (d *Decoder) ReadMessage(r *wire.Reader, m *Message, last Kind) {
	d.readEnvelope(r, m, last)
	var class *Class
	switch m.Kind {
	case Start:
		class = &d.Kinds
	case Reply:
		class = d.Class(m.Sender.Monitor)
	default:
		class = d.Class(m.To.Monitor)
	}
	if class == nil || m.Kind == Start && m.To.Monitor != NoMonitor {
		r.Fail()
		return
	}
	i := r.Index(len(class.Entries))
	if r.Err != nil {
		return
	}
	m.Entry = class.Entries[i]
	switch m.Kind {
	case Reply:
		m.Re = r.Word()
	case Start:
		m.Re = r.Uint()
		m.Options = Options(r.Byte())
		m.Parent = d.ReadOrigin(r, 0)
		m.Name = m.Entry.Name
		m.Body = nil
		m.StartPoint = nil
	}
	if m.Entry.Refusal != nil || m.Kind == Timer && m.Entry.Stale == nil {
		r.Fail()
	} else if s := m.Shape(); s != nil {
		d.ReadValue(r, s, &m.Value, d.Format)
	}
}

// AppendInput is AppendMessage for a checkpoint, which also has messages with no entry: the timers of holds and
// waits, and the starts of closures.
func (w *World) AppendInput(b []byte, m *Message) ([]byte, error) {
	b = wire.Bool(b, m.Entry != nil)
	if m.Entry != nil {
		return w.AppendMessage(b, m)
	}
	return wire.Uint(appendEnvelope(b, m), m.Re), nil
}

// ReadInput decodes what AppendInput wrote.
func (d *Decoder) ReadInput(r *wire.Reader, m *Message) {
	if r.Bool() {
		d.ReadMessage(r, m, Timer)
		return
	}
	d.readEnvelope(r, m, Timer)
	m.Entry, m.Re = nil, r.Uint()
	monitorsTimer := m.Kind == Timer && m.To.Monitor != NoMonitor
	if m.Kind != Start && !monitorsTimer {
		r.Fail()
	}
}

// AppendAddress encodes an address. For a monitor the index is enough, since every site knows the rest.
func AppendAddress(b []byte, a Address) []byte {
	b = wire.Int(b, int(a.Monitor+1))
	if a.Monitor == NoMonitor {
		b = wire.Int(wire.Word(b, a.Key), int(a.Group))
	}
	return b
}

// ReadAddress decodes what AppendAddress wrote.
func (w *World) ReadAddress(r *wire.Reader) Address {
	i := r.Index(len(w.Monitors)+1) - 1
	if i == NoMonitor {
		return Address{r.Word(), int32(r.Index(len(w.Groups))), NoMonitor}
	}
	if g := i - len(w.Objects); g >= 0 {
		return w.GroupMonitorOf(int32(g))
	}
	if w.Targets[i].Class == nil {
		r.Fail()
		return Address{Monitor: NoMonitor}
	}
	return w.Targets[i].Address
}

// AppendStamp encodes a stamp.
func AppendStamp(b []byte, s *Stamp) []byte {
	return wire.Uint(AppendID(wire.Tick(b, s.Tick), &s.From), s.Seq)
}

// ReadStamp decodes what AppendStamp wrote.
func (w *World) ReadStamp(r *wire.Reader, s *Stamp) { w.NewDecoder().readStamp(r, s) }

func (d *Decoder) readStamp(r *wire.Reader, s *Stamp) {
	s.Tick = r.Tick()
	s.From = d.ReadID(r, 0)
	s.Seq = r.Uint()
}

// AppendID encodes an ID, with its lineage.
func AppendID(b []byte, id *ID) []byte {
	b = wire.Uint(wire.Bool(b, id.Born != AtBuild), id.Nth)
	if id.Born == AtBuild {
		return b
	}
	return AppendOrigin(wire.Tick(b, id.Born), id.Parent)
}

// ReadID decodes what AppendID wrote. depth is as for ReadOrigin.
func (d *Decoder) ReadID(r *wire.Reader, depth int) ID {
	child := r.Bool()
	nth := r.Uint()
	if !child {
		return ID{Born: AtBuild, Nth: nth}
	}
	return ID{r.Tick(), nth, d.ReadOrigin(r, depth)}
}

// These tags begin an encoded origin.
const (
	noOrigin = iota
	declaredOrigin
	childOrigin
	sharedOrigin
)

// Numbered is the birth tick of a stand-in origin. A snapshot writes each real origin only once, and elsewhere a
// stand-in whose Nth is that one's index in Decoder.Origins.
var Numbered = Tick{At: -2}

// AppendOrigin encodes an origin, which may be nil.
func AppendOrigin(b []byte, o *Origin) []byte {
	switch {
	case o == nil:
		return append(b, noOrigin)
	case o.Born == AtBuild:
		return wire.Uint(append(b, declaredOrigin), o.Nth)
	case o.Born == Numbered:
		return wire.Uint(append(b, sharedOrigin), o.Nth)
	}
	return wire.Bytes(wire.Word(AppendID(append(b, childOrigin), &o.ID), o.Key), o.Name)
}

// ReadOrigin decodes what AppendOrigin wrote. depth counts the generations that are being read already, so that
// damaged data cannot recurse without end.
func (d *Decoder) ReadOrigin(r *wire.Reader, depth int) *Origin {
	tag := r.Byte()
	switch {
	case tag == declaredOrigin:
		i := r.Index(len(d.Objects))
		if r.Err == nil {
			return &d.Objects[i].Origin
		}
	case tag == sharedOrigin:
		if i := r.Index(len(d.Origins)); r.Err == nil && depth+d.Origins[i].depth <= maxGenerations+1 {
			return d.Origins[i]
		}
		r.Fail()
	case tag == childOrigin && depth <= maxGenerations:
		return newOrigin(d.ReadID(r, depth+1), r.Word(), r.Text())
	case tag != noOrigin:
		r.Fail()
	}
	return nil
}
