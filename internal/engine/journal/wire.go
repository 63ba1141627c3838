package journal

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// AppendRecord encodes a record on its way to the journal.
func AppendRecord(b []byte, rec *core.Record) []byte {
	b = wire.Int(append(core.AppendStamp(b, &rec.Stamp), byte(rec.Kind)), int(rec.Index))
	return wire.Bytes(wire.Word(wire.Word(b, rec.Bits), rec.Hash), rec.Data)
}

// ReadRecord decodes what AppendRecord wrote.
func ReadRecord(w *core.World, r *wire.Reader) core.Record {
	var rec core.Record
	w.ReadStamp(r, &rec.Stamp)
	rec.Kind = core.RecordKind(r.Index(int(core.Warned) + 1))
	// What the index refers to, and so its limit, depends on the kind.
	limits := [...]int{
		core.Traced:      int(core.Alias) + 1,
		core.SetLevel:    len(w.Stats) + 1,
		core.AddLevel:    len(w.Stats) + 1,
		core.Emitted:     len(w.Outputs),
		core.Logged:      1,
		core.Row:         len(w.Tables),
		core.Categorised: len(w.Stats) + 1,
		core.Filmed - 1:  len(w.Objects), // a kind that only the checkpoints of release 2 have
		core.Filmed:      len(w.Monitors),
		core.Warned:      1,
	}
	rec.Index = int32(r.Index(limits[rec.Kind]))
	if (rec.Kind == core.SetLevel || rec.Kind == core.AddLevel) && rec.Index == 0 {
		r.Fail()
	}
	rec.Bits = r.Word()
	rec.Hash = r.Word()
	rec.Data = append([]byte(nil), r.Bytes()...)
	if rec.Kind == core.Categorised && (rec.Index == 0 || len(rec.Data) == 0) {
		r.Fail()
	}
	return rec
}
