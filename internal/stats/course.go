package stats

import "github.com/timelock-sim/timelock/internal/vtime"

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
	for c.Width = max(c.Width, 1); (to-1)/c.Width >= maxSpans; c.Width *= 2 {
		old := c.Spans
		c.Spans = make([]Span, (len(old)+1)/2, maxSpans)
		for i, s := range old {
			c.Spans[i/2].merge(s)
		}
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
