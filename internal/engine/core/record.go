package core

import (
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// RecordKind says what a record is for.
type RecordKind uint8

const (
	Traced      RecordKind = iota // a message, for the trace
	SetLevel                      // a new value of a shared level
	AddLevel                      // a change to one
	Emitted                       // a value for an output
	Logged                        // a line of the model's log
	Row                           // a row of a table
	Categorised                   // an observation in one category of a statistic
	// This number is only in the checkpoints of release 2.
	_
	// Filmed is a deed, for the film.
	Filmed
	// Warned is a warning of the runtime's own, which is logged once however many sites find it.
	Warned
)

// Record is something whose effect depends on order, such as a log line or a
// change to a shared level. Records travel to the first kernel, which releases
// them in stamp order once the GVT has passed.
type Record struct {
	Stamp
	Kind  RecordKind
	Index int32 // the level, the output or the table
	Bits  uint64
	Hash  uint64
	Data  []byte
}

// nextRecord adds a record with the object's stamp, and returns it to be filled in.
func (o *Object) nextRecord(kind RecordKind) *Record {
	o.heedAlarm()
	r := &o.Host.unrecorded
	if !o.Muted {
		r = o.Host.NewRecord()
	}
	r.At = o.Now.At
	r.Step = o.Now.Step
	r.From = o.ID
	r.Seq = o.Records
	r.Kind = kind
	o.Records++
	return r
}

// NewRecord adds an empty record, and returns it to be filled in. The pointer is valid until the next is added.
func (h *Host) NewRecord() *Record {
	list := &h.Records
	if h.effects() != nil {
		list = &h.effects().Records
	} else if h.HasManyRecords() {
		h.Alarm.Store(true)
	}
	*list = append(*list, Record{})
	return &(*list)[len(*list)-1]
}

// HasManyRecords reports whether the journal should have its turn.
func (h *Host) HasManyRecords() bool { return len(h.Records) >= h.RecordBatch+h.recordSlack }

// ChangeLevel sets or adds to a level that any object may change.
func (o *Object) ChangeLevel(stat observe.StatRef, kind RecordKind, x float64) {
	bits := o.Finite(o.Declared(stat), x)
	hash := o.countStatOp(stat, bits+uint64(kind))
	r := o.nextRecord(kind)
	r.Index = int32(stat)
	r.Bits = bits
	r.Hash = hash
	o.Pace()
}

// Emit sends a packed value to an output.
func (o *Object) Emit(output int32, p *Payload) {
	out := &o.Host.World.Outputs[output]
	hash := out.Shape.hash(mix.Two(uint64(o.Now.At), mix.String(o.Key, out.Name)), p)
	o.CountOp(hash)
	data, err := o.Host.World.AppendValue(nil, out.Shape, p)
	if err != nil {
		o.Failf("emitted to %q: %v", out.Name, err)
	}
	r := o.nextRecord(Emitted)
	r.Index = output
	r.Hash = hash
	r.Data = data
	o.Pace()
}

// AddRow adds a line of CSV to a table. Like a log line, it does not count as an operation, so asking for records
// cannot change a run.
func (o *Object) AddRow(table int32, line []byte) {
	r := o.nextRecord(Row)
	r.Index, r.Data = table, line
	if o.Host.World.Travels {
		o.Trail += mix.Bytes(0, line) // so that a traveller whose replay writes other rows departs
	}
}

// Deliver decodes an emitted value, and gives it to the output's handler.
func (out *Output) Deliver(h *Host, r *Record) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = &Failure{Text: describePanic(r)}
		}
	}()
	var p Payload
	data := wire.Reader{Rest: r.Data}
	h.World.ReadValue(&data, out.Shape, &p, Format)
	if data.Err != nil {
		return data.Err
	}
	return out.Handle(h, r.At, &p)
}

// DropRecords forgets the records from before a tick, which the journal has released.
func (h *Host) DropRecords(before Tick) {
	kept := 0
	for i := range h.Records {
		if !h.Records[i].Before(before) {
			h.Records[kept] = h.Records[i]
			kept++
		}
	}
	clear(h.Records[kept:])
	h.Records = h.Records[:kept]
	h.recordSlack = 2 * kept
}
