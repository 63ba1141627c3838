package journal

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

func TestRecordsAreReleasedInStampOrderWhateverThePatternOfTimes(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	var s sorter
	for range 300 {
		records := make([]core.Record, r.IntN(300))
		spread := int64(1) << r.IntN(62)
		for i := range records {
			records[i].At, records[i].Step, records[i].Seq = core.Time(r.Int64N(spread)>>(r.IntN(2)*20)), r.Int64N(2), uint64(i)
		}
		before := core.Tick{At: core.Time(r.Int64N(spread)), Step: 1}
		var got []core.Stamp
		for _, k := range s.sortBefore(records, before) {
			got = append(got, records[k.index].Stamp)
		}
		want := slices.DeleteFunc(slices.Clone(records), func(r core.Record) bool { return !r.Before(before) })
		slices.SortFunc(want, func(a, b core.Record) int { return compareRecords(&a, &b) })
		if !slices.EqualFunc(got, want, func(s core.Stamp, r core.Record) bool { return s == r.Stamp }) {
			t.Fatalf("got %v", got)
		}
	}
}
