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

// The first site reads a checkpoint's file for all. It copies to each other site the pieces
// that hold its groups, and holds none of them itself.

// dealPieces brings this site's kernels theirs, one at a time.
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
	defer k.site.guard.saved()
	counted := false
	for k.Broken == nil {
		var piece []byte
		k.resting(func() {
			select {
			case <-k.site.aborted:
			case piece = <-k.pieces:
			}
		})
		if len(piece) == 0 {
			break
		}
		k.site.guard.wrote([][]byte{piece})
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
		k.Lives.Settled += int64(k.Clients.Len())
	}
	isLast := k.site.restored.Add(1) == int32(len(k.site.kernels))
	if isLast && k.World.Travels { // the run has one site, to which nobody else can come
		k.exclusively(k.sweepShelf)
	}
}

func (k *Kernel) restorePiece(piece []byte) (hasLives bool, err error) {
	groups, data, err := checkpoint.Unlabel(piece)
	if err != nil || slices.ContainsFunc(groups, func(g checkpoint.Group) bool { return int(g.Index) >= len(k.Home) }) {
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
