package stats

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

func TestATallyIsExactWhereFloatsCancel(t *testing.T) {
	var tally Tally
	for _, x := range []float64{1e300, 1, -1e300, 2, 5e-324, -5e-324} {
		tally.Numbers.Add(x)
	}
	s := tally.Summary()
	if s.Count != 6 || s.Mean != 0.5 || s.Min != -1e300 || s.Max != 1e300 {
		t.Errorf("got %+v", s)
	}
}

func TestTimesAreSummedAsDecimals(t *testing.T) {
	var tally Tally
	for _, billionths := range []float64{1e8, 2e8, 3e8} {
		tally.Times.Add(billionths)
	}
	s := tally.Summary()
	if s.Mean != 0.2 || s.StdDev != 0.1 || s.Quantile(0.5) != 0.2 {
		t.Errorf("got %+v", s)
	}
}

func TestATallyDoesNotDependOnOrderOrDivision(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	xs := make([]float64, 20000)
	var whole, merged Tally
	for i := range xs {
		xs[i] = r.NormFloat64() * math.Pow(10, float64(r.IntN(12)))
		whole.Numbers.Add(xs[i])
	}
	slices.Sort(xs)
	var parts [3]Tally
	for _, x := range xs {
		parts[r.IntN(3)].Numbers.Add(x)
	}
	for i := range parts {
		merged.Merge(&parts[i])
	}
	s := whole.Summary()
	if !reflect.DeepEqual(s, merged.Summary()) {
		t.Error("the summaries differ")
	}
	for _, q := range []float64{0.1, 0.5, 0.9, 0.99} {
		got := s.Quantile(q)
		want := xs[int(math.Ceil(q*float64(len(xs))))-1]
		if math.Abs(got/want-1) > 0.01 {
			t.Errorf("quantile %v is %v, want within 1%% of %v", q, got, want)
		}
	}
}

func TestACounterOutgrowsAnInt64(t *testing.T) {
	var c Counter
	for _, n := range []int64{math.MaxInt64, math.MaxInt64, -4} {
		c.Add(n)
	}
	if got := c.Decimal(2).Text('f'); got != "184467440737095516.10" {
		t.Errorf("got %s", got)
	}
}

func TestALevelWeighsByTimeAndIgnoresWhatDoesNotLast(t *testing.T) {
	l := NewLevel(10)
	l.Set(0, 50)
	l.Set(5, 2)
	l.Set(20, 99)
	l.Set(20, 4)
	mean, least, most := l.Summary(30)
	if mean != 3 || least != 2 || most != 4 {
		t.Errorf("got mean %v, min %v, max %v", mean, least, most)
	}
}

func TestMSERDropsTheStartOfALevelThatSettlesAndSaysIfItDoesNot(t *testing.T) {
	course := func(level func(at float64) float64) (mean Course) {
		for run := range 3 {
			var c Course
			for at := range vtime.Time(1000) {
				c.add(at, at+1, level(float64(at))+float64((int(at)*7+run)%3))
			}
			mean.Merge(c)
		}
		return mean
	}
	rising := course(func(at float64) float64 { return min(at, 200) })
	endless := course(func(at float64) float64 { return at })
	until, settled := rising.Warmup()
	if until < 190 || until > 230 || !settled {
		t.Errorf("a level that settles at 200 gives %d, %v", until, settled)
	}
	if _, settled := endless.Warmup(); settled {
		t.Error("a level that only grows has settled")
	}
}

func TestAFlatLevelHasSettled(t *testing.T) {
	for seed := range uint64(300) {
		var c Course
		r := rand.New(rand.NewPCG(seed, 0))
		noise := 0.0
		for at := range vtime.Time(500) {
			noise = 0.8*noise + r.NormFloat64()
			c.add(at, at+1, 5+float64(seed%2)*noise+1e-9*float64(at))
		}
		until, settled := c.Warmup()
		if !settled || until > 0 && seed%2 == 0 {
			t.Errorf("seed %d gives %d, %v", seed, until, settled)
		}
	}
}
