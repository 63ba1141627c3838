package node

import (
	"fmt"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
)

// A checkpoint needs a cut at which nothing is uncertain and nothing is in flight.
// The kernels agree on one in an ordinary round, and then keep in step through
// three rounds in which nobody takes a message.

// Each kernel encodes its groups a piece at a time, and each piece goes straight to the file,
// from another site by a lane. So no site holds more than one piece for each of its kernels.

// Piece is the last piece that a kernel writes. It holds what belongs to none of its groups. Up to format 2 it was the
// kernel's only piece, and held the groups too.
type Piece struct {
	Totals observe.Totals
	Ending core.Ending
	// Format is that of the snapshot, and was left out in format 1.
	Format int
	// TraceFrom is the time from which a trace of the resumed run would be whole.
	TraceFrom core.Time
	Snapshot  []byte
	// Lives were left out up to format 2.
	Lives *core.Lives
}

// checkpoint does this kernel's part in saving one, and reports whether the run is still sound.
func (k *Kernel) checkpoint() bool {
	k.site.saving.Add(1)
	defer k.site.saving.Add(-1)
	defer k.site.guard.noteHeap()
	// The first round spreads the endings that the last GVT committed.
	if !k.barrier() {
		return false
	}
	if !k.GVT.Before(k.Limit) {
		return true
	}
	k.engine.Rest()
	if k.ID != 0 {
		return k.writeCut()
	}
	file, err := k.Job.Store.Create()
	if err == nil {
		err = k.save(checkpoint.NewWriter(file))
	}
	if err != nil {
		k.Break(fmt.Errorf("saving a checkpoint: %w; the earlier ones are as they were", err))
	}
	return k.CheckSound()
}

// save is kernel 0's part. It writes its own pieces and those that come from other sites, and commits the file.
func (k *Kernel) save(w *checkpoint.Writer) error {
	s := k.site
	defer w.Discard()
	s.writer = w
	var readers sync.WaitGroup
	for site := 1; site < s.Sites; site++ {
		readers.Go(func() {
			for range s.Plan.KernelsOn(site) {
				if err := w.AddFrom(s.transport.Lane(site, link.Pieces)); err != nil {
					s.abort(err, true)
				}
			}
		})
	}
	k.writeCut()
	readers.Wait()
	if !k.CheckSound() {
		return nil
	}
	c, err := k.Job.Describe()
	if err != nil {
		return err
	}
	c.GVT, c.Events = k.GVT.At, k.events
	k.Effort.Checkpoints++
	return w.Commit(c)
}

// writeCut writes the kernel's pieces between two rounds, and reports whether the run is still sound. After the first
// of those, no message is in flight.
func (k *Kernel) writeCut() bool {
	k.shipRecords()
	if !k.barrier() {
		return false
	}
	if k.journal != nil {
		k.releaseAll(k.GVT) // a resumed run must not release these records again
	}
	queued := k.drain()
	if !k.isReplica() {
		k.writePieces(queued)
	}
	if k.site.rank != 0 {
		k.putPiece() // an empty piece tells the first site that this kernel has no more
	}
	for _, m := range queued {
		k.engine.Receive(m)
	}
	return k.CheckSound() && k.barrier()
}

// putPiece sends one piece, given as consecutive slices of bytes, on its way to the file.
func (k *Kernel) putPiece(stretches ...[]byte) {
	s := k.site
	s.guard.notePiece(stretches)
	if s.rank == 0 {
		s.writer.Add(stretches...)
		return
	}
	s.shipping.Lock()
	defer s.shipping.Unlock()
	k.Break(wire.WriteParcel(s.transport.Lane(0, link.Pieces), stretches...))
}

// writePieces encodes the kernel's objects and queued messages as pieces, and last of all its Piece.
func (k *Kernel) writePieces(queued []*core.Message) {
	traceFrom := k.TracedFrom() // what it has taken ahead of the GVT is lost to a trace
	if k.Tracing {
		traceFrom = 0
	}
	if k.journal != nil {
		traceFrom = max(traceFrom, k.journal.TraceFrom)
		k.journal.RecordCallers()
	}
	rest, warning, err := snapshot.Write(k.Host, queued, k.isFirstOnSite(), func(p *snapshot.Part) {
		groups := make([]checkpoint.Group, len(p.Groups))
		for i, g := range p.Groups {
			groups[i] = checkpoint.Group{Index: g, Bytes: int64(p.Sizes[i])}
		}
		k.putPiece(append([][]byte{wire.Int(checkpoint.Label(groups), core.Format)}, p.Data...)...)
	})
	if err != nil {
		k.Break(fmt.Errorf("saving a checkpoint: %w", err))
		return
	}
	if warning != "" && !k.warnedOfUnkept {
		k.warnedOfUnkept = true
		k.Warn(warning)
	}
	k.warnOfLongLog(queued)
	k.Lives.FoldBefore(k.countedUntil)
	k.putPiece(checkpoint.Label(nil), Encode(Piece{k.Totals, k.Ending, core.Format, traceFrom, rest, &k.Lives}))
}

// warnOfLongLog warns of an object whose log makes each checkpoint larger than the last.
func (k *Kernel) warnOfLongLog(queued []*core.Message) {
	for _, m := range k.Monitors {
		k.warnOfGrowth(rebuild.MonitorGrowth(m))
	}
	for c := range k.Clients.All() {
		k.warnOfGrowth(rebuild.ClientGrowth(c))
	}
	// A client that has anticipated to its end leaves only the start of its child.
	for _, m := range queued {
		if m.Kind == core.Start && m.Body != nil {
			k.warnOfGrowth(rebuild.StartGrowth(m.StartPoint, m.Name))
		}
	}
}

// warnOfGrowth gives a warning that a log keeps growing, unless it is empty or one has been given.
func (k *Kernel) warnOfGrowth(warning string) {
	if warning != "" && !k.warnedOfGrowth {
		k.warnedOfGrowth = true
		k.Warn(warning)
	}
}
