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
	// Sets is nil for a plain factor. For a table of scenarios, Values are their names and Sets has the parameters of
	// each.
	Sets []map[string]string
	// Drawn names the parameters in the Sets, if those were drawn at random.
	Drawn []string
	// Doubts are warnings about values that may not have been read as the user meant them.
	Doubts []string
}

// String goes into the hash that identifies a ledger of format 1, so its text for a plain factor must not change.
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
	var words []string
	for _, word := range params.SplitList(list) {
		values, parts, err := expand(word)
		if err != nil {
			return f, fmt.Errorf("--vary %s: %w", spell.Clip(text), err)
		}
		// A range such as 0.1..0.5 that misses its own end has probably lost its step.
		isRangeWithNoStep := len(parts) == 2
		if isRangeWithNoStep && strings.Contains(parts[0]+parts[1], ".") && values[len(values)-1] != parts[1] {
			f.addDoubt(text, "%s goes in steps of 1, which gives only %s: add a step, as in %[1]s:0.1",
				spell.Clip(word), spell.Clip(strings.Join(values, ",")))
		}
		f.Values = append(f.Values, values...)
		words = append(words, parts...)
	}
	f.noteAmbiguities(text, words)
	return f, nil
}

// expand returns the values of a range, and as parts, the texts of its two ends and of its step if it has one. What is
// no range is its own only value and part. Numbers are read as virtual times, which count in exact billionths, so
// 0.1..0.3:0.1 has three values.
func expand(value string) (values, parts []string, err error) {
	first, rest, _ := strings.Cut(value, "..")
	// The last end has as many colons as the first, as in 1:00..3:00:0:30.
	pieces := strings.Split(rest, ":")
	n := min(1+strings.Count(first, ":"), len(pieces))
	parts = []string{first, strings.Join(pieces[:n], ":")}
	from, fromErr := vtime.Parse(parts[0])
	to, toErr := vtime.Parse(parts[1])
	if fromErr != nil || toErr != nil {
		return []string{value}, []string{value}, nil
	}

	step := vtime.Second
	stepped := n < len(pieces)
	if stepped {
		parts = append(parts, strings.Join(pieces[n:], ":"))
		step, err = vtime.Parse(parts[2])
	}
	timed := slices.ContainsFunc(parts, func(part string) bool { return !vtime.IsBare(part) })
	goesUp := step > 0 && to >= from && to-from >= 0 // the difference may overflow
	if err != nil || !goesUp || (to-from)/step >= maxScenarios || timed && !stepped {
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

func (f *Factor) addDoubt(text, format string, args ...any) {
	f.Doubts = append(f.Doubts, "--vary "+spell.Clip(text)+": "+fmt.Sprintf(format, args...))
}

// commasInNumbers matches a list whose commas may be thousands marks or decimal commas. Its three alternatives match
// lists such as 1,000 and 1,500,2,500 and 0,5,1,5.
var commasInNumbers = spell.Pattern(`(^|,)\d{1,3},0\d\d(,|$)|^(\d\d?,\d{3},)+\d\d?,\d{3}$|^(\d+,\d,)+\d+,\d$`)

// noteAmbiguities adds a doubt if the commas of a list may belong inside its numbers, or if only some of its numbers
// have a unit. text is the whole flag, and words are its values, with each range as its ends and step.
func (f *Factor) noteAmbiguities(text string, words []string) {
	list := strings.Join(words, ",")
	repeats := len(slices.Compact(slices.Sorted(slices.Values(f.Values)))) < len(f.Values)
	m := commasInNumbers().FindStringSubmatch(list)
	// A list of the third kind, such as 1,2,3,4, is usually meant as it stands, unless it repeats a value.
	const decimalCommas = 4 // the submatch of that alternative
	if m != nil && !strings.Contains(text, "..") && (m[decimalCommas] == "" || repeats) {
		f.addDoubt(text, "each comma parts two values, so there are %d: write numbers with a decimal point and no thousands marks",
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
		f.addDoubt(text, "%s has no unit, and is read as seconds: write one, as in %[1]ss or %[1]sm", bare)
	}
}

// scenarios returns one scenario for each combination of the factors' values, with the last factor varying fastest.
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
		sc, err := p.newScenario(values)
		if err != nil {
			return nil, err
		}
		sc.index = len(all)
		all = append(all, sc)
	}
	return all, nil
}

// newScenario returns the scenario that has one given value of each factor, and checks its parameters.
func (p *Plan) newScenario(values []string) (*Scenario, error) {
	sc := &Scenario{
		Settings: values,
		set:      map[string]string{},
		sums:     map[string]sum{},
		byIndex:  map[int]*kernel.Result{},
		begun:    map[int]bool{},
		ended:    map[int]bool{},
	}
	vary := map[string]json.RawMessage{}
	var varied []string
	row := "" // names the scenario in an error, if it is a row of a table
	maps.Copy(sc.set, p.Options.Set)
	for i, f := range p.Factors {
		if f.Sets == nil {
			sc.set[f.Name] = values[i]
			varied = append(varied, f.Name)
			continue
		}
		maps.Copy(sc.set, f.Sets[slices.Index(f.Values, values[i])])
		vary[f.Name], _ = json.Marshal(values[i]) // a string always encodes
		varied = append(varied, f.Drawn...)
		row += fmt.Sprintf("%s %q: ", f.Name, values[i])
	}

	resolved, err := params.Resolve(core.SpecOf(p.Model).Params, sc.set)
	if err != nil {
		return nil, fmt.Errorf("%s%w", row, err)
	}
	for _, name := range varied {
		param, _ := resolved.Find(name) // Resolve has found it
		vary[param.Name] = param.JSON()
	}
	if len(vary) > 0 {
		sc.Vary = vary
	}
	return sc, nil
}
