package core

import (
	"cmp"
	"testing"
)

func TestStampsRankByTickThenByTheSendersAgeThenBySequence(t *testing.T) {
	first := ID{Born: AtBuild}
	second := ID{Born: AtBuild, Nth: 1}
	childOf := func(parent ID, born Time, nth uint64) ID { return ID{Tick{At: born}, nth, newOrigin(parent, 0, "")} }
	now := Tick{At: 5, Step: 1}
	ordered := []Stamp{
		{Tick{At: 4, Step: 9}, second, 9}, {Tick{At: 5}, second, 9},
		{now, first, 0}, {now, first, 1}, {now, second, 0},
		{now, childOf(second, 1, 0), 0}, {now, childOf(first, 2, 7), 0}, {now, childOf(second, 2, 1), 0},
		{now, childOf(second, 2, 2), 0},
	}
	for i := range ordered {
		for j := range ordered {
			a := &ordered[i]
			b := &ordered[j]
			if a.Compare(b) != cmp.Compare(i, j) || a.Precedes(b) != (i < j) {
				t.Errorf("stamps %d and %d are out of order", i, j)
			}
		}
	}
}

func TestTheEarliestEndingWinsAndAFailureBeatsAStop(t *testing.T) {
	e := NoEnding
	failure := &Failure{Text: "broken"}
	for _, other := range []Ending{
		{Stop: Tick{At: 9}, Failure: &Failure{}},
		{Stop: Tick{At: 3}},
		{Stop: Tick{At: 3}, Failure: failure},
		{Stop: Tick{At: 3}},
	} {
		e.Merge(other)
	}
	if e.Stop.At != 3 || e.Failure != failure {
		t.Errorf("got %+v", e)
	}
}
