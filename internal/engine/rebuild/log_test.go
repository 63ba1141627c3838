package rebuild

import (
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

func TestOnlyNotesThatNoLogNeedsAreRecycled(t *testing.T) {
	h := new(core.Host)
	note := func(prev *Note, point bool) *Note { return NewNote(h, prev, core.Mark{}, point) }
	first := note(nil, false)
	old := note(note(first, false), false)
	next := note(first, false)
	Forget(h, old.Log(), next.Log())
	if len(poolOf(h).replies) != 2 || next.Prev != first {
		t.Fatalf("%d notes were recycled, want 2", len(poolOf(h).replies))
	}
	first.Share()
	Forget(h, next.Log(), nil)
	point := note(nil, true)
	if point.Point == nil || point == next || len(poolOf(h).replies) != 3 {
		t.Errorf("%d notes were recycled, want all but the shared one", len(poolOf(h).replies))
	}
}
