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

func appendEnvelope(b []byte, m *Message) []byte {
	b = AppendStamp(append(b, byte(m.Kind)), &m.Stamp)
	if m.From.Parent != nil {
		b = wire.Bytes(b, m.By)
	}
	return wire.Word(AppendAddress(AppendAddress(b, m.Sender), m.To), m.Hash)
}

// Format is the version of the encoding of messages, values and snapshots.
const Format = 4

// Decoder reads messages. A snapshot's has an older format at times, and origins that it shares.
type Decoder struct {
	*World
	Format  int
	Origins []*Origin
}

// NewDecoder returns one for the present format.
func (w *World) NewDecoder() *Decoder { return &Decoder{World: w, Format: Format} }

// readEnvelope reads the head of a message of a kind up to last.
func (w *Decoder) readEnvelope(r *wire.Reader, m *Message, last Kind) {
	m.Kind = Kind(r.Index(int(last) + 1))
	w.readStamp(r, &m.Stamp)
	if m.From.Parent != nil && w.Format > 1 {
		m.By = r.Text()
	}
	m.Sender, m.To = w.ReadAddress(r), w.ReadAddress(r)
	m.Hash = r.Word()
}

// ReadMessage decodes into m what AppendMessage wrote.
func (w *World) ReadMessage(r *wire.Reader, m *Message) { w.NewDecoder().ReadMessage(r, m, Reply) }

func (w *Decoder) ReadMessage(r *wire.Reader, m *Message, last Kind) {
	w.readEnvelope(r, m, last)
	var class *Class
	switch m.Kind {
	case Start:
		class = &w.Kinds
	case Reply:
		class = w.Class(m.Sender.Monitor)
	default:
		class = w.Class(m.To.Monitor)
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
		m.Re, m.Options, m.Parent = r.Uint(), Options(r.Byte()), w.ReadOrigin(r, 0)
		m.Name = m.Entry.Name
		m.Body = nil
		m.StartPoint = nil
	}
	if m.Entry.Refusal != nil || m.Kind == Timer && m.Entry.Stale == nil {
		r.Fail()
	} else if s := m.Shape(); s != nil {
		w.ReadValue(r, s, &m.Value, w.Format)
	}
}

// AppendInput encodes a message that a monitor can take.
func (w *World) AppendInput(b []byte, m *Message) ([]byte, error) {
	b = wire.Bool(b, m.Entry != nil)
	if m.Entry != nil {
		return w.AppendMessage(b, m)
	}
	return wire.Uint(appendEnvelope(b, m), m.Re), nil
}

// ReadInput decodes what AppendInput wrote.
func (w *Decoder) ReadInput(r *wire.Reader, m *Message) {
	if r.Bool() {
		w.ReadMessage(r, m, Timer)
		return
	}
	w.readEnvelope(r, m, Timer)
	m.Entry, m.Re = nil, r.Uint()
	if m.Kind != Start && (m.Kind != Timer || m.To.Monitor == NoMonitor) {
		r.Fail()
	}
}

// AppendAddress encodes an address. Every site knows those of the monitors.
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

func (w *Decoder) readStamp(r *wire.Reader, s *Stamp) {
	s.Tick, s.From, s.Seq = r.Tick(), w.ReadID(r, 0), r.Uint()
}

func AppendID(b []byte, id *ID) []byte {
	b = wire.Uint(wire.Bool(b, id.Born != AtBuild), id.Nth)
	if id.Born == AtBuild {
		return b
	}
	return AppendOrigin(wire.Tick(b, id.Born), id.Parent)
}

func (w *Decoder) ReadID(r *wire.Reader, depth int) ID {
	child := r.Bool()
	nth := r.Uint()
	if !child {
		return ID{Born: AtBuild, Nth: nth}
	}
	return ID{r.Tick(), nth, w.ReadOrigin(r, depth)}
}

const (
	noOrigin = iota
	declaredOrigin
	childOrigin
	sharedOrigin
)

// Numbered is the birth tick of a stand-in for the Nth origin that a snapshot shares.
var Numbered = Tick{At: -2}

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

func (w *Decoder) ReadOrigin(r *wire.Reader, depth int) *Origin {
	tag := r.Byte()
	switch {
	case tag == declaredOrigin:
		i := r.Index(len(w.Objects))
		if r.Err == nil {
			return &w.Objects[i].Origin
		}
	case tag == sharedOrigin:
		if i := r.Index(len(w.Origins)); r.Err == nil && depth+w.Origins[i].depth <= maxGenerations+1 {
			return w.Origins[i]
		}
		r.Fail()
	case tag == childOrigin && depth <= maxGenerations:
		return newOrigin(w.ReadID(r, depth+1), r.Word(), r.Text())
	case tag != noOrigin:
		r.Fail()
	}
	return nil
}
