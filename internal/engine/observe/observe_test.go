package observe

import "testing"

func TestAnObservationCountsOnlyOnceItIsCertainAndAfterTheWarmUp(t *testing.T) {
	r := NewRecorder(2)
	r.Totals = NewTotals([]Stat{{Name: "n"}}, 2)
	r.Pending = []Observation{
		{At: 9, Bits: 100, Hash: 1, Stat: 1},
		{At: 1, Bits: 10, Hash: 2, Stat: 1},
		{At: 3, Bits: 1, Hash: 4, Stat: 1},
	}
	r.Flush(9)
	sum := r.Stats[0].Counter.Decimal(0)
	if sum.String() != "1" || r.Digest != 6 || len(r.Pending) != 1 {
		t.Errorf("the sum is %v and the digest %d, with %d pending", sum, r.Digest, len(r.Pending))
	}
}

func TestTotalsOfOtherStatisticsDoNotFit(t *testing.T) {
	totals := NewTotals(make([]Stat, 2), 0)
	if totals.Fits(make([]Stat, 3)) || !totals.Fits(make([]Stat, 2)) {
		t.Error("the number of statistics did not decide")
	}
}
