package cosim

import (
	"reflect"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// The paper's formulas 29 to 38. K0 steps at time 1, with an unconfirmed input from
// its controller R0, and none from the other kinematics, K1.
func TestThePapersExampleOfConditions(t *testing.T) {
	const r0, k1 = 0, 1
	k0 := &assumptions{guaranteed: 1, assured: make([]core.Time, 2)}
	expect := func(guaranteed core.Time, want ...condition) {
		t.Helper()
		k0.dropMet()
		var got []condition
		for _, o := range k0.outputs {
			got = append(got, o.conditions...)
		}
		if k0.guaranteed != guaranteed || !reflect.DeepEqual(got, want) {
			t.Fatalf("guaranteed until %d with %+v; want %d with %+v", k0.guaranteed, got, guaranteed, want)
		}
	}
	onR0, _ := k0.reference(r0, 1)
	k0.add(2, []condition{onR0, k0.period(k1, 1)})
	expect(1, condition{input: r0, to: 1}, condition{period: true, input: k1, from: 0, to: 1})

	k0.assure(r0, 1)
	expect(1, condition{period: true, input: k1, from: 0, to: 1})

	k0.assure(k1, 1) // K1's guarantee alone does not show that the guess held
	expect(1, condition{period: true, input: k1, from: 0, to: 1})

	k0.confirm(k1, 1)
	expect(2)
}

func TestAGuessThatHeldOnUnconfirmedDataLeavesAReference(t *testing.T) {
	l := &assumptions{assured: make([]core.Time, 1)}
	l.add(2, []condition{l.period(0, 1)})
	l.add(3, nil)
	l.add(4, nil)
	l.confirm(0, 1)
	if l.dropMet() || l.outputs[0].conditions[0] != (condition{to: 1}) {
		t.Fatalf("%+v", l)
	}
	l.rollBack(3)
	l.assure(0, 1)
	if !l.dropMet() || l.guaranteed != 3 {
		t.Fatalf("%+v", l)
	}
}
