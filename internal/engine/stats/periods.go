package stats

import (
	"fmt"
	"strconv"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Periods cuts time into stretches of one Width. With a Cycle they begin again after it, as
// the hours of the day do. The zero value makes no cut.
type Periods struct{ Width, Cycle vtime.Time }

// MaxPeriods is the number from which on all periods count as one.
const MaxPeriods = 1000

// Of returns the number of a time's period, and how long that has still to last.
func (p Periods) Of(t vtime.Time) (number int, left vtime.Time) {
	left = vtime.Forever
	if p.Cycle > 0 {
		t %= p.Cycle
		left = p.Cycle - t
	}
	if t/p.Width >= MaxPeriods {
		return MaxPeriods, left
	}
	return int(t / p.Width), min(left, p.Width-t%p.Width)
}

// Label names a period, so that names sort as periods do.
func (p Periods) Label(number int) string {
	if number == MaxPeriods {
		return "later"
	}
	last := MaxPeriods - 1
	if p.Cycle > 0 {
		last = int(min((p.Cycle-1)/p.Width, MaxPeriods-1))
	}
	return fmt.Sprintf("%0*d", len(strconv.Itoa(last)), number)
}

// ByPeriod is a level in each period.
type ByPeriod struct {
	Periods
	Spans []Span
}

func (b *ByPeriod) add(from, to vtime.Time, value float64) {
	for b.Width > 0 && from < to {
		i, left := b.Of(from)
		for len(b.Spans) <= i {
			b.Spans = append(b.Spans, Span{})
		}
		length := min(to-from, left)
		b.Spans[i].merge(Span{float64(value * float64(length)), value, value, length})
		from += length
	}
}
