package vet

import "github.com/timelock-sim/timelock/internal/engine/settings"

// findMovers tells the clients that another site may have to rebuild from those that need no log.
func (t *trace) findMovers(v *settings.Vetting) {
	for _, f := range t.frames {
		if f.Travels && f.object != nil {
			f.object.moves = true
		}
	}
	// A closure is rebuilt by way of its maker. A client that starts its like may be reached from several.
	for changed := true; changed; {
		changed = false
		for _, f := range t.frames {
			for _, g := range f.callees {
				if f.object != nil && !f.object.moves && g.object != nil && g.object.moves {
					f.object.moves, changed = true, true
				}
			}
		}
	}
	v.EntriesStay = true
	for _, f := range t.frames {
		switch {
		case f.object == nil || f.object.first != f:
		case !f.object.isClient():
			v.EntriesStay = v.EntriesStay && !f.object.moves
		case f.At.Line > 0:
			v.Moves[f.At.String()] = v.Moves[f.At.String()] || f.object.moves
		}
	}
}
