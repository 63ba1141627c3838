package study

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/sim"
)

// DrawFactor reads texts such as demand=normal(1,0.05), and draws so many sets of those parameters by a Latin hypercube.
// That cuts each distribution into as many equally likely slices, and takes one value from each, in an order of its own.
func DrawFactor(texts []string, samples int, seed uint64, known *params.Set) (Factor, error) {
	f := Factor{Name: "sample"}
	for i := range samples {
		f.Values = append(f.Values, strconv.Itoa(i+1))
		f.Sets = append(f.Sets, map[string]string{})
	}
	for _, text := range texts {
		err := f.addDraws(text, seed, known)
		if err != nil {
			return f, fmt.Errorf("--draw %s: %w", spell.Clip(text), err)
		}
	}
	return f, nil
}

func (f *Factor) addDraws(text string, seed uint64, known *params.Set) (err error) {
	name, spelt, _ := strings.Cut(text, "=")
	if !strings.Contains(spelt, "(") || strings.HasPrefix(strings.TrimSpace(spelt), "sample") {
		return fmt.Errorf("write a parameter and a distribution, as in demand=uniform(0.9,1.1)")
	}
	param, err := known.Find(strings.TrimSpace(name))
	if err != nil {
		return err
	}
	_, isNumber := param.Number()
	if !isNumber || param.Type() == reflect.TypeFor[sim.Dist]() {
		return fmt.Errorf("only a number or a duration can be drawn, and %s is neither", param.Name)
	}
	if slices.Contains(f.Drawn, param.Name) {
		return fmt.Errorf("%s is drawn twice", param.Name)
	}
	dist, err := sim.ParseDist(spelt)
	if err != nil {
		return err
	}
	doubt := params.Doubt(reflect.TypeFor[sim.Dist](), spelt)
	if doubt != "" {
		f.Doubts = append(f.Doubts, "--draw: "+doubt)
	}

	defer func() {
		misuse := recover() // bounds that leave no values show only now
		if misuse != nil {
			err = fmt.Errorf("%v", misuse)
		}
	}()
	f.Drawn = append(f.Drawn, param.Name)
	random := rand.New(rand.NewPCG(seed, mix.String(0, param.Name)))
	for i, slice := range random.Perm(len(f.Sets)) {
		share := (float64(slice) + random.Float64()) / float64(len(f.Sets))
		f.Sets[i][param.Name] = spellDraw(dist.Quantile(share), param.Type())
	}
	return nil
}

// spellDraw writes a value as a parameter of a type takes it. Six digits read well, and hide the differences between
// processors in the last ones.
func spellDraw(x float64, t reflect.Type) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 6, 64), 64)
	zero := reflect.Zero(t)
	switch {
	case params.IsTime(t) || t == reflect.TypeFor[time.Duration]():
		return strconv.FormatFloat(rounded, 'f', 9, 64) + "s"
	case zero.CanInt() || zero.CanUint():
		return strconv.FormatFloat(math.Round(x)+0, 'f', 0, 64)
	}
	return strconv.FormatFloat(rounded, 'g', -1, 64)
}

// drawn returns the factor of drawn parameters, which is the last, or else an empty one.
func (p *Plan) drawn() Factor {
	if len(p.Factors) == 0 || p.Factors[len(p.Factors)-1].Drawn == nil {
		return Factor{}
	}
	return p.Factors[len(p.Factors)-1]
}
