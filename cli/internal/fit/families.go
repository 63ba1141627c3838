package fit

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// law is one member of a family.
type law interface {
	LogProb(x float64) float64
	Survival(x float64) float64
}

// family says how to fit one of sim's families.
type family struct {
	name   string
	params []string
	// shapes counts the parameters, at the front, that have no unit. isNamed means that the text names them all.
	shapes  int
	isNamed bool
	suits   func(*sample) bool
	// args turns any numbers into valid parameters, and turns zeros into a first guess.
	args func(free []float64, s *sample) []float64
	law  func(args []float64) law
}

func always(*sample) bool { return true }

func isPositive(s *sample) bool { return s.leastWhole > 0 && s.least >= 0 }

// factor turns a free number into a positive one. It is bounded, so that no parameter becomes 0 or infinite.
func factor(free float64) float64 { return math.Exp(min(max(free, -30), 30)) }

// gammaShape is the shape of the gamma distribution that has the sample's mean and deviation, times a factor.
func gammaShape(free float64, s *sample) float64 {
	return min(s.mean*s.mean/(s.stddev*s.stddev)*factor(free), 1e8)
}

// peaked gives a least value, a mode and a greatest value, which enclose the sample.
func peaked(free []float64, s *sample) []float64 {
	margin := (s.most - s.least) / 20
	least := s.least - margin*factor(free[0])
	if s.least >= 0 { // a fit to durations must not give negative ones
		least = s.least * s.least / (s.least + margin*factor(free[0]))
	}
	most := s.most + margin*factor(free[2])
	return []float64{least, min(least+(most-least)/(1+factor(-free[1])), most), most}
}

// families are in the order in which ties are settled, with the simplest first.
var families = []family{{
	name: "exponential", params: []string{"mean"},
	suits: func(s *sample) bool { return s.least >= 0 },
	args:  func(_ []float64, s *sample) []float64 { return []float64{s.mean * s.n / s.whole} },
	law:   func(a []float64) law { return distuv.Exponential{Rate: 1 / a[0]} },
}, {
	name: "poisson", params: []string{"mean"}, shapes: 1,
	suits: func(s *sample) bool { return s.least >= 0 && s.areWhole && s.most < 1e6 },
	args:  func(free []float64, s *sample) []float64 { return []float64{s.mean * factor(free[0])} },
	law:   func(a []float64) law { return distuv.Poisson{Lambda: a[0]} },
}, {
	name: "uniform", params: []string{"least", "most"}, suits: always,
	args: func(free []float64, s *sample) []float64 {
		if s.whole == s.n {
			return []float64{s.least, s.most}
		}
		return []float64{s.leastWhole, s.most + s.stddev*factor(free[1])}
	},
	law: func(a []float64) law { return distuv.Uniform{Min: a[0], Max: a[1]} },
}, {
	name: "normal", params: []string{"mean", "stddev"}, suits: always,
	args: func(free []float64, s *sample) []float64 {
		return []float64{s.mean + s.stddev*free[0], s.stddev * factor(free[1])}
	},
	law: func(a []float64) law { return distuv.Normal{Mu: a[0], Sigma: a[1]} },
}, {
	name: "lognormal", params: []string{"mu", "sigma"}, isNamed: true, suits: isPositive,
	args: func(free []float64, s *sample) []float64 {
		sigma := math.Sqrt(math.Log1p(1 / gammaShape(0, s)))
		return []float64{math.Log(s.mean) - sigma*sigma/2 + sigma*free[0], sigma * factor(free[1])}
	},
	law: func(a []float64) law { return distuv.LogNormal{Mu: a[0], Sigma: a[1]} },
}, {
	name: "gamma", params: []string{"shape", "scale"}, shapes: 1, suits: isPositive,
	args: func(free []float64, s *sample) []float64 {
		shape := gammaShape(free[0], s)
		return []float64{shape, s.mean * factor(free[1]) / shape}
	},
	law: func(a []float64) law { return distuv.Gamma{Alpha: a[0], Beta: 1 / a[1]} },
}, {
	name: "erlang", params: []string{"phases", "mean"}, shapes: 1,
	suits: func(s *sample) bool { return isPositive(s) && gammaShape(0, s) >= 1.5 },
	args: func(free []float64, s *sample) []float64 {
		return []float64{max(math.Round(gammaShape(free[0], s)), 1), s.mean * factor(free[1])}
	},
	law: func(a []float64) law { return distuv.Gamma{Alpha: a[0], Beta: a[0] / a[1]} },
}, {
	name: "weibull", params: []string{"shape", "scale"}, shapes: 1, suits: isPositive,
	args: func(free []float64, s *sample) []float64 {
		return []float64{math.Sqrt(gammaShape(free[0], s)), s.mean * factor(free[1])}
	},
	law: func(a []float64) law { return distuv.Weibull{K: a[0], Lambda: a[1]} },
}, {
	// Only shares are given a beta. With free bounds its likelihood has no maximum.
	name: "beta", params: []string{"alpha", "beta"}, shapes: 2,
	suits: func(s *sample) bool { return s.least > 0 && s.most < 1 },
	args:  func(free []float64, _ *sample) []float64 { return []float64{2 * factor(free[0]), 2 * factor(free[1])} },
	law:   func(a []float64) law { return distuv.Beta{Alpha: a[0], Beta: a[1]} },
}, {
	name: "triangular", params: []string{"least", "mode", "most"}, suits: always, args: peaked,
	law: func(a []float64) law { return distuv.NewTriangle(a[0], a[2], a[1], nil) },
}, {
	name: "pert", params: []string{"least", "mode", "most"}, suits: always, args: peaked,
	law: func(a []float64) law {
		span := a[2] - a[0]
		return stretched{distuv.Beta{Alpha: 1 + 4*(a[1]-a[0])/span, Beta: 1 + 4*(a[2]-a[1])/span}, a[0], span}
	},
}}

// stretched is a beta distribution that runs from least over a span.
type stretched struct {
	beta        distuv.Beta
	least, span float64
}

func (s stretched) LogProb(x float64) float64 {
	return s.beta.LogProb((x-s.least)/s.span) - math.Log(s.span)
}

func (s stretched) Survival(x float64) float64 { return s.beta.Survival((x - s.least) / s.span) }
