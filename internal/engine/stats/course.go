package stats

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// maxSpans bounds a course, however long the run.
const maxSpans = 512

// NewCourse returns one of so many. The more they are, the coarser it is, so that all fit in about 30 MB.
func NewCourse(of int) *Course {
	c := new(Course)
	for c.Coarser < 5 && of*c.most() > 1<<20 {
		c.Coarser++
	}
	return c
}

func (c *Course) most() int { return maxSpans >> min(c.Coarser, 5) }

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

// Mean is the level's over the part that was measured.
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
	for c.Width = max(c.Width, 1); (to-1)/c.Width >= vtime.Time(c.most()); {
		c.widen()
	}
	if c.Spans == nil {
		c.Spans = make([]Span, 0, c.most())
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
	for c.Width = max(c.Width, 1); c.Width < other.Width; {
		c.widen()
	}
	for other.Width, other.Spans = max(other.Width, 1), slices.Clone(other.Spans); other.Width < c.Width; {
		other.widen()
	}
	for i, s := range other.Spans {
		if i == len(c.Spans) {
			c.Spans = append(c.Spans, Span{})
		}
		c.Spans[i].merge(s)
	}
}

// Warmup suggests one by White's MSER-5: of the means of batches of five spans, it drops the first few,
// under half, that leave the rest with the least standard error. It suggests none if those are like the rest.
// A level has not settled if it keeps moving one way.
func (c *Course) Warmup() (until vtime.Time, settled bool) {
	var means []float64
	var starts []vtime.Time
	for i := 0; i+5 <= len(c.Spans); i += 5 {
		var batch Span
		for _, s := range c.Spans[i : i+5] {
			batch.merge(s)
		}
		if batch.Length > 0 {
			means = append(means, batch.Mean())
			starts = append(starts, vtime.Time(i)*c.Width)
		}
	}
	if len(means) < 4 {
		return 0, true
	}
	best, least := 0, math.Inf(1)
	for d := range len(means) / 2 {
		mean, variance := moments(means[d:])
		if e := variance/float64(len(means)-d) + 1e-18*mean*mean; e < least*(1-1e-9) {
			best, least = d, e
		}
	}
	dropped, _ := moments(means[:best])
	rest, variance := moments(means[best:])
	if !(math.Abs(dropped-rest) > max(2*math.Sqrt(variance), 0.01*math.Abs(rest))) {
		best = 0
	}
	if best > 0 {
		until = starts[best]
	}
	return until, !drifts(means)
}

// drifts reports whether the last three quarters each go further than the one before, in all by a tenth,
// and by more than the noise within them.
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
	return (middle-first)*(last-middle) > 0 && math.Abs(last-first) > max(2*math.Sqrt(noise), 0.1*math.Abs(first),
		0.1*math.Abs(last))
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
