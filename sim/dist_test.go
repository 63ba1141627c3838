package sim_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/apd/v3"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// run runs one client.
func run(t *testing.T, opt kernel.Options, build func(*sim.World) func(*sim.Process)) (*kernel.Result, error) {
	return kernel.Run(t.Context(), sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		w.Start("client", build(w))
		return nil
	}), opt)
}

const draws = 20000

func sample(t *testing.T, draw func(*sim.Process) float64) (xs []float64) {
	_, err := run(t, kernel.Options{}, func(*sim.World) func(*sim.Process) {
		return func(p *sim.Process) {
			for range draws {
				xs = append(xs, draw(p))
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return xs
}

// fits is the Kolmogorov-Smirnov test at the 0.1% level. For a discrete
// distribution it compares at the steps, and is then a little lenient.
func fits(xs []float64, cdf func(float64) float64) bool {
	slices.Sort(xs)
	worst := 0.0
	for i, x := range xs {
		if i+1 == len(xs) || xs[i+1] > x {
			worst = max(worst, math.Abs(float64(i+1)/float64(len(xs))-cdf(x)))
		}
	}
	return worst < 1.95/math.Sqrt(float64(len(xs)))
}

func TestEachDistributionFitsItsLawAndItsText(t *testing.T) {
	bell := distuv.Normal{Mu: 5, Sigma: 2}
	for _, c := range []struct {
		dist sim.Dist
		text string
		cdf  func(float64) float64
	}{
		{sim.Constant(90 * sim.Second), "1m30s", func(x float64) float64 { return x / 90 }},
		{sim.Uniform(2, 5), "uniform(2,5)", distuv.Uniform{Min: 2, Max: 5}.CDF},
		{sim.Exponential(4.0), "exponential(4)", func(x float64) float64 { return 1 - math.Exp(-x/4) }},
		{sim.Normal(5, 2), "normal(5,2)", bell.CDF},
		{sim.Within(sim.Normal(5, 2), 4, 9), "normal(5,2) within 4..9", func(x float64) float64 {
			return (bell.CDF(x) - bell.CDF(4)) / (bell.CDF(9) - bell.CDF(4))
		}},
		{sim.LogNormal(10, 5), "lognormal(10,5)", distuv.LogNormal{
			Mu:    math.Log(10 / math.Sqrt(1.25)),
			Sigma: math.Sqrt(math.Log(1.25)),
		}.CDF},
		{sim.Triangular(2*sim.Minute, 5*sim.Minute, 9*sim.Minute), "triangular(2m,5m,9m)",
			distuv.NewTriangle(120, 540, 300, nil).CDF},
		{sim.Gamma(0.4, 3), "gamma(0.4,3)", distuv.Gamma{Alpha: 0.4, Beta: 1.0 / 3}.CDF},
		{sim.Erlang(2, sim.Minute), "erlang(2,1m)", func(x float64) float64 { return 1 - math.Exp(-x/30)*(1+x/30) }},
		{sim.Weibull(1.5, 2), "weibull(1.5,2)", func(x float64) float64 { return 1 - math.Exp(-math.Pow(x/2, 1.5)) }},
		{sim.Beta(2, 5, 10, 20), "beta(2,5,10,20)", func(x float64) float64 {
			return distuv.Beta{Alpha: 2, Beta: 5}.CDF(x/10 - 1)
		}},
		{sim.Poisson(3), "poisson(3)", distuv.Poisson{Lambda: 3}.CDF},
		{sim.Poisson(400), "poisson(400)", distuv.Poisson{Lambda: 400}.CDF},
		{sim.Choice([]int{1, 2, 7}, []float64{3, 0, 1}), "choice(1:3,2:0,7:1)", func(x float64) float64 {
			return map[float64]float64{1: 0.75, 7: 1}[x]
		}},
		{sim.Empirical(5, 0, 1), "empirical(0,1,5)", func(x float64) float64 { return min(x/2, 0.5+(x-1)/8) }},
	} {
		xs := sample(t, func(p *sim.Process) float64 { return c.dist.Draw(p) })
		parsed, err := sim.ParseDist(c.text)
		if err != nil || c.dist.String() != c.text ||
			!slices.Equal(xs, sample(t, func(p *sim.Process) float64 { return parsed.Draw(p) })) {
			t.Errorf("%v is not what %q parses as: %v, %v", c.dist, c.text, parsed, err)
		}
		if !fits(xs, c.cdf) {
			t.Errorf("%v does not fit its law", c.dist)
		}
		for i := range xs {
			xs[i] = c.dist.Quantile((float64(i) + 0.5) / float64(len(xs)))
		}
		if !fits(xs, c.cdf) {
			t.Errorf("the quantiles of %v do not fit its law", c.dist)
		}
	}
	if fits(sample(t, func(p *sim.Process) float64 { return sim.Normal(5.1, 2).Draw(p) }), bell.CDF) {
		t.Error("the test cannot tell a shift of a twentieth of a deviation")
	}
}

func TestALognormalCanBeGivenByItsLogarithm(t *testing.T) {
	for _, text := range []string{"lognormal(mu=2,sigma=0.5)", "lognormal(meanlog=2, sdlog=0.5)"} {
		d, err := sim.ParseDist(text)
		if err != nil || d.String() != sim.LogNormalOfLog(2, 0.5).String() || math.Abs(d.Quantile(0.5)-math.Exp(2)) > 1e-9 {
			t.Errorf("%s gave %v, %v", text, d, err)
		}
	}
}

func TestBadDistributionsAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"uniform(5,2)":            "least ≤ most",
		"exponential(0)":          "mean > 0",
		"exponential(1,2)":        "mean > 0",
		"normal(1,-1)":            "deviation ≥ 0",
		"lognormal(0,1)":          "mean > 0",
		"triangular(1,5,3)":       "mode ≤ most",
		"gamma(-1,1)":             "shape > 0",
		"erlang(1.5,1)":           "whole number",
		"weibull(1,0)":            "scale > 0",
		"beta(0,1)":               "shapes > 0",
		"poisson(nan)":            "mean > 0",
		"choice(1:0)":             "not all 0",
		"choice(1:-1,2:3)":        "weight ≥ 0",
		"empirical()":             "neither a number",
		"normal(1,inf)":           "no distribution",
		"triangle(1,2,3)":         `did you mean "triangular"`,
		"normal(1,2":              "closing bracket",
		"normal(1,2) within 3..1": "wrong way round",
		"soon":                    "neither a number",
	} {
		if _, err := sim.ParseDist(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	for want, do := range map[string]func(*sim.Process){
		"exponential needs a mean > 0": func(*sim.Process) { sim.Exponential(-1) },
		"no value within its bounds":   func(p *sim.Process) { sim.Within(sim.Uniform(0, 1), 2, 3).Draw(p) },
		"a first rate from time 0":     func(*sim.Process) { sim.NewArrivals(sim.Day) },
		"a Count ≥ 0":                  func(*sim.Process) { sim.NewArrivals(sim.Day, sim.Rate{Count: -1, Per: 1}) },
	} {
		_, err := run(t, kernel.Options{}, func(*sim.World) func(*sim.Process) { return do })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestArrivalsFollowTheirRates(t *testing.T) {
	const s = sim.Second
	for _, scale := range []float64{1, 0.01} {
		arrivals := sim.NewArrivals(10*s, sim.Rate{Count: scale, Per: s}, sim.Rate{From: 2 * s, Per: s},
			sim.Rate{From: 6 * s, Count: 4 * scale, Per: 2 * s})
		// On the clock of the expected count, the gaps of any Poisson process are exponential.
		expected := func(t sim.Time) float64 {
			x := (t % (10 * s)).Seconds()
			return scale * (10*float64(t/(10*s)) + min(x, 2) + 2*max(x-6, 0))
		}
		gaps := sample(t, func(p *sim.Process) float64 {
			gap, _ := arrivals.Next(p)
			p.Hold(gap)
			return expected(p.Now()) - expected(p.Now()-gap)
		})
		if !fits(gaps, distuv.Exponential{Rate: 1}.CDF) {
			t.Errorf("at scale %v the gaps do not fit", scale)
		}
	}
	once := sim.NewArrivals(sim.Forever, sim.Rate{Count: 1, Per: s}, sim.Rate{From: s, Per: s})
	some := sample(t, func(p *sim.Process) float64 {
		if gap, ok := once.Next(p); ok {
			return gap.Seconds()
		}
		return 9
	})
	if !fits(some, func(x float64) float64 { return max(1-math.Exp(-x), x/9*math.Floor(x/9)) }) {
		t.Error("arrivals that end do not fit")
	}
}

func TestMoneyIsExactAndNeverRounds(t *testing.T) {
	sell := func(price *apd.Decimal) (*kernel.Result, error) {
		return run(t, kernel.Options{}, func(w *sim.World) func(*sim.Process) {
			takings := w.Money("takings", 2)
			return func(p *sim.Process) {
				for range 10 {
					takings.Add(p, 3, price)
				}
			}
		})
	}
	if r, err := sell(apd.New(1, -1)); err != nil || r.Stats["takings"].Exact != "3.00" {
		t.Errorf("got %v, %v", r, err)
	}
	_, err := sell(apd.New(1, -3))
	if err == nil || !strings.Contains(err.Error(), "keeps 2 decimal places") {
		t.Errorf("got %v", err)
	}
}

func TestAWarmUpIsLeftOutOfEveryStatistic(t *testing.T) {
	r, err := run(t, kernel.Options{Warmup: 100 * sim.Second}, func(w *sim.World) func(*sim.Process) {
		n := w.Counter("n")
		x := w.Tally("x")
		l := w.Level("l")
		return func(p *sim.Process) {
			for i := range 200 {
				n.Add(p, 1)
				x.Observe(p, float64(i))
				l.Add(p, 1)
				p.Hold(sim.Second)
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	x := r.Stats["x"]
	l := r.Stats["l"]
	if r.Stats["n"].Value != 100 || x.Min != 100 || x.P50 != 149 || x.P90 != 189 || x.P99 != 198 ||
		l.Mean != 150.5 || l.Min != 101 {
		t.Errorf("got %+v", r.Stats)
	}
	h := x.Histogram
	if h.From != 100 || h.Width != 5 || !slices.Equal(h.Counts, slices.Repeat([]int64{5}, 20)) {
		t.Errorf("got %+v", h)
	}
}
