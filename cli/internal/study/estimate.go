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

// estimate returns the mean of some figures and its interval. It leaves out those that are NaN.
func estimate(figures []float64) Estimate {
	var xs []float64
	for _, x := range figures {
		if !math.IsNaN(x) {
			xs = append(xs, x)
		}
	}
	e := Estimate{N: len(xs)}
	mean, deviation := stat.MeanStdDev(xs, nil)
	e.Mean = ifFinite(mean)
	if e.N > 1 {
		n := float64(e.N)
		t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) // leaves 2.5% on each side
		e.HalfWidth = ifFinite(t * deviation / math.Sqrt(n))
	}
	return e
}

// ifFinite returns nil for NaN and the infinities, which JSON cannot hold.
func ifFinite(x float64) *float64 {
	if !isFinite(x) {
		return nil
	}
	return &x
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
