package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/spell"
	"github.com/timelock-sim/timelock/kernel"
)

// Factor is a parameter and the values that it takes.
type Factor struct {
	Name   string
	Values []string
	// Sets is nil, unless the values only name scenarios. It then has the parameters of each.
	Sets []map[string]string
	// Doubts say what else the values could mean.
	Doubts []string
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
		return Factor{}, fmt.Errorf("--vary %s: write it as name=20,40 or name=2..5 or name=1h..3h:30m", spell.Clip(text))
	}
	f := Factor{Name: strings.TrimSpace(name)}
	depth := 0
	from := 0
	var words []string
	for i, c := range list + "," {
		depth += map[rune]int{'(': 1, ')': -1}[c]
		if c != ',' || depth > 0 && i < len(list) {
			continue
		}
		word := strings.TrimSpace(list[from:i])
		values, parts, err := expand(word)
		if err != nil {
			return f, fmt.Errorf("--vary %s: %w", spell.Clip(text), err)
		}
		if len(parts) == 2 && strings.Contains(parts[0]+parts[1], ".") && values[len(values)-1] != parts[1] {
			f.doubt(text, "%s goes in steps of 1, which gives only %s: add a step, as in %[1]s:0.1",
				spell.Clip(word), spell.Clip(strings.Join(values, ",")))
		}
		f.Values = append(f.Values, values...)
		words = append(words, parts...)
		from = i + 1
	}
	f.doubtWords(text, words)
	return f, nil
}

// expand spells out a range, and returns its ends and step too. It counts in exact billionths,
// so 0.1..0.3:0.1 has three values.
func expand(value string) (values, parts []string, err error) {
	first, rest, _ := strings.Cut(value, "..")
	// The last end has as many colons as the first, as in 1:00..3:00:0:30.
	pieces := strings.Split(rest, ":")
	n := min(1+strings.Count(first, ":"), len(pieces))
	parts = []string{first, strings.Join(pieces[:n], ":")}
	from, notFrom := vtime.Parse(parts[0])
	to, notTo := vtime.Parse(parts[1])
	if notFrom != nil || notTo != nil {
		return []string{value}, []string{value}, nil
	}
	step := vtime.Second
	stepped := n < len(pieces)
	if stepped {
		parts = append(parts, strings.Join(pieces[n:], ":"))
		step, err = vtime.Parse(parts[2])
	}
	timed := slices.ContainsFunc(parts, func(part string) bool { return !vtime.IsBare(part) })
	if err != nil || step <= 0 || to < from || to-from < 0 || (to-from)/step >= maxScenarios || timed && !stepped {
		return nil, nil, fmt.Errorf("a range goes upwards, in fewer than %d steps, "+
			"and one of durations needs its step, as in 1h..3h:30m", maxScenarios)
	}
	for i := range (to-from)/step + 1 {
		x := from + i*step
		if timed {
			values = append(values, x.String())
		} else {
			values = append(values, x.Decimal())
		}
	}
	return values, parts, nil
}

func (f *Factor) doubt(text, format string, args ...any) {
	f.Doubts = append(f.Doubts, "--vary "+spell.Clip(text)+": "+fmt.Sprintf(format, args...))
}

// grouped finds a list that reads better with commas inside its numbers: 1,000 or 1,500,2,500 or 0,5,1,5.
var grouped = spell.Pattern(`(^|,)\d{1,3},0\d\d(,|$)|^(\d\d?,\d{3},)+\d\d?,\d{3}$|^(\d+,\d,)+\d+,\d$`)

func (f *Factor) doubtWords(text string, words []string) {
	list := strings.Join(words, ",")
	repeats := len(slices.Compact(slices.Sorted(slices.Values(f.Values)))) < len(f.Values)
	m := grouped().FindStringSubmatch(list)
	if m != nil && !strings.Contains(text, "..") && (m[4] == "" || repeats) {
		f.doubt(text, "each comma parts two values, so there are %d: write numbers with a decimal point and no thousands marks",
			len(f.Values))
	}
	var bare, timed string
	for _, word := range words {
		t, err := vtime.Parse(word)
		if err != nil || t == 0 || t == vtime.Forever {
			continue
		}
		if vtime.IsBare(word) {
			bare = cmp.Or(bare, spell.Clip(word))
		} else {
			timed = word
		}
	}
	if bare != "" && timed != "" {
		f.doubt(text, "%s has no unit, and is read as seconds: write one, as in %[1]ss or %[1]sm", bare)
	}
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
		}
		if err != nil {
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
