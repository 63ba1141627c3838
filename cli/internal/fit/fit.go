// Package fit turns a column of a log into a model's input: a distribution, or the rates of arrivals.
//
// The invariant: each fit is given as text that sim.ParseDist reads.
package fit

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/optimize"
)

// Outcome is what was found for a column of numbers or durations.
type Outcome struct {
	// N counts the values, and Censored those of them that were cut short. Mean and StdDev are of all, as they stand.
	N        int     `json:"n"`
	Censored int     `json:"censored"`
	Mean     float64 `json:"mean"`
	StdDev   float64 `json:"stddev"`
	Unit     string  `json:"unit,omitzero"`
	// Best is the text of the first of Fits, which are in order of AIC.
	Best string `json:"best"`
	Fits []Fit  `json:"fits"`
	// FitsWell means that the best is no further from the values than chance, or rounding, would explain.
	FitsWell bool `json:"fits_well"`
	// Correlation is that of each value's rank with the next one's. It is left at 0 if any were cut short: the waits of
	// one busy hour are alike, though the callers' patience is not.
	Correlation float64 `json:"correlation"`
	Independent bool    `json:"independent"`
	// NotPositive counts the values of 0 or less, which rule out some families.
	NotPositive int `json:"not_positive"`

	sample *sample
}

// Fit is the likeliest member of one family.
type Fit struct {
	Family        string             `json:"family"`
	Dist          string             `json:"dist"`
	Params        map[string]float64 `json:"params"`
	LogLikelihood float64            `json:"log_likelihood"`
	AIC           float64            `json:"aic"`
	// KS is the Kolmogorov–Smirnov distance: the widest gap between its distribution function and the sample's.
	KS float64 `json:"ks"`

	law law
}

// minValues is the fewest whole values that are fitted.
const minValues = 5

// Distributions fits each family that could have given some values. cutShort, which may be nil, marks those of which it
// is known only that the true value is at least as great. timed means that they are seconds.
func Distributions(values []float64, cutShort []bool, timed bool) (*Outcome, error) {
	s := newSample(values, cutShort)
	if s.whole < minValues {
		return nil, fmt.Errorf("it has %v values that are not cut short, and a fit needs %d", s.whole, minValues)
	}
	if s.least == s.most {
		return nil, fmt.Errorf("all its values are %v, so give that as a constant", s.least)
	}
	unit := ""
	if timed {
		unit = "s"
	}
	o := &Outcome{N: len(values), Censored: len(values) - int(s.whole), Mean: s.mean, StdDev: s.stddev, Unit: unit, sample: s}
	for _, f := range families {
		if f.suits(s) {
			o.add(f, timed)
		}
	}
	if len(o.Fits) == 0 {
		return nil, errors.New("its values are too large, or too near each other, for any family")
	}
	slices.SortStableFunc(o.Fits, func(a, b Fit) int { return cmp.Compare(a.AIC, b.AIC) })
	o.Best = o.Fits[0].Dist
	o.FitsWell = o.Fits[0].KS <= s.allowedDistance()
	o.Independent = true
	if o.Censored == 0 {
		o.Correlation, o.Independent = serialCorrelation(values)
	}
	for _, p := range s.points {
		if p.x <= 0 {
			o.NotPositive += int(p.whole)
		}
	}
	return o, nil
}

// add fits one family, and lists it unless no member of it could have given the values.
func (o *Outcome) add(f family, timed bool) {
	args := likeliest(f, o.sample)
	logLikelihood := f.logLikelihood(args, o.sample)
	if math.IsInf(logLikelihood, 0) {
		return
	}
	fit := Fit{
		Family:        f.name,
		Dist:          f.text(args, o.sample, timed),
		Params:        map[string]float64{},
		LogLikelihood: logLikelihood,
		AIC:           2*float64(len(args)) - 2*logLikelihood,
		law:           f.law(args),
	}
	fit.KS = o.sample.distance(fit.law)
	for i, name := range f.params {
		fit.Params[name] = args[i]
	}
	o.Fits = append(o.Fits, fit)
}

// likeliest returns the parameters of greatest likelihood. It searches for them, since with values that are cut short
// few families have a formula.
func likeliest(f family, s *sample) []float64 {
	problem := optimize.Problem{Func: func(free []float64) float64 { return -f.logLikelihood(f.args(free, s), s) / s.n }}
	free := make([]float64, len(f.params))
	// A simplex can shrink before it has arrived, so a second one starts from where the first has ended.
	for range 2 {
		settings := &optimize.Settings{
			Converger:       &optimize.FunctionConverge{Absolute: 1e-12, Iterations: 25},
			FuncEvaluations: 1000,
		}
		found, _ := optimize.Minimize(problem, free, settings, &optimize.NelderMead{SimplexSize: 0.3}) // the caller checks it
		if found != nil && found.F < problem.Func(free) {
			free = found.X
		}
	}
	return f.args(free, s)
}

// logLikelihood is minus infinity if the parameters could not have given the sample.
func (f family) logLikelihood(args []float64, s *sample) float64 {
	isUnusable := func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
	if slices.ContainsFunc(args, isUnusable) {
		return math.Inf(-1)
	}
	l := f.law(args)
	sum := 0.0
	for _, p := range s.points {
		if p.whole > 0 {
			sum += p.whole * l.LogProb(p.x)
		}
		if p.cutShort > 0 {
			sum += p.cutShort * math.Log(s.atLeast(l, p.x))
		}
	}
	if isUnusable(sum) {
		return math.Inf(-1)
	}
	return sum
}

// text writes a member of the family as --set takes it.
func (f family) text(args []float64, s *sample, timed bool) string {
	// Values far from 0 need more digits to show their spread.
	digits := 5 + max(int(math.Log10(math.Abs(s.mean)/s.stddev+1)), 0)
	var words []string
	for i, x := range args {
		if i >= f.shapes && !f.isNamed && math.Abs(x) < 1e-6*s.stddev {
			x = 0 // a bound that the search has pushed towards 0
		}
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
		word := strconv.FormatFloat(rounded, 'f', -1, 64)
		_, fraction, _ := strings.Cut(word, ".")
		isDuration := timed && i >= f.shapes && x >= 0 && x < 1e9 && len(fraction) <= 9
		switch {
		case f.isNamed:
			word = f.params[i] + "=" + word
		case isDuration:
			word += "s"
		}
		words = append(words, word)
	}
	return f.name + "(" + strings.Join(words, ",") + ")"
}
