package study

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/params"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// Factor is a parameter and the values that it takes.
type Factor struct {
	Name   string
	Values []string
	// Sets is nil, unless the values only name scenarios. It then has the parameters of each.
	Sets []map[string]string
}

// String is part of the identity of a ledger, so it stays the same for a plain factor.
func (f Factor) String() string {
	if f.Sets == nil {
		return fmt.Sprintf("{%s %v}", f.Name, f.Values)
	}
	return fmt.Sprintf("{%s %q %q}", f.Name, f.Values, f.Sets)
}

const maxScenarios = 100_000

// ParseFactor reads name=a,b,c or name=from..to, with an optional :step. A comma
// inside brackets is part of a value.
func ParseFactor(text string) (Factor, error) {
	name, list, ok := strings.Cut(text, "=")
	if !ok || list == "" {
		return Factor{}, fmt.Errorf("--vary %s: write it as name=20,40 or name=2..5 or name=1h..3h:30m", text)
	}
	f, depth, from := Factor{Name: strings.TrimSpace(name)}, 0, 0
	for i, c := range list + "," {
		if depth += map[rune]int{'(': 1, ')': -1}[c]; c != ',' || depth > 0 && i < len(list) {
			continue
		}
		values, err := expand(strings.TrimSpace(list[from:i]))
		if err != nil {
			return f, fmt.Errorf("--vary %s: %w", text, err)
		}
		f.Values, from = append(f.Values, values...), i+1
	}
	return f, nil
}

// expand spells out a range. It counts in exact billionths, so 0.1..0.3:0.1 has three values.
func expand(value string) (values []string, err error) {
	first, rest, _ := strings.Cut(value, "..")
	last, stride, stepped := strings.Cut(rest, ":")
	from, notFrom := vtime.Parse(first)
	to, notTo := vtime.Parse(last)
	if notFrom != nil || notTo != nil {
		return []string{value}, nil
	}
	step, timed := vtime.Second, strings.ContainsAny(value, "dhms")
	if stepped {
		step, err = vtime.Parse(stride)
	}
	if err != nil || step <= 0 || to < from || to-from < 0 || (to-from)/step >= maxScenarios || timed && !stepped {
		return nil, fmt.Errorf("a range goes upwards, in fewer than %d steps, and one of durations needs its step, as in 1h..3h:30m", maxScenarios)
	}
	for i := range (to-from)/step + 1 {
		if x := from + i*step; timed {
			values = append(values, x.String())
		} else {
			values = append(values, x.Decimal())
		}
	}
	return values, nil
}

// scenarios crosses the factors, the last varying fastest, and checks each set of parameters.
func (p *Plan) scenarios() ([]*Scenario, error) {
	settings := [][]string{nil}
	for i, f := range p.Factors {
		if slices.ContainsFunc(p.Factors[:i], func(other Factor) bool { return other.Name == f.Name }) {
			return nil, fmt.Errorf("%s is varied twice", f.Name)
		}
		if len(settings)*len(f.Values) > maxScenarios {
			return nil, fmt.Errorf("the sweep has more than %d scenarios", maxScenarios)
		}
		var crossed [][]string
		for _, before := range settings {
			for _, v := range f.Values {
				crossed = append(crossed, append(slices.Clip(before), v))
			}
		}
		settings = crossed
	}
	var all []*Scenario
	for _, values := range settings {
		sc := &Scenario{Settings: values, set: map[string]string{}, byIndex: map[int]*kernel.Result{}, ended: map[int]bool{}}
		maps.Copy(sc.set, p.Options.Set)
		for i, f := range p.Factors {
			if f.Sets == nil {
				sc.set[f.Name] = values[i]
				continue
			}
			maps.Copy(sc.set, f.Sets[slices.Index(f.Values, values[i])])
			name, _ := json.Marshal(values[i]) // a string always encodes
			sc.Vary = map[string]json.RawMessage{f.Name: name}
		}
		resolved, err := params.Resolve(core.SpecOf(p.Model).Params, sc.set)
		if err != nil && sc.Vary != nil {
			return nil, fmt.Errorf("scenario %q: %w", values[0], err)
		} else if err != nil {
			return nil, err
		}
		for _, param := range resolved.Params {
			if slices.ContainsFunc(p.Factors, func(f Factor) bool { return f.Name == param.Name && f.Sets == nil }) {
				if sc.Vary == nil {
					sc.Vary = map[string]json.RawMessage{}
				}
				sc.Vary[param.Name] = param.JSON()
			}
		}
		all = append(all, sc)
	}
	return all, nil
}
