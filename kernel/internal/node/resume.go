package node

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
)

// Only the first site reads a checkpoint's file. It streams to each site, itself included, the pieces that hold that
// site's groups, so that the whole file is never in memory.

// dealPieces passes each piece that comes for this site to all of its kernels, one piece at a time.
func (s *site) dealPieces(local []*Kernel) {
	var lane io.Reader
	if s.rank != 0 {
		lane = s.transport.Lane(0, link.Pieces)
	} else {
		r, w := io.Pipe()
		defer r.Close()
		lane = r
		go func() { w.CloseWithError(s.sendPieces(0, w)) }()
		for site := 1; site < s.Sites; site++ {
			go func() {
				if err := s.sendPieces(site, s.transport.Lane(site, link.Pieces)); err != nil {
					s.abort(err, true)
				}
			}()
		}
	}
	for {
		piece, err := wire.ReadParcel(lane, nil)
		if err != nil {
			s.abort(err, true)
			return
		}
		for _, k := range local {
			select {
			case k.pieces <- piece:
			case <-s.aborted:
				return
			}
		}
		if len(piece) == 0 {
			return
		}
	}
}

// sendPieces writes the pieces that a site needs. For a pilot, that is all of them.
func (s *site) sendPieces(site int, w io.Writer) error {
	homes := s.Plan.Kernel
	return s.From.Send(w, func(g checkpoint.Group) bool {
		return s.Piloted || int(g.Index) >= len(homes) || s.Plan.Site[homes[g.Index]] == site
	})
}

// restore takes this kernel's share of every piece.
func (k *Kernel) restore() {
	k.site.saving.Add(1)
	defer k.site.saving.Add(-1)
	defer k.site.guard.noteHeap()
	counted := false
	for k.Broken == nil {
		var piece []byte
		k.whileIdle(func() {
			select {
			case <-k.site.aborted:
			case piece = <-k.pieces:
			}
		})
		if len(piece) == 0 {
			break
		}
		k.site.guard.notePiece([][]byte{piece})
		k.exclusively(func() {
			hasLives, err := k.restorePiece(piece)
			if d, ok := errors.AsType[*core.Departure](k.Broken); ok {
				k.Broken = fmt.Errorf("cannot resume: the model has changed, or does not repeat itself: %w", d)
			} else if err != nil {
				k.Break(fmt.Errorf("cannot resume: the checkpoint: %w", err))
			}
			counted = counted || hasLives
		})
	}
	if !counted {
		k.Lives.Settled += int64(k.Clients.Len()) // the checkpoint is of a format with no count of them
	}
	isLast := k.site.restored.Add(1) == int32(len(k.site.kernels))
	if isLast && k.World.Travels { // all the run's kernels are on this site, so no traveller will need the shelf
		k.exclusively(k.sweepShelf)
	}
}

// restorePiece takes what is this kernel's from one piece, which holds either some groups or a Piece. It reports
// whether the piece had a count of the live objects.
func (k *Kernel) restorePiece(piece []byte) (hasLives bool, err error) {
	groups, data, err := checkpoint.Unlabel(piece)
	isUnknown := func(g checkpoint.Group) bool { return int(g.Index) >= len(k.Home) }
	if err != nil || slices.ContainsFunc(groups, isUnknown) {
		return false, wire.ErrMalformed
	}
	if groups != nil {
		r := wire.Reader{Rest: data}
		format := r.Index(core.Format + 1)
		if r.Err == nil && slices.ContainsFunc(groups, func(g checkpoint.Group) bool { return k.Here(g.Index) }) {
			r.Err = snapshot.Restore(k.Host, r.Rest, format, k.Here, false)
		}
		return false, r.Err
	}
	var p Piece
	if err := Decoding.Unmarshal(data, &p); err != nil {
		return false, err
	}
	if !p.Totals.Fits(k.World.Stats) || p.Format > core.Format {
		return false, wire.ErrMalformed
	}
	k.Inherit(&p.Totals, k.Here, k.ID == 0)
	k.End(p.Ending)
	if k.ID == 0 {
		k.journal.TraceFrom = max(k.journal.TraceFrom, p.TraceFrom)
		k.Lives.Take(cmp.Or(p.Lives, new(core.Lives)))
	}
	return p.Lives != nil, snapshot.Restore(k.Host, p.Snapshot, max(p.Format, 1), k.Here, k.ID == 0)
}
