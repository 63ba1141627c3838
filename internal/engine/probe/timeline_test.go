package probe

import (
	"testing"
	"time"
)

func TestATimelineStaysSmallAndLosesNoWork(t *testing.T) {
	var line Timeline
	for i := range time.Duration(10_000) {
		line.Add(i*time.Millisecond, i*time.Millisecond+300*time.Microsecond, 1)
	}
	var busy time.Duration
	for _, b := range line.Bins {
		busy += b.Busy
	}
	if len(line.Bins) > maxBins || busy != 3*time.Second {
		t.Errorf("%d bins hold %v", len(line.Bins), busy)
	}
}
