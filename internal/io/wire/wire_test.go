package wire

import (
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

func TestWhatIsWrittenIsReadAndAnyShorterPartIsMalformed(t *testing.T) {
	tick := vtime.Tick{At: 5, Step: 300}
	data := Word(Bytes(Tick(Bool(Uint(nil, 1<<40), true), tick), "quay"), 7)
	for n := range len(data) + 1 {
		r := Reader{Rest: data[:n]}
		same := []bool{r.Uint() == 1<<40, r.Bool(), r.Tick() == tick, r.Text() == "quay", r.Word() == 7}
		if whole := n == len(data); whole != (r.Err == nil) || whole == slices.Contains(same, false) {
			t.Errorf("%d bytes gave %v, %v", n, same, r.Err)
		}
	}
}

func TestACountCannotExceedTheData(t *testing.T) {
	if r := (Reader{Rest: Int(nil, 1<<30)}); r.Count() != 0 || r.Err == nil {
		t.Error("it was believed")
	}
}
