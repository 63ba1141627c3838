// Package study turns many runs into a decision: replications with confidence
// intervals, and sweeps that compare scenarios on common random numbers.
//
// The invariant: a study's figures do not depend on the order in which its runs end.
package study

import (
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Estimate is a mean over replications, with the half-width of its 95% Student-t
// interval. Either is nil if there are too few replications for it.
type Estimate struct {
	N         int      `json:"n"`
	Mean      *float64 `json:"mean"`
	HalfWidth *float64 `json:"half_width"`
	Unit      string   `json:"unit,omitzero"`
}

// estimate leaves out the figures that are undefined.
func estimate(figures []float64) Estimate {
	var xs []float64
	for _, x := range figures {
		if !math.IsNaN(x) {
			xs = append(xs, x)
		}
	}
	e := Estimate{N: len(xs)}
	mean, deviation := stat.MeanStdDev(xs, nil)
	finite := func(x float64) *float64 {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	e.Mean = finite(mean)
	if e.N > 1 {
		n := float64(e.N)
		e.HalfWidth = finite(distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n))
	}
	return e
}
