package study

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/params"
)

// Uncertainty is what the drawn parameters do to the outcomes, for one setting of the other factors.
type Uncertainty struct {
	// Label names that setting, and is empty if there are no other factors.
	Label   string   `json:"label,omitzero"`
	Spreads []Spread `json:"spreads"`
	// Chances has one for each constraint, and if there are several, a last one for all together.
	Chances []Chance `json:"chances,omitzero"`
}

// Spread describes an outcome's means, one from each sample of the parameters.
type Spread struct {
	Outcome string  `json:"outcome"`
	Unit    string  `json:"unit,omitzero"`
	N       int     `json:"n"`
	Mean    float64 `json:"mean"`
	StdDev  float64 `json:"stddev"`
	P5      float64 `json:"p5"`
	P50     float64 `json:"p50"`
	P95     float64 `json:"p95"`
	// Noise is the usual half-width of one sample's mean, which more replications would narrow.
	Noise float64 `json:"noise"`
	// Inputs are the drawn parameters, with the strongest first. Explained is the share of the variance of the outcome's
	// ranks that they account for.
	Inputs    []Influence `json:"inputs"`
	Explained float64     `json:"explained"`
}

// Influence is a parameter's standardised rank regression coefficient. It runs from about -1 to 1, and is positive if the
// outcome rises with the parameter.
type Influence struct {
	Param  string  `json:"param"`
	Effect float64 `json:"effect"`
}

// Chance is the share of the samples in which a constraint holds for the mean. One with no mean counts against it.
type Chance struct {
	Constraint string  `json:"constraint"`
	Chance     float64 `json:"chance"`
}

func (p *Plan) uncertainty(s *Study) (all []Uncertainty) {
	drawn := p.drawn()
	if drawn.Drawn == nil {
		return nil
	}
	names, _ := s.Shown(p.Outcomes) // the caller reports a name that is unknown
	for samples := range slices.Chunk(s.Scenarios, len(drawn.Values)) {
		label := strings.TrimSuffix(p.Label(samples[0]), drawn.Name+"="+drawn.Values[0])
		u := Uncertainty{Label: strings.TrimSpace(label), Spreads: []Spread{}, Chances: p.chances(samples)}
		inputs := p.drawnValues(samples)
		for _, name := range names {
			spread := spreadOf(name, samples, drawn.Drawn, inputs)
			if spread.N > 1 {
				u.Spreads = append(u.Spreads, spread)
			}
		}
		all = append(all, u)
	}
	return all
}

// drawnValues returns each sample's value of each drawn parameter.
func (p *Plan) drawnValues(samples []*Scenario) (rows [][]float64) {
	for _, sc := range samples {
		set, _ := params.Resolve(core.SpecOf(p.Model).Params, sc.set) // making the scenario has checked that
		var row []float64
		for _, name := range p.drawn().Drawn {
			param, _ := set.Find(name)
			x, _ := param.Number()
			row = append(row, x)
		}
		rows = append(rows, row)
	}
	return rows
}

func (p *Plan) chances(samples []*Scenario) (chances []Chance) {
	share := func(constraints []Constraint) float64 {
		var run, held float64
		for _, sc := range samples {
			misses := func(c Constraint) bool {
				mean := sc.Summary[c.Outcome].Mean
				return mean == nil || c.margin(*mean) < 0
			}
			if len(sc.Replications)+len(sc.Failures) > 0 {
				run++
			}
			if !slices.ContainsFunc(constraints, misses) {
				held++
			}
		}
		return held / max(run, 1)
	}
	for i, c := range p.Constraints {
		chances = append(chances, Chance{c.Text, share(p.Constraints[i : i+1])})
	}
	if len(chances) > 1 {
		chances = append(chances, Chance{"all of them", share(p.Constraints)})
	}
	return chances
}

func spreadOf(name string, samples []*Scenario, drawn []string, values [][]float64) Spread {
	s := Spread{Outcome: name}
	var means []float64
	inputs := make([][]float64, len(drawn))
	for i, sc := range samples {
		e := sc.Summary[name]
		if e.Mean == nil {
			continue
		}
		means = append(means, *e.Mean)
		s.Unit = e.Unit
		s.Noise += *cmp.Or(e.HalfWidth, new(0.0))
		for k := range inputs {
			inputs[k] = append(inputs[k], values[i][k])
		}
	}
	s.N = len(means)
	if s.N < 2 {
		return s
	}
	s.Noise /= float64(s.N)
	s.Mean, s.StdDev = stat.MeanStdDev(means, nil)
	sorted := slices.Sorted(slices.Values(means))
	s.P5 = stat.Quantile(0.05, stat.Empirical, sorted, nil)
	s.P50 = stat.Quantile(0.5, stat.Empirical, sorted, nil)
	s.P95 = stat.Quantile(0.95, stat.Empirical, sorted, nil)

	effects, explained := regressRanks(inputs, means)
	s.Explained = explained
	for k, effect := range effects {
		s.Inputs = append(s.Inputs, Influence{drawn[k], effect})
	}
	slices.SortStableFunc(s.Inputs, func(a, b Influence) int { return cmp.Compare(math.Abs(b.Effect), math.Abs(a.Effect)) })
	return s
}

// regressRanks fits the standardised ranks of an outcome to those of the inputs, by least squares. It returns nil if the
// outcome never varies, or if there are too few samples.
func regressRanks(inputs [][]float64, outcome []float64) (effects []float64, explained float64) {
	n := len(outcome)
	y := mat.NewVecDense(n, standardRanks(outcome))
	total := mat.Dot(y, y)
	if total == 0 || n < len(inputs)+2 {
		return nil, 0
	}
	x := mat.NewDense(n, len(inputs), nil)
	for k, input := range inputs {
		x.SetCol(k, standardRanks(input))
	}
	var svd mat.SVD // unlike a plain solution, it copes with an input that never varies
	if !svd.Factorize(x, mat.SVDThin) || svd.Rank(1e-9) == 0 {
		return nil, 0
	}
	var solution mat.VecDense
	svd.SolveVecTo(&solution, y, svd.Rank(1e-9))
	var fitted mat.VecDense
	fitted.MulVec(x, &solution)
	return solution.RawVector().Data, mat.Dot(&fitted, &fitted) / total
}

// standardRanks have a mean of 0, and a deviation of 1 unless all are alike.
func standardRanks(values []float64) []float64 {
	ranks := Ranks(values)
	mean, deviation := stat.MeanStdDev(ranks, nil)
	floats.AddConst(-mean, ranks)
	floats.Scale(1/cmp.Or(deviation, 1), ranks)
	return ranks
}

// Ranks returns each value's place among all, from 0. Equal values share the mean of their places.
func Ranks(values []float64) []float64 {
	sorted := slices.Sorted(slices.Values(values))
	ranks := make([]float64, len(values))
	for i, x := range values {
		first, _ := slices.BinarySearch(sorted, x)
		after, _ := slices.BinarySearch(sorted, math.Nextafter(x, math.Inf(1)))
		ranks[i] = float64(first+after-1) / 2
	}
	return ranks
}
