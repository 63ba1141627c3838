package stats

import "math"

// Histogram divides the observations among some twenty bars of one round width.
// It returns where the first begins, the width, and the counts. An observation
// within 1% of an edge may be counted on the wrong side of it.
func (s *Summary) Histogram() (from, width float64, counts []int64) {
	const bars = 20
	span := s.Max/bars - s.Min/bars // divided first, so that the difference cannot overflow
	if s.Count == 0 {
		return 0, 0, nil
	}
	if !(span > 1e-300 && span < 1e300) { // too narrow or too wide to divide, so there is one bar
		return s.Min, min(bars*span, math.MaxFloat64), []int64{s.Count}
	}
	unit := math.Pow10(int(math.Floor(math.Log10(span))))
	for _, step := range []float64{1, 2, 5, 10} {
		width = step * unit
		if width >= span {
			break
		}
	}
	first := math.Floor(s.Min / width)
	counts = make([]int64, int(math.Floor(s.Max/width)-first)+1)
	for _, b := range s.Bins {
		counts[int(math.Floor(b.Value/width)-first)] += b.Count
	}
	return first * width, width, counts
}
