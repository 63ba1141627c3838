package core

import (
	"fmt"
	"io"
	"math"

	"github.com/timelock-sim/timelock/internal/mix"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/internal/wire"
)

// RecordKind says what a record is for.
type RecordKind uint8

const (
	Traced RecordKind = iota
	SetLevel
	AddLevel
	Emitted
	Logged
	Row
	Categorised
	Held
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

// record returns the object's next record, to be filled in.
func (o *Object) record(kind RecordKind) *Record {
	o.heedAlarm()
	r := &o.Host.unrecorded
	if !o.Muted {
		r = o.Host.record()
	}
	r.At, r.Step, r.From, r.Seq, r.Kind = o.Now.At, o.Now.Step, o.ID, o.Records, kind
	o.Records++
	return r
}

func (h *Host) record() *Record {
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
func (h *Host) HasManyRecords() bool { return len(h.Records) >= h.RecordBatch+h.recordsAt }

// ChangeLevel sets or adds to a level that any object may change.
func (o *Object) ChangeLevel(stat observe.StatRef, kind RecordKind, x float64) {
	bits := o.Finite(o.Declared(stat), x)
	hash := o.passStat(stat, bits+uint64(kind))
	r := o.record(kind)
	r.Index, r.Bits, r.Hash = int32(stat), bits, hash
	o.Pace()
}

// Emit sends a packed value to an output.
func (o *Object) Emit(output int32, p *Payload) {
	out := &o.Host.World.Outputs[output]
	hash := out.Shape.hash(mix.Two(uint64(o.Now.At), mix.String(o.Key, out.Name)), p)
	o.Pass(hash)
	data, err := o.Host.World.AppendValue(nil, out.Shape, p)
	if err != nil {
		o.Failf("emitted to %q: %v", out.Name, err)
	}
	r := o.record(Emitted)
	r.Index, r.Hash, r.Data = output, hash, data
	o.Pace()
}

// AddRow adds a line of CSV to a table. Like a log line, it is no operation in the sense of
// Mark, so that asking for records cannot change a run.
func (o *Object) AddRow(table int32, line []byte) {
	r := o.record(Row)
	if r.Index, r.Data = table, line; o.Host.World.Travels {
		o.Trail += mix.Bytes(0, line) // so that a traveller whose replay writes other rows departs
	}
}

// Journal releases the records of the whole run.
type Journal struct {
	Host *Host
	// Log takes one line of JSON in each write.
	Log io.Writer
	// Trace takes each committed message.
	Trace func(*Event)
	// Row takes each row of a table, if the host is Recording.
	Row func(table int, line []byte) error
	// Held takes each change of a resource's holders, if the host is Charting.
	Held func(resource string, admission uint64, holder string, at Time)
	// TraceFrom is the time from which a resumed run has every message, if the run that
	// was saved had no trace.
	TraceFrom Time

	traced  Record
	sorter  sorter
	callers map[uint64]string
}

// Release acts on the host's records from before the given tick, all of which
// must have arrived.
func (j *Journal) Release(before Tick) {
	h := j.Host
	before = vtime.Min(before, h.Limit)
	for _, k := range j.sorter.due(h.Records, before) {
		if h.Broken == nil {
			j.release(&h.Records[k.index])
		}
	}
	kept := 0
	for i := range h.Records {
		if !h.Records[i].Before(before) {
			h.Records[kept] = h.Records[i]
			kept++
		}
	}
	clear(h.Records[kept:])
	h.Records, h.recordsAt = h.Records[:kept], 2*kept
}

func (j *Journal) release(r *Record) {
	h := j.Host
	h.Digest += r.Hash
	switch r.Kind {
	case SetLevel:
		h.Level(observe.StatRef(r.Index)).Set(r.At, math.Float64frombits(r.Bits))
	case AddLevel:
		l := h.Level(observe.StatRef(r.Index))
		l.Set(r.At, l.Value+math.Float64frombits(r.Bits))
	case Emitted:
		out := &h.World.Outputs[r.Index]
		if err := j.output(out, r); err != nil {
			h.Break(fmt.Errorf("output %q at %v: %w", out.Name, r.At, err))
		}
	case Logged:
		if j.Log == nil {
			return // it is from a checkpoint of a run that had a log
		}
		if _, err := j.Log.Write(r.Data); err != nil {
			h.Break(fmt.Errorf("writing the log: %w", err))
		}
	case Categorised:
		if r.At >= h.World.Warmup && h.Stats[r.Index-1].ObserveIn(string(r.Data[1:]), observe.Op(r.Data[0]), r.Bits) > observe.MaxParts {
			h.Break(fmt.Errorf("the statistic %q has more than %d categories: for a figure of each client, use records", h.World.Stats[r.Index-1].Name, observe.MaxParts))
		}
	case Held:
		if j.Held != nil {
			j.Held(h.World.monitorName(r.Index), r.Bits, string(r.Data), r.At)
		}
	case Row:
		if j.Row == nil {
			return // it is from a checkpoint of a run that had records
		}
		if err := j.Row(int(r.Index), r.Data); err != nil {
			h.Break(fmt.Errorf("writing the records: %w", err))
		}
	case Traced:
		if j.Trace != nil {
			j.trace(r)
		}
	}
}

func (j *Journal) output(out *Output, r *Record) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = &Failure{Text: describePanic(r)}
		}
	}()
	var p Payload
	data := wire.Reader{Rest: r.Data}
	if j.Host.World.ReadValue(&data, out.Shape, &p, Format); data.Err != nil {
		return data.Err
	}
	return out.Handle(j.Host, r.At, &p)
}
