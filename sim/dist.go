package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
)

// Dist is a probability distribution. It can be a parameter, written as its
// constructor is called but in lower case: triangular(2m,5m,9m). The zero Dist is
// the constant 0.
//
// A parameter can also name a column of a table, and conditions that choose its rows, as in
// sample(calls.csv, talk, outcome=served). The build then gets the [Empirical] distribution of those values.
//
// The constructors panic on parameters that make no distribution, which fails the
// build or the object that called them.
type Dist struct {
	family family
	args   []float64
	// weights are a choice's, and sums their running totals.
	weights, sums []float64
	// bounds, if there are any, are the least and the most that a draw may be.
	bounds []float64
	// timed means that the distribution is shown with units.
	timed bool
}

// Quantity is a number, or a Time, which counts as its seconds.
type Quantity interface{ int | float64 | Time }

// Constant always gives x.
func Constant[Q Quantity](x Q) Dist { return must(constant, nil, x) }

// Uniform makes all values from least to most equally likely.
func Uniform[Q Quantity](least, most Q) Dist { return must(uniform, nil, least, most) }

// Exponential has the given mean, which is 1 over its rate.
func Exponential[Q Quantity](mean Q) Dist { return must(exponential, nil, mean) }

// Normal is the normal distribution. It can give negative values, so as a duration it needs [Within].
func Normal[Q Quantity](mean, stddev Q) Dist { return must(normal, nil, mean, stddev) }

// LogNormal is the log-normal distribution. mean and stddev are those of the values drawn, and not of their logarithms.
func LogNormal[Q Quantity](mean, stddev Q) Dist { return must(logNormal, nil, mean, stddev) }

// LogNormalOfLog is the log-normal distribution whose logarithm has the mean mu and the deviation sigma, as Python and R
// give it. If its values are times, they are in seconds. As text it is lognormal(mu=4.5,sigma=1.2).
func LogNormalOfLog(mu, sigma float64) Dist {
	return Dist{family: logNormal, args: momentsOfLog(mu, sigma)}.mustCheck()
}

// momentsOfLog returns the mean and the deviation of a log-normal distribution, from those of its logarithm.
func momentsOfLog(mu, sigma float64) []float64 {
	mean := math.Exp(mu + sigma*sigma/2)
	return []float64{mean, math.Copysign(mean*math.Sqrt(math.Expm1(sigma*sigma)), sigma)}
}

// Triangular gives values from least to most, and is likeliest at mode.
func Triangular[Q Quantity](least, mode, most Q) Dist {
	return must(triangular, nil, least, mode, most)
}

// PERT is a smoother Triangular, with the mean (least + 4×mode + most) / 6.
func PERT[Q Quantity](least, mode, most Q) Dist { return must(pert, nil, least, mode, most) }

// Gamma has the mean shape × scale.
func Gamma[Q Quantity](shape float64, scale Q) Dist { return must(gamma, []float64{shape}, scale) }

// Erlang is the sum of k like exponential phases, and has the given mean in all.
func Erlang[Q Quantity](k int, mean Q) Dist { return must(erlang, []float64{float64(k)}, mean) }

// Weibull is the Weibull distribution. With a shape of 1 it is exponential. With a larger one, failure grows likelier
// with age, as for a part that wears out.
func Weibull[Q Quantity](shape float64, scale Q) Dist { return must(weibull, []float64{shape}, scale) }

// Beta is the beta distribution, stretched to run from least to most. As text, least and most may be left out, and are
// then 0 and 1.
func Beta[Q Quantity](alpha, beta float64, least, most Q) Dist {
	return must(betaFamily, []float64{alpha, beta}, least, most)
}

// Poisson gives whole numbers with the given mean.
func Poisson(mean float64) Dist { return must(poisson, nil, mean) }

// Empirical follows a sample, and interpolates between its values.
func Empirical[Q Quantity](sample ...Q) Dist { return must(empirical, nil, sample...) }

// Choice gives one of the values, each as often as its weight. As text it is
// choice(1m:3,5m:1).
func Choice[Q Quantity](values []Q, weights []float64) Dist {
	d := Dist{family: choice, weights: slices.Clone(weights)}
	d.args, d.timed = quantities(values)
	return d.mustCheck()
}

