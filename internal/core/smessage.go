package core

import "github.com/timelock-sim/timelock/internal/wire"

// An SMessage is a message on its way to another kernel: its stamp, sender,
// receiver, method selector and parameters, as bytes.

// AppendMessage encodes a call, a post, a reply or the start of a declared kind.
func (w *World) AppendMessage(b []byte, m *Message) ([]byte, error) {
	b = wire.Int(appendEnvelope(b, m), m.Entry.Index)
	switch m.Kind {
	case Reply:
		b = wire.Word(b, m.Re)
	case Start:
		b = appendOrigin(append(wire.Uint(b, m.Re), byte(m.Options)), m.Parent)
	}
	if s := m.shape(); s != nil {
		return w.appendValue(b, s, &m.Value)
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

// decoder reads messages. A snapshot's has an older format at times, and origins that it shares.
type decoder struct {
	*World
	format  int
	origins []*Origin
}

func (w *World) decoder() *decoder { return &decoder{World: w, format: Format} }

// readEnvelope reads the head of a message of a kind up to last.
func (w *decoder) readEnvelope(r *wire.Reader, m *Message, last Kind) {
	m.Kind = Kind(r.Index(int(last) + 1))
	if w.readStamp(r, &m.Stamp); m.From.Parent != nil && w.format > 1 {
		m.By = r.Text()
	}
	m.Sender, m.To = w.ReadAddress(r), w.ReadAddress(r)
	m.Hash = r.Word()
}

// ReadMessage decodes into m what AppendMessage wrote.
func (w *World) ReadMessage(r *wire.Reader, m *Message) { w.decoder().readMessage(r, m, Reply) }

func (w *decoder) readMessage(r *wire.Reader, m *Message, last Kind) {
	w.readEnvelope(r, m, last)
	var class *Class
	switch m.Kind {
	case Start:
		class = &w.Kinds
	case Reply:
		class = w.class(m.Sender.Monitor)
	default:
		class = w.class(m.To.Monitor)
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
		m.Re, m.Options, m.Parent = r.Uint(), Options(r.Byte()), w.readOrigin(r, 0)
		m.Name, m.Body = m.Entry.Name, nil
	}
	if m.Entry.Refusal != nil {
		r.Fail()
	} else if s := m.shape(); s != nil {
		w.readValue(r, s, &m.Value, w.format)
	}
}

// AppendAddress encodes an address. Every site knows those of the monitors.
func AppendAddress(b []byte, a Address) []byte {
	if b = wire.Int(b, int(a.Monitor+1)); a.Monitor == NoMonitor {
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
	return wire.Uint(appendID(wire.Tick(b, s.Tick), &s.From), s.Seq)
}

// ReadStamp decodes what AppendStamp wrote.
func (w *World) ReadStamp(r *wire.Reader, s *Stamp) { w.decoder().readStamp(r, s) }

func (w *decoder) readStamp(r *wire.Reader, s *Stamp) {
	s.Tick, s.From, s.Seq = r.Tick(), w.readID(r, 0), r.Uint()
}

func appendID(b []byte, id *ID) []byte {
	b = wire.Uint(wire.Bool(b, id.Born != declared), id.Nth)
	if id.Born == declared {
		return b
	}
	return appendOrigin(wire.Tick(b, id.Born), id.Parent)
}

func (w *decoder) readID(r *wire.Reader, depth int) ID {
	child, nth := r.Bool(), r.Uint()
	if !child {
		return ID{Born: declared, Nth: nth}
	}
	return ID{r.Tick(), nth, w.readOrigin(r, depth)}
}

const (
	noOrigin = iota
	declaredOrigin
	childOrigin
	sharedOrigin
)

// numbered is the birth tick of a stand-in for the Nth origin that a snapshot shares.
var numbered = Tick{At: -2}

func appendOrigin(b []byte, o *Origin) []byte {
	switch {
	case o == nil:
		return append(b, noOrigin)
	case o.Born == declared:
		return wire.Uint(append(b, declaredOrigin), o.Nth)
	case o.Born == numbered:
		return wire.Uint(append(b, sharedOrigin), o.Nth)
	}
	return wire.Bytes(wire.Word(appendID(append(b, childOrigin), &o.ID), o.Key), o.Name)
}

func (w *decoder) readOrigin(r *wire.Reader, depth int) *Origin {
	switch tag := r.Byte(); {
	case tag == declaredOrigin:
		if i := r.Index(len(w.Objects)); r.Err == nil {
			return &w.Objects[i].Origin
		}
	case tag == sharedOrigin:
		if i := r.Index(len(w.origins)); r.Err == nil && depth+w.origins[i].depth <= maxGenerations+1 {
			return w.origins[i]
		}
		r.Fail()
	case tag == childOrigin && depth <= maxGenerations:
		return newOrigin(w.readID(r, depth+1), r.Word(), r.Text())
	case tag != noOrigin:
		r.Fail()
	}
	return nil
}

// AppendRecord encodes a record on its way to the journal.
func AppendRecord(b []byte, rec *Record) []byte {
	b = wire.Int(append(AppendStamp(b, &rec.Stamp), byte(rec.Kind)), int(rec.Index))
	return wire.Bytes(wire.Word(wire.Word(b, rec.Bits), rec.Hash), rec.Data)
}

// ReadRecord decodes what AppendRecord wrote.
func (w *World) ReadRecord(r *wire.Reader) Record {
	var rec Record
	w.ReadStamp(r, &rec.Stamp)
	rec.Kind = RecordKind(r.Index(int(Logged) + 1))
	rec.Index = int32(r.Index([...]int{Traced: int(naming) + 1, SetLevel: len(w.Stats) + 1, AddLevel: len(w.Stats) + 1, Emitted: len(w.Outputs), Logged: 1}[rec.Kind]))
	if (rec.Kind == SetLevel || rec.Kind == AddLevel) && rec.Index == 0 {
		r.Fail()
	}
	rec.Bits, rec.Hash, rec.Data = r.Word(), r.Word(), append([]byte(nil), r.Bytes()...)
	return rec
}
