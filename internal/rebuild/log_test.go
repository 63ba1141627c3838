package rebuild

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/internal/core"
)

func TestOnlyNotesThatNoLogNeedsAreRecycled(t *testing.T) {
	h := new(core.Host)
	note := func(prev *Note, point bool) *Note { return NewNote(h, prev, core.Mark{}, point) }
	first := note(nil, false)
	old, next := note(note(first, false), false), note(first, false)
	if Forget(h, old.Log(), next.Log()); len(poolOf(h).replies) != 2 || next.Prev != first {
		t.Fatalf("%d notes were recycled, want 2", len(poolOf(h).replies))
	}
	first.Share()
	Forget(h, next.Log(), nil)
	if point := note(nil, true); point.Point == nil || point == next || len(poolOf(h).replies) != 3 {
		t.Errorf("%d notes were recycled, want all but the shared one", len(poolOf(h).replies))
	}
}

func TestStartPointsOnOneLogShareAReplay(t *testing.T) {
	h := new(core.Host)
	first := NewNote(h, nil, core.Mark{}, false)
	second, branch := NewNote(h, first, core.Mark{}, false), NewNote(h, first, core.Mark{}, false)
	at := func(log *Note, ops uint64) *StartPoint { return &StartPoint{Log: log, Mark: core.Mark{Ops: ops}} }
	var got [][]uint64
	for _, pass := range passes([]*StartPoint{at(nil, 1), at(branch, 5), at(first, 3), at(second, 9), at(second, 8)}, nil) {
		got = append(got, nil)
		for _, p := range pass {
			got[len(got)-1] = append(got[len(got)-1], p.Mark.Ops)
		}
	}
	if fmt.Sprint(got) != "[[5] [9 8 3 1]]" {
		t.Errorf("got %v", got)
	}
}
