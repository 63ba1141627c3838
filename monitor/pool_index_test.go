package monitor

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheIndexFindsTheUnitThatAScanWould(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for units := 1; units <= 70; units++ {
		x := newUnitIndex(units)
		clocks := make([]clock, units)
		for i := range clocks {
			clocks[i].InUse = true
			x.update(i, &clocks[i], new(unitPlan))
		}
		for range 200 {
			i := r.IntN(units)
			clocks[i].InUse, clocks[i].Off = r.IntN(3) > 0, r.IntN(3) == 0
			x.update(i, &clocks[i], new(unitPlan))

			from := r.IntN(units + 1)
			want := slices.IndexFunc(clocks[from:], func(c clock) bool { return !c.InUse && !c.Off })
			if want != noUnit {
				want += from
			}
			got := x.firstFree(from)
			if got != want {
				t.Fatalf("of %d units, from %d on: got %d, want %d", units, from, got, want)
			}
		}
	}
}
