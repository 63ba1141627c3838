package node

import (
	"errors"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
)

// A checkpoint needs a cut at which nothing is uncertain and nothing is in flight.
// The kernels agree on one in an ordinary round, and then keep in step through
// three rounds in which nobody takes a message.

// Piece is one kernel's part of a checkpoint.
type Piece struct {
	Totals observe.Totals
	Ending core.Ending
	// Format is that of the snapshot, and was left out in format 1.
	Format int
	// TraceFrom is the time from which a trace of the resumed run would be whole.
	TraceFrom core.Time
	Snapshot  []byte
}

// LongLog is the length of log at which a client is named.
const LongLog = 100_000

// cut gives kernel 0 the pieces, and reports whether the run is still sound.
func (k *Kernel) cut() bool {
	// The first round spreads the endings that the last GVT committed.
	if !k.barrier() {
		return false
	}
	if !k.GVT.Before(k.Limit) {
		return true
	}
	k.engine.Rest()
	if k.shipRecords(); !k.barrier() {
		return false
	}
	if k.journal != nil {
		k.journal.Release(k.GVT) // or a resumed run would do so again
	}
	var queued []*core.Message
	k.engine.Drain(func(m *core.Message) { queued = append(queued, m) })
	k.sendPiece(queued)
	for _, m := range queued {
		k.engine.Receive(m)
	}
	return k.Sound() && k.barrier()
}

func (k *Kernel) checkpoint() bool {
	k.site.saving.Add(1)
	defer k.site.saving.Add(-1)
	if !k.cut() {
		return false
	}
	if k.ID != 0 || k.pieces == nil {
		return true
	}
	k.Break(k.Job.Save(k.GVT.At, k.pieces))
	k.pieces = nil
	k.Effort.Checkpoints++
	return k.Sound()
}

func (k *Kernel) sendPiece(queued []*core.Message) {
	if k.isReplica() {
		return
	}
	traceFrom := k.Safe + 1 // what it has taken ahead of the GVT is lost to a trace
	if k.Tracing {
		traceFrom = 0
	}
	if k.journal != nil {
		traceFrom = max(traceFrom, k.journal.TraceFrom)
		k.journal.RecordCallers()
	}
	objects, warning, err := snapshot.Write(k.Host, queued, k.ID == slices.Index(k.Job.Plan.Site, k.Site))
	if err != nil {
		k.Break(fmt.Errorf("saving a checkpoint: %w", err))
		return
	}
	name := func(growth string) {
		if growth != "" && !k.namedLongLog {
			k.namedLongLog = true
			k.Warn(growth)
		}
	}
	if warning != "" && !k.namedUnkept {
		k.namedUnkept = true
		k.Warn(warning)
	}
	for _, m := range k.Monitors {
		name(m.Growth(LongLog))
	}
	for c := range k.Clients.All() {
		name(c.Growth(LongLog))
	}
	// A client that has anticipated to its end leaves only the start of its child.
	for _, m := range queued {
		if m.Kind == core.Start && m.Body != nil {
			name(m.StartPoint.Growth(m.Name, LongLog))
		}
	}
	data := Encode(Piece{k.Totals, k.Ending, core.Format, traceFrom, objects})
	if k.ID == 0 {
		k.pieces = append(k.pieces, data)
	} else {
		k.frames[0] = wire.Bytes(k.item(0, pieceItem), data)
	}
}

// restore takes this kernel's share of every piece.
func (k *Kernel) restore(pieces [][]byte) {
	for _, data := range pieces {
		var p Piece
		err := Decoding.Unmarshal(data, &p)
		if err == nil && (!p.Totals.Fits(k.World.Stats) || p.Format > core.Format) {
			err = wire.ErrMalformed
		}
		if err == nil {
			k.Inherit(&p.Totals, k.Here, k.ID == 0)
			if k.End(p.Ending); k.journal != nil {
				k.journal.TraceFrom = max(k.journal.TraceFrom, p.TraceFrom)
			}
			err = snapshot.Restore(k.Host, p.Snapshot, max(p.Format, 1), k.Here, k.ID == 0)
		}
		if d, ok := errors.AsType[*core.Departure](k.Broken); ok {
			k.Broken = fmt.Errorf("cannot resume: the model has changed, or does not repeat itself: %w", d)
		} else if err != nil {
			k.Break(fmt.Errorf("cannot resume: the checkpoint: %w", err))
		}
		if k.Broken != nil {
			return
		}
	}
}
