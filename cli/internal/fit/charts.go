package fit

import (
	"math"
	"sort"

	"github.com/timelock-sim/timelock/sim"
)

// Charts has what the page draws of the best few fits.
type Charts struct {
	// Bars has the middle of each bar of the histogram, and Shares the share of the true values in it.
	Bars   []float64 `json:"bars"`
	Shares []float64 `json:"shares"`
	// Quantiles are the sample's.
	Quantiles []float64 `json:"quantiles"`
	Curves    []Curve   `json:"curves"`
}

// Curve has a fit's own shares and quantiles, beside those of the sample.
type Curve struct {
	Dist      string    `json:"dist"`
	Shares    []float64 `json:"shares"`
	Quantiles []float64 `json:"quantiles"`
}

// Charts works out the histogram and the quantile plot. Both leave out the greatest hundredth, which would dwarf the rest.
func (o *Outcome) Charts() *Charts {
	const curves, steps = 4, 100
	s := o.sample
	points := s.trusted()
	c := new(Charts)
	var shares []float64
	for i := 1; i < steps; i++ {
		share := float64(i) / steps
		at := sort.Search(len(points), func(k int) bool { return points[k].upTo >= share })
		if at < len(points) {
			shares = append(shares, share)
			c.Quantiles = append(c.Quantiles, points[at].x)
		}
	}
	most := points[len(points)-1].x
	if len(shares) == steps-1 && c.Quantiles[steps-2] > s.least {
		most = c.Quantiles[steps-2]
	}

	edges := s.edges(most)
	upTo := func(x float64) float64 {
		next := sort.Search(len(s.points), func(k int) bool { return s.points[k].x > x })
		if next == 0 {
			return 0
		}
		return s.points[next-1].upTo
	}
	for i, edge := range edges[1:] {
		c.Bars = append(c.Bars, (edges[i]+edge)/2)
		c.Shares = append(c.Shares, upTo(edge)-upTo(edges[i]))
	}
	for _, f := range o.Fits[:min(len(o.Fits), curves)] {
		curve := Curve{Dist: f.Dist}
		for i, edge := range edges[1:] {
			curve.Shares = append(curve.Shares, survival(f.law, edges[i])-survival(f.law, edge))
		}
		d, _ := sim.ParseDist(f.Dist) // see the package's invariant
		for _, share := range shares {
			curve.Quantiles = append(curve.Quantiles, d.Quantile(share))
		}
		c.Curves = append(c.Curves, curve)
	}
	return c
}

// edges returns those of the bars from the least value to most. Each bar has equally many whole numbers.
func (s *sample) edges(most float64) []float64 {
	bars := min(math.Ceil(math.Sqrt(s.whole)), 50)
	from := s.least - 1e-9*s.stddev
	width := max((most-from)/bars, s.stddev/1000)
	if s.areWhole {
		from = s.least - 0.5
		width = math.Ceil(width)
	}
	edges := []float64{from}
	for len(edges) < 2 || edges[len(edges)-1] < most && len(edges) <= 2*int(bars) {
		edges = append(edges, from+width*float64(len(edges)))
	}
	return edges
}
