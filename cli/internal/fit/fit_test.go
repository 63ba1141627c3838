package fit

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/sim"
)

// draws returns values of a distribution, by way of its quantiles.
func draws(t *testing.T, text string, n int, r *rand.Rand) (values []float64) {
	d, err := sim.ParseDist(text)
	if err != nil {
		t.Fatal(err)
	}
	for range n {
		values = append(values, d.Quantile(r.Float64()))
	}
	return values
}

func TestTheTrueFamilyAndParametersAreFound(t *testing.T) {
	if testing.Short() {
		t.Skip("it makes two hundred fits")
	}
	for text, want := range map[string]map[string]float64{
		"exponential(40)":           {"mean": 40},
		"uniform(20,60)":            {"least": 20, "most": 60},
		"normal(40,9)":              {"mean": 40, "stddev": 9},
		"lognormal(mu=3,sigma=0.8)": {"mu": 3, "sigma": 0.8},
		"gamma(2.5,16)":             {"shape": 2.5, "scale": 16},
		"erlang(3,40)":              {"phases": 3, "mean": 40},
		"weibull(1.7,45)":           {"shape": 1.7, "scale": 45},
		"triangular(10,25,80)":      {"least": 10, "mode": 25, "most": 80},
		"pert(10,30,90)":            {"least": 10, "mode": 30, "most": 90},
		"beta(2,3)":                 {"alpha": 2, "beta": 3},
		"poisson(7)":                {"mean": 7},
	} {
		for _, censored := range []bool{false, true} {
			r := rand.New(rand.NewPCG(1, 2))
			values := draws(t, text, 3000, r)
			cutShort := make([]bool, len(values))
			for i, limit := range draws(t, text, len(values), r) {
				cutShort[i] = censored && i%2 == 0 && limit <= values[i]
				if cutShort[i] {
					values[i] = limit
				}
			}
			o, err := Distributions(values, cutShort, false)
			if err != nil {
				t.Fatal(err)
			}
			// A family that includes the true one wins now and then by chance, but never by much.
			i := slices.IndexFunc(o.Fits, func(f Fit) bool { return strings.HasPrefix(text, f.Family+"(") })
			if i < 0 || o.Fits[i].AIC > o.Fits[0].AIC+2 || !o.FitsWell || !o.Independent {
				t.Errorf("%s, censored %v: got %s and %q", text, censored, o.Best, o.Advice("it"))
				continue
			}
			for name, x := range want {
				if math.Abs(o.Fits[i].Params[name]/x-1) > 0.07 {
					t.Errorf("%s, censored %v: got %s", text, censored, o.Fits[i].Dist)
				}
			}
			for _, f := range o.Fits {
				_, err := sim.ParseDist(f.Dist)
				if err != nil {
					t.Error(err)
				}
			}
		}
	}
}

func TestAPoorFitAndDependenceAreNamed(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	humps := slices.Concat(draws(t, "normal(20,2)", 500, r), draws(t, "normal(60,2)", 500, r))
	o, err := Distributions(humps, nil, true)
	if err != nil {
		t.Fatal(err)
	}
	advice := strings.Join(o.Advice("sample(f,c)"), "\n")
	for _, want := range []string{"None fits well", "not independent", "sample(f,c)"} {
		if !strings.Contains(advice, want) {
			t.Errorf("%q lacks %q", advice, want)
		}
	}
}

func TestRatesAreFoundAndSoAreDaysThatVary(t *testing.T) {
	const monday = 4 * secondsInDay // the first of 1970
	for _, swing := range []float64{0, 0.3} {
		r := rand.New(rand.NewPCG(5, 6))
		var times []float64
		for day := range 150 {
			if day >= 50 && day < 60 {
				continue // the log has a gap
			}
			rate := float64(20+10*(day%7)) * (1 + swing*(2*r.Float64()-1))
			for hour := 8 + r.ExpFloat64()/rate; hour < 16; hour += r.ExpFloat64() / rate {
				times = append(times, float64(monday+day*secondsInDay)+hour*secondsInHour)
			}
		}
		a, err := Rates(times)
		if err != nil {
			t.Fatal(err)
		}
		isNear := math.Abs(a.Rates[0][9]-20) < 4 && math.Abs(a.Rates[6][15]-80) < 10 && a.Rates[2][16] == 0
		if !isNear || a.Days != 140 || a.Gaps != 10 || a.Overdispersed != (swing > 0) {
			t.Errorf("with a swing of %v: %+v", swing, a)
		}
	}
}
