package study

import (
	"cmp"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/kernel"
)

// Prepare checks all that can be checked before the first run, and completes the Options with what the outcomes need.
// It must come before Identity. Run calls it if nobody has.
func (p *Plan) Prepare() error {
	if p.all != nil {
		return nil
	}
	err := p.prepare()
	if err != nil {
		return &kernel.InputError{Err: err}
	}
	return nil
}

func (p *Plan) prepare() (err error) {
	p.all, err = p.scenarios()
	if err != nil {
		return err
	}
	var texts []string
	if p.Goal != nil {
		texts = append(texts, p.Goal.Stat)
	}
	for _, c := range p.Constraints {
		texts = append(texts, c.Outcome)
	}
	if len(texts) > 0 || len(p.Outcomes) > 0 || p.Against != nil {
		p.outline = p.outlineOf(p.all[0])
	}

	var needed []string
	for _, text := range texts {
		names, err := p.addSum(text)
		if err != nil {
			return err
		}
		needed = append(needed, names...)
	}
	needed = slices.Concat(without(needed, p.Outcomes), p.Outcomes)
	p.Outcomes = slices.Concat(without(texts, p.Outcomes), p.Outcomes)
	if p.Against != nil {
		p.observed, err = p.Against.read(p.outline)
	}
	if err != nil {
		return err
	}
	for _, o := range p.observed {
		needed = append(needed, o.Outcome)
	}
	p.chooseTolerances()

	p.Options.Shares = nil
	p.Options.Percentiles = nil
	Ask(&p.Options, needed)
	return p.checkNames(needed)
}

// without returns the names that are not among some others, each once.
func without(names, others []string) (kept []string) {
	seen := map[string]bool{}
	for _, name := range others {
		seen[name] = true
	}
	for _, name := range names {
		if !seen[name] {
			kept = append(kept, name)
		}
		seen[name] = true
	}
	return kept
}

// addSum reads a goal, or the left side of a constraint. Unless that is a plain outcome, it gives each scenario its own
// form of the sum. It returns the outcomes that are in it.
func (p *Plan) addSum(text string) (outcomes []string, err error) {
	defaults := core.SpecOf(p.Model).Params
	first, _ := params.Resolve(defaults, p.all[0].set) // making the scenario has checked that
	isParam := func(name string) bool {
		_, err := first.Find(name)
		return err == nil
	}
	isOutcome := func(name string) bool { return p.outline != nil && p.outline.has(name) }
	s, err := parseSum(text, isOutcome, isParam)
	if err != nil {
		return nil, err
	}
	for _, t := range s.outcomes {
		outcomes = append(outcomes, t.name)
	}
	if s.isPlain(text) {
		return outcomes, nil
	}
	for _, sc := range p.all {
		set, _ := params.Resolve(defaults, sc.set)
		sc.sums[text], err = s.bind(set)
		if err != nil {
			return nil, err
		}
	}
	return outcomes, nil
}

// chooseTolerances gives one to each constraint of a search that has none. A goal of parameters alone needs none itself,
// so there the goal's is for the constraints.
func (p *Plan) chooseTolerances() {
	if p.Goal == nil {
		return
	}
	_, isFixed := p.all[0].fixed(p.Goal.Stat)
	for i := range p.Constraints {
		c := &p.Constraints[i]
		_, isExact := p.all[0].fixed(c.Outcome)
		if isExact {
			continue
		}
		given := 0.0
		if isFixed {
			given = p.Goal.Tolerance
		}
		if p.Goal.Relative {
			given *= math.Abs(c.Limit)
		}
		c.Tolerance = cmp.Or(c.Tolerance, given, c.usualTolerance())
	}
}
