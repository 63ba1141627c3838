package sim

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Quantile returns the value below which a share p of the draws lie. For a distribution of times, it is in seconds.
//
// Given a uniform number it is a draw. So two distributions that are given the same one are linked: both give a large
// value, or both a small one.
func (d Dist) Quantile(p float64) float64 {
	if !(p >= 0 && p <= 1) {
		core.Misuse("a quantile is for a share from 0 to 1, and not for %v", p)
	}
	if d.bounds == nil {
		return d.quantile(p)
	}
	from := d.shareBefore(func(x float64) bool { return x >= d.bounds[0] })
	to := d.shareBefore(func(x float64) bool { return x > d.bounds[1] })
	if from >= to {
		core.Misuse("%v has no values within its bounds", d)
	}
	share := min(from+p*(to-from), math.Nextafter(to, 0))
	return min(max(d.quantile(share), d.bounds[0]), d.bounds[1])
}

// shareBefore returns the least share whose quantile has reached some point, or 1. It bisects, so that no family needs
// a distribution function of its own.
func (d *Dist) shareBefore(hasReached func(x float64) bool) float64 {
	const steps = 1 << 30
	whole := sort.Search(steps, func(i int) bool { return hasReached(d.quantile(float64(i) / steps)) })
	if whole == 0 {
		return 0
	}
	share := func(part int) float64 { return (float64(whole-1) + float64(part)/(1<<22)) / steps }
	return share(sort.Search(1<<22, func(part int) bool { return hasReached(d.quantile(share(part))) }))
}

// quantile is Quantile with no bounds.
func (d *Dist) quantile(p float64) float64 {
	a := d.args
	switch d.family {
	case uniform:
		return a[0] + (a[1]-a[0])*p
	case exponential:
		return -a[0] * math.Log1p(-p)
	case normal:
		return a[0] + deviations(a[1], p)
	case logNormal:
		variance := math.Log1p(a[1] / a[0] * (a[1] / a[0]))
		return a[0] * math.Exp(deviations(math.Sqrt(variance), p)-variance/2)
	case triangular:
		return distuv.NewTriangle(a[0], a[2], a[1], nil).Quantile(p)
	case gamma:
		return distuv.Gamma{Alpha: a[0], Beta: 1 / a[1]}.Quantile(p)
	case erlang:
		return distuv.Gamma{Alpha: a[0], Beta: a[0] / a[1]}.Quantile(p)
	case weibull:
		return distuv.Weibull{K: a[0], Lambda: a[1]}.Quantile(p)
	case betaFamily:
		return a[2] + (a[3]-a[2])*distuv.Beta{Alpha: a[0], Beta: a[1]}.Quantile(p)
	case pert:
		span := a[2] - a[0]
		return a[0] + span*distuv.Beta{Alpha: 1 + 4*(a[1]-a[0])/span, Beta: 1 + 4*(a[2]-a[1])/span}.Quantile(p)
	case poisson:
		most := int(min(a[0]+40*math.Sqrt(a[0])+40, math.MaxInt32)) // no float64 short of 1 lies beyond that
		return float64(sort.Search(most, func(k int) bool { return distuv.Poisson{Lambda: a[0]}.CDF(float64(k)) >= p }))
	case empirical:
		i, part := math.Modf(p * float64(len(a)-1))
		return a[int(i)] + part*(a[min(int(i)+1, len(a)-1)]-a[int(i)])
	case choice:
		return d.quantileOfChoice(p)
	}
	return d.draw(Rand{}) // what is left draws nothing
}

// deviations is the quantile of a normal distribution with a mean of 0.
func deviations(stddev, p float64) float64 {
	if stddev == 0 {
		return 0
	}
	return stddev * distuv.UnitNormal.Quantile(p)
}

// quantileOfChoice returns the least value that has, with the lesser ones, a share p of the weight.
func (d *Dist) quantileOfChoice(p float64) float64 {
	least := math.Inf(1)
	for i, x := range d.args {
		upTo := 0.0
		for k, other := range d.args {
			if other <= x {
				upTo += d.weights[k]
			}
		}
		if d.weights[i] > 0 && upTo >= p*d.sums[len(d.sums)-1]*(1-1e-15) {
			least = min(least, x)
		}
	}
	return least
}
