package stats

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

const (
	// maxSpans bounds a course, however long the run.
	maxSpans = 512
	// maxCoarser is how often maxSpans may be halved, which leaves a course 16 spans.
	maxCoarser = 5
	// spanBudget is how many spans all courses together should have at most. That is about 30 MB.
	spanBudget = 1 << 20
)

// NewCourse returns an empty course, for a model that keeps so many. The more there are, the coarser each is.
func NewCourse(of int) *Course {
	c := new(Course)
	for c.Coarser < maxCoarser && of*c.spanLimit() > spanBudget {
		c.Coarser++
	}
	return c
}

func (c *Course) spanLimit() int { return maxSpans >> min(c.Coarser, maxCoarser) }

// Course is a level over time, in spans of one width from time 0. When there are
// too many, each two become one.
type Course struct {
	Width vtime.Time
	Spans []Span
	// Coarser is how often maxSpans is halved for it.
	Coarser uint8 `cbor:",omitempty"`
}

// Span is a level during one stretch of time. Length is how much of it was measured.
type Span struct {
	Area, Min, Max float64
	Length         vtime.Time
}

// Mean is the level's mean over the part of the span that was measured.
func (s Span) Mean() float64 {
	if s.Area-s.Area != 0 { // it has overflowed
		return s.Min/2 + s.Max/2
	}
	return s.Area / float64(s.Length)
}

func (s *Span) merge(t Span) {
	if s.Length == 0 {
		*s = t
	} else if t.Length > 0 {
		*s = Span{s.Area + t.Area, min(s.Min, t.Min), max(s.Max, t.Max), s.Length + t.Length}
	}
}

// add notes that the level had a value from one time to another.
func (c *Course) add(from, to vtime.Time, value float64) {
	c.Width = max(c.Width, 1)
	for (to-1)/c.Width >= vtime.Time(c.spanLimit()) {
		c.widen()
	}
	if c.Spans == nil {
		c.Spans = make([]Span, 0, c.spanLimit())
	}
	for from < to {
		i := int(from / c.Width)
		length := min(to-from, c.Width-from%c.Width)
		for len(c.Spans) <= i {
			c.Spans = append(c.Spans, Span{})
		}
		c.Spans[i].merge(Span{value * float64(length), value, value, length})
		from += length
	}
}

// widen doubles the width of the spans, by merging them in pairs.
func (c *Course) widen() {
	for i, s := range c.Spans {
		if i%2 == 0 {
			c.Spans[i/2] = s
		} else {
			c.Spans[i/2].merge(s)
		}
	}
	c.Width = 2 * c.Width
	c.Spans = c.Spans[:(len(c.Spans)+1)/2]
}

// Merge adds the course of another run, so that each span has the mean over them all.
func (c *Course) Merge(other Course) {
	c.Width = max(c.Width, 1)
	for c.Width < other.Width {
		c.widen()
	}
	other.Width = max(other.Width, 1)
	other.Spans = slices.Clone(other.Spans) // widen works in place
	for other.Width < c.Width {
		other.widen()
	}
	for i, s := range other.Spans {
		if i == len(c.Spans) {
			c.Spans = append(c.Spans, Span{})
		}
		c.Spans[i].merge(s)
	}
}

// Warmup suggests when the warm-up should end, by White's MSER-5. It takes the means of batches of five spans, and
// drops as many from the start, under half, as leaves the rest with the least standard error. It suggests 0 if the
// dropped batches are much like the rest. settled is false if the level keeps moving one way.
func (c *Course) Warmup() (until vtime.Time, settled bool) {
	var means []float64
	var starts []vtime.Time
	const batchSpans = 5
	for i := 0; i+batchSpans <= len(c.Spans); i += batchSpans {
		var batch Span
		for _, s := range c.Spans[i : i+batchSpans] {
			batch.merge(s)
		}
		if batch.Length > 0 {
			means = append(means, batch.Mean())
			starts = append(starts, vtime.Time(i)*c.Width)
		}
	}
	if len(means) < 4 { // drifts needs a batch in each quarter
		return 0, true
	}

	best, least := 0, math.Inf(1)
	for d := range len(means) / 2 {
		mean, variance := moments(means[d:])
		// The two tiny terms keep rounding errors from choosing between batches that are all alike.
		e := variance/float64(len(means)-d) + 1e-18*mean*mean
		if e < least*(1-1e-9) {
			best, least = d, e
		}
	}
	dropped, _ := moments(means[:best])
	rest, variance := moments(means[best:])
	differs := math.Abs(dropped-rest) > max(2*math.Sqrt(variance), 0.01*math.Abs(rest))
	if !differs {
		best = 0
	}
	if best > 0 {
		until = starts[best]
	}
	return until, !drifts(means)
}

// drifts reports whether the means of the last three quarters of xs move in one direction, by more than a tenth in
// all, and by more than twice the standard deviation within them.
func drifts(xs []float64) bool {
	var quarters [3]float64
	noise := 0.0
	for i := range quarters {
		mean, variance := moments(xs[(i+1)*len(xs)/4 : (i+2)*len(xs)/4])
		quarters[i] = mean
		noise = noise + variance/3
	}
	first := quarters[0]
	middle := quarters[1]
	last := quarters[2]
	oneWay := (middle-first)*(last-middle) > 0
	threshold := max(2*math.Sqrt(noise), 0.1*math.Abs(first), 0.1*math.Abs(last))
	return oneWay && math.Abs(last-first) > threshold
}

func moments(xs []float64) (mean, variance float64) {
	for _, x := range xs {
		mean += x
	}
	mean /= float64(len(xs))
	for _, x := range xs {
		variance += (x - mean) * (x - mean) / float64(len(xs))
	}
	return mean, variance
}
