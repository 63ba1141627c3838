package stats

import (
	"math"

	"github.com/timelock-sim/timelock/internal/vtime"
)

// maxSpans bounds a course, however long the run.
const maxSpans = 512

// Course is a level over time, in spans of one width from time 0. When there are
// too many, each two become one.
type Course struct {
	Width vtime.Time
	Spans []Span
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
	for c.Width = max(c.Width, 1); (to-1)/c.Width >= maxSpans; {
		c.widen()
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
	old := c.Spans
	c.Width, c.Spans = 2*c.Width, make([]Span, (len(old)+1)/2, maxSpans)
	for i, s := range old {
		c.Spans[i/2].merge(s)
	}
}

// Merge adds the course of another run, so that each span has the mean over them all.
func (c *Course) Merge(other Course) {
	for c.Width = max(c.Width, 1); c.Width < other.Width; {
		c.widen()
	}
	for other.Width = max(other.Width, 1); other.Width < c.Width; {
		other.widen()
	}
	for i, s := range other.Spans {
		if i == len(c.Spans) {
			c.Spans = append(c.Spans, Span{})
		}
		c.Spans[i].merge(s)
	}
}

// Warmup suggests one by White's MSER-5: of the means of batches of five spans, it drops the
// first few that leave the rest with the least standard error. If that takes half of them or
// more, the level has not settled.
func (c *Course) Warmup() (until vtime.Time, settled bool) {
	var means []float64
	var starts []vtime.Time
	for i := 0; i+5 <= len(c.Spans); i += 5 {
		var batch Span
		for _, s := range c.Spans[i : i+5] {
			batch.merge(s)
		}
		if batch.Length > 0 {
			means, starts = append(means, batch.Mean()), append(starts, vtime.Time(i)*c.Width)
		}
	}
	best, least := 0, math.Inf(1)
	for d := 0; d <= len(means)/2 && len(means) >= 4; d++ {
		rest, mean, squares := means[d:], 0.0, 0.0
		for _, x := range rest {
			mean += x / float64(len(rest))
		}
		for _, x := range rest {
			squares += (x - mean) * (x - mean)
		}
		if e := squares/float64(len(rest)*len(rest)) + 1e-18*mean*mean; e < least*(1-1e-9) {
			best, least = d, e
		}
	}
	if len(means) < 4 {
		return 0, true
	}
	return starts[best], best < len(means)/2
}
