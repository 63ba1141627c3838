package probe

import "time"

// Timeline is what one thread did over wall time, in a bounded number of bins.
type Timeline struct {
	Site, Kernel, Thread int
	Width                time.Duration
	Bins                 []Bin
}

// Bin is how long a thread worked in a stretch of time. Group is the one that had the
// longest turn in it, or -1 if the thread had all the groups of its kernel.
type Bin struct {
	Busy, Longest time.Duration
	Group         int32
}

const (
	// maxBins bounds a timeline's memory. A longer run gets wider bins.
	maxBins = 512
	// minWidth is the width that the bins start with.
	minWidth = 16 * time.Microsecond
)

// Add notes a stretch of work. It does nothing to a nil timeline.
func (t *Timeline) Add(from, to time.Duration, group int32) {
	if t != nil {
		t.add(from, to, group)
	}
}

func (t *Timeline) add(from, to time.Duration, group int32) {
	t.Width = max(t.Width, minWidth)
	for to >= maxBins*t.Width {
		t.Widen()
	}
	for from < to {
		i := int(from / t.Width)
		for len(t.Bins) <= i {
			t.Bins = append(t.Bins, Bin{Group: -1})
		}
		busy := min(to, time.Duration(i+1)*t.Width) - from
		t.Bins[i].merge(Bin{busy, busy, group})
		from += busy
	}
}

// Widen doubles the width of the bins.
func (t *Timeline) Widen() {
	wide := make([]Bin, (len(t.Bins)+1)/2)
	for i, b := range t.Bins {
		wide[i/2].merge(b)
	}
	t.Width = max(2*t.Width, minWidth)
	t.Bins = wide
}

func (b *Bin) merge(other Bin) {
	b.Busy += other.Busy
	if other.Longest >= b.Longest {
		b.Longest, b.Group = other.Longest, other.Group
	}
}
