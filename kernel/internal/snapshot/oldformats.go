package snapshot

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Snapshots are always written in core.Format, but those of every earlier format must still be read.
// This file has all that the reader does differently for them:
//
//	Before format 2  values, states and save points were encoded otherwise, a monitor was always
//	                 written as its state, and a traced run stored the records of its queued messages
//	Before format 3  registers had no Place
//	Before format 4  a monitor's inputs always began with a stored state

// isFormat1 reports whether states and save points need the readers in this file.
func (r *restorer) isFormat1() bool { return r.format == 1 }

// hasQueuedTraces reports whether the snapshot has the trace records of its queued messages, if its run was traced.
func (r *restorer) hasQueuedTraces() bool { return r.isFormat1() }

// inputsNumber reads one more than the number of the inputs that stand for a monitor, or 0 if its state follows.
func (r *restorer) inputsNumber() int {
	if r.format < 2 {
		return 0
	}
	return r.Index(len(r.inputs) + 1)
}

// place reads one more than the group that a client has travelled to, or 0.
func (r *restorer) place() int32 {
	if r.format < 3 {
		return 0
	}
	return int32(r.Index(len(r.World.Groups) + 1))
}

// flagSince4 reads a flag that older formats lack, and that was always false in them.
func (r *restorer) flagSince4() bool {
	if r.format < 4 {
		return false
	}
	return r.Bool()
}

// reindexOldState makes the indexes that a stock monitor's state may lack, if its format is not the present one.
func (r *restorer) reindexOldState(m *core.Monitor, state unsafe.Pointer) {
	if r.format < core.Format && m.Class.Reindex != nil {
		m.Class.Reindex(state)
	}
}

// upgradeRecord puts an emitted value of format 1 in the present format, which is all that the journal reads.
func (r *restorer) upgradeRecord(rec *core.Record) {
	if !r.isFormat1() || r.Err != nil || rec.Kind != core.Emitted {
		return
	}
	var p core.Payload
	shape := r.World.Outputs[rec.Index].Shape
	old := wire.Reader{Rest: rec.Data}
	r.World.ReadValue(&old, shape, &p, r.format)

	var err error
	rec.Data, err = r.World.AppendValue(nil, shape, &p)
	if old.Err != nil || err != nil {
		r.Fail()
	}
}

// savePointOfFormat1 is savePoint for format 1. That wrote one with every note, even a reply, and wrote
// no data if the layout was 0.
func (r *restorer) savePointOfFormat1(n *rebuild.Note) {
	s := &n.Loop
	s.Format = 1
	s.Layout = r.Word()
	s.Data = s.Data[:0]
	if s.Layout != 0 {
		s.Data = append(s.Data, r.Bytes()...)
	}
	if n.Entry != nil {
		s.Format = 0
	}
}
