package conformance

import (
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
)

func (st *stage) noteOrder(x uint64) {
	if st.Order != nil {
		*st.Order = append(*st.Order, x)
	}
}

// A digest does not show in which order objects ran, but a variable that they share does.
func TestObjectsInStepRunInTheReferenceOrder(t *testing.T) {
	noted := 0
	for seed := range modelCount() {
		p := programs.Example(seed)
		order := func(inStep bool) []uint64 {
			p.Order = new([]uint64)
			opt := kernel.Options{Until: p.Until, Warmup: p.Warmup, MaxSteps: 300}
			run(t.Context(), p.model(), opt, way{mode: kernel.Sequential, sites: 1, inStep: inStep})
			return *p.Order
		}
		want := order(false)
		if !slices.Equal(order(true), want) {
			t.Fatalf("the objects of model %d ran in another order", seed)
		}
		noted += len(want)
	}
	if noted == 0 {
		t.Fatal("no object did anything")
	}
}