// Within limits d to the values from least to most, by drawing again until one fits. As text it is normal(5m,2m) within
// 0..1h.
func Within[Q Quantity](d Dist, least, most Q) Dist {
	d.bounds, _ = quantities([]Q{least, most})
	return d.mustCheck()
}

// quantities converts a list to numbers, and reports whether they were times.
func quantities[Q Quantity](list []Q) (xs []float64, timed bool) {
	for _, q := range list {
		x := float64(q)
		_, timed = any(q).(Time)
		if timed {
			x = Time(q).Seconds()
		}
		xs = append(xs, x)
	}
	return xs, timed
}

// must makes a distribution whose arguments are the shapes and then the list, and panics if they are invalid.
func must[Q Quantity](f family, shapes []float64, list ...Q) Dist {
	xs, timed := quantities(list)
	return Dist{family: f, args: append(shapes, xs...), timed: timed}.mustCheck()
}

func (d Dist) mustCheck() Dist {
	if err := d.prepare(); err != nil {
		core.Misuse("%v", err)
	}
	return d
}

type family uint8

const (
	constant family = iota
	uniform
	exponential
	normal
	logNormal
	triangular
	gamma
	erlang
	weibull
	betaFamily
	poisson
	empirical
	choice
	pert
	unreadSample
)

// families has each one's name, and what its arguments must be.
var families = [...]struct {
	name, needs string
	// count is the number of arguments, or 0 for any number. shapes is how many of them, at the front, have no unit.
	count, shapes int
	valid         func(a []float64) bool
}{
	constant:    {"constant", "a value", 1, 0, func([]float64) bool { return true }},
	uniform:     {"uniform", "least ≤ most", 2, 0, slices.IsSorted[[]float64]},
	exponential: {"exponential", "a mean > 0", 1, 0, positive},
	normal:      {"normal", "a mean, and a deviation ≥ 0", 2, 0, func(a []float64) bool { return a[1] >= 0 }},
	logNormal:   {"lognormal", "a mean > 0, and a deviation ≥ 0", 2, 0, func(a []float64) bool { return a[0] > 0 && a[1] >= 0 }},
	triangular: {"triangular", "least ≤ mode ≤ most, and least < most", 3, 0, func(a []float64) bool {
		return slices.IsSorted(a) && a[0] < a[2]
	}},
	gamma: {"gamma", "a shape > 0 and a scale > 0", 2, 1, positive},
	erlang: {"erlang", "a whole number of phases ≥ 1, and a mean > 0", 2, 1, func(a []float64) bool {
		return positive(a) && a[0] == math.Trunc(a[0])
	}},
	weibull: {"weibull", "a shape > 0 and a scale > 0", 2, 1, positive},
	betaFamily: {"beta", "two shapes > 0, and least < most", 4, 2, func(a []float64) bool {
		return positive(a[:2]) && a[2] < a[3]
	}},
	poisson:   {"poisson", "a mean > 0", 1, 1, positive},
	empirical: {"empirical", "one value at least", 0, 0, func([]float64) bool { return true }},
	choice:    {"choice", "a weight ≥ 0 for each value, and not all 0", 0, 0, func([]float64) bool { return true }},
	pert: {"pert", "least ≤ mode ≤ most, and least < most", 3, 0, func(a []float64) bool {
		return slices.IsSorted(a) && a[0] < a[2]
	}},
	unreadSample: {"sample", "a file and a column", 0, 0, func([]float64) bool { return true }},
}

// isNotFinite reports whether x is infinite or NaN.
func isNotFinite(x float64) bool { return math.IsInf(x, 0) || math.IsNaN(x) }

func positive(xs []float64) bool { return slices.Min(xs) > 0 }

