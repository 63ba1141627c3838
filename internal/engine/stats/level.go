package stats

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Level is a value that holds between changes. One kernel applies all its
// changes in stamp order, so its rounding is the same on every engine.
//
// Only a value that lasts counts towards the minimum and maximum: the steps
// within an instant are an artefact of the order rule.
type Level struct {
	Value float64
	// From is when measuring begins, and Since the time up to which Area has been summed.
	From, Since vtime.Time
	// Area is the sum of value × time, and Lost the rounding error to correct it by, as in Kahan's summation.
	Area, Lost float64
	// Vast is the part of that sum that would overflow, divided by vastUnit.
	Vast     float64 `cbor:",omitempty"`
	Min, Max float64
	// Course is nil unless one is kept.
	Course *Course `cbor:",omitempty"`
	// ByPeriod is nil unless the model asked for it.
	ByPeriod *ByPeriod `cbor:",omitempty"`
}

// vastUnit exceeds any length of time, so a value divided by it can be multiplied by one without overflow.
const vastUnit = 1 << 64

// NewLevel returns a level at 0 that is measured from the given time.
func NewLevel(from vtime.Time) Level {
	return Level{From: from, Since: from, Min: math.Inf(1), Max: math.Inf(-1)}
}

// Changed reports whether the level has ever been anything but 0.
func (l *Level) Changed() bool { return l.Value != 0 || l.Since > l.From }

// Set changes the value at a time no earlier than the last change.
func (l *Level) Set(at vtime.Time, value float64) {
	if at > l.Since {
		if l.Course != nil || l.ByPeriod != nil {
			l.setWithHistory(at, value)
			return
		}
		// The conversion forbids a fused multiply-add, which not every processor has.
		part := float64(l.Value*float64(at-l.Since)) - l.Lost
		sum := l.Area + part
		if sum-sum == 0 { // it is finite
			l.Area, l.Lost = sum, (sum-l.Area)-part
		} else {
			l.Vast += float64(l.Value / vastUnit * float64(at-l.Since))
		}
		l.Since = at
		if l.Value < l.Min {
			l.Min = l.Value
		}
		if l.Value > l.Max {
			l.Max = l.Value
		}
	}
	l.Value = value
}

// setWithHistory is Set for a level that has a Course or a ByPeriod. It is a function of its own, so that the
// compiler keeps the variables of Set's quick path in registers.
func (l *Level) setWithHistory(at vtime.Time, value float64) {
	course, byPeriod := l.Course, l.ByPeriod
	if course != nil {
		course.add(l.Since, at, l.Value)
	}
	if byPeriod != nil {
		byPeriod.add(l.Since, at, l.Value)
	}
	l.Course, l.ByPeriod = nil, nil
	l.Set(at, value)
	l.Course, l.ByPeriod = course, byPeriod
}

// Summary gives the time-weighted mean and the extremes up to end.
func (l Level) Summary(end vtime.Time) (mean, least, most float64) {
	l.Course, l.ByPeriod = nil, nil
	l.Set(end, l.Value)
	least = min(l.Min, l.Value)
	most = max(l.Max, l.Value)
	if l.Since == l.From {
		return l.Value, least, most
	}
	length := float64(l.Since - l.From)
	mean = l.Area/length + float64(l.Vast/length*vastUnit)
	mean = min(max(mean, least), most) // rounding may have taken it outside
	return mean, least, most
}

// Periods returns the level in each period up to end, or nil if that is not kept.
func (l Level) Periods(end vtime.Time) []Span {
	if l.ByPeriod == nil {
		return nil
	}
	all := ByPeriod{l.ByPeriod.Periods, slices.Clone(l.ByPeriod.Spans)}
	all.add(l.Since, end, l.Value)
	return all.Spans
}