// prepare readies the distribution for drawing: it adds up a choice's weights, and sorts an empirical sample. It
// returns an error if the parameters are invalid.
func (d *Dist) prepare() error {
	if d.family == constant && d.args == nil {
		d.args = []float64{0}
	}
	f := families[d.family]
	rightCount := len(d.args) > 0 && (f.count == 0 || len(d.args) == f.count)
	finite := !slices.ContainsFunc(slices.Concat(d.args, d.weights), isNotFinite)
	valid := rightCount && finite && f.valid(d.args)
	if d.family == choice && valid {
		total := 0.0
		d.sums = nil
		for _, w := range d.weights {
			total += w
			d.sums = append(d.sums, total)
		}
		valid = len(d.weights) == len(d.args) && slices.Min(d.weights) >= 0 && total > 0
	}
	switch {
	case !valid:
		return fmt.Errorf("%v is no distribution: %s needs %s", d, f.name, f.needs)
	case d.bounds != nil && !(d.bounds[0] <= d.bounds[1]):
		return fmt.Errorf("%v is no distribution: its bounds are the wrong way round", d)
	case d.family == empirical:
		d.args = slices.Sorted(slices.Values(d.args))
	}
	return nil
}

// Draw draws a value from a's own stream of random numbers. For a distribution of times, it is in seconds.
func (d Dist) Draw(a Actor) float64 {
	return d.drawWithin(&core.RunningAnywhere(core.HandleOf(a)).Rand)
}

// maxDraws is how many draws may miss a distribution's bounds before that counts as a mistake in the model.
const maxDraws = 100_000

func (d *Dist) drawWithin(stream *rand.Rand) float64 {
	for range maxDraws {
		x := d.draw(Rand{stream})
		if d.bounds == nil || x >= d.bounds[0] && x <= d.bounds[1] {
			return x
		}
	}
	core.Misuse("%v gave no value within its bounds in %d draws", *d, maxDraws)
	return 0
}

// The stock monitors draw breakdowns from streams that belong to no object. This gives them a way to do so that is no
// part of the public API.
func init() {
	stock.DrawTime = func(dist any, stream *rand.Rand) core.Time {
		d := dist.(Dist)
		return core.Time(Seconds(d.drawWithin(stream)))
	}
}

// Time draws a duration.
func (d Dist) Time(a Actor) Time { return Seconds(d.Draw(a)) }

func (d *Dist) draw(r Rand) float64 {
	a := d.args
	switch d.family {
	case uniform:
		return a[0] + (a[1]-a[0])*r.Float64()
	case exponential:
		return a[0] * r.ExpFloat64()
	case normal:
		return a[0] + a[1]*r.NormFloat64()
	case logNormal:
		variance := math.Log1p(a[1] / a[0] * (a[1] / a[0]))
		return a[0] * math.Exp(math.Sqrt(variance)*r.NormFloat64()-variance/2)
	case triangular:
		return distuv.NewTriangle(a[0], a[2], a[1], nil).Quantile(r.Float64())
	case gamma:
		return distuv.Gamma{Alpha: a[0], Beta: 1 / a[1], Src: r}.Rand()
	case erlang:
		return distuv.Gamma{Alpha: a[0], Beta: a[0] / a[1], Src: r}.Rand()
	case weibull:
		return distuv.Weibull{K: a[0], Lambda: a[1]}.Quantile(r.Float64())
	case betaFamily:
		return a[2] + (a[3]-a[2])*drawBeta(r, a[0], a[1])
	case pert:
		return a[0] + (a[2]-a[0])*drawBeta(r, 1+4*(a[1]-a[0])/(a[2]-a[0]), 1+4*(a[2]-a[1])/(a[2]-a[0]))
	case poisson:
		return distuv.Poisson{Lambda: a[0], Src: r}.Rand()
	case empirical:
		i, part := math.Modf(r.Float64() * float64(len(a)-1))
		return a[int(i)] + part*(a[min(int(i)+1, len(a)-1)]-a[int(i)])
	case choice:
		u := r.Float64() * d.sums[len(d.sums)-1]
		return a[sort.Search(len(a)-1, func(i int) bool { return u < d.sums[i] })]
	case unreadSample:
		core.Misuse("%v was never read: only a model's parameter can name a file's column", *d)
	}
	if d.args == nil {
		return 0
	}
	return d.args[0]
}

func drawBeta(r Rand, alpha, beta float64) float64 {
	if x := (distuv.Beta{Alpha: alpha, Beta: beta, Src: r}).Rand(); !math.IsNaN(x) {
		return x
	}
	// A beta variate is X/(X+Y) for two gamma variates. With tiny shapes both can round to 0, which gives NaN. One of
	// them is then almost surely far larger than the other, so the value is 1 or 0.
	if r.Float64()*(alpha+beta) < alpha {
		return 1
	}
	return 0
}
