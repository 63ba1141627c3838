package study

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/kernel"
)

// This file finds what makes a scenario's figures doubtful. The terminal and the report both tell of it from here.

// ProblemKind says what is wrong.
type ProblemKind uint8

const (
	Failed ProblemKind = iota
	Deadlocked
	Gridlocked
	StillGrowing
	Imprecise
)

// Problem is one reason to doubt a scenario's figures.
type Problem struct {
	Kind ProblemKind
	// Label says it in a few words, to stand beside a figure.
	Label string
	// Count is the number of runs that it concerns, and First the first of them, unless they failed.
	Count int
	First *kernel.Result
	// Name is that of the queue that grows, or of the outcome that is imprecise.
	Name string
}

// Spoils reports whether a problem bears on an outcome. A queue that grows spoils its monitor's figures, and may spoil
// any of the model's own.
func (p Problem) Spoils(r *kernel.Result, outcome string) bool {
	stat, _ := Split(r, outcome)
	switch p.Kind {
	case StillGrowing:
		return strings.HasPrefix(stat, p.Name+".") || IsOwn(r, stat)
	case Imprecise:
		return outcome == p.Name
	}
	return true
}

// ProblemsOf returns those that show in the results of some runs.
func ProblemsOf(runs []*kernel.Result) (all []Problem) {
	add := func(kind ProblemKind, label string, has func(*kernel.Result) bool) {
		found := slices.DeleteFunc(slices.Clone(runs), func(r *kernel.Result) bool { return !has(r) })
		if len(runs) > 1 {
			label += fmt.Sprintf(" in %d of %d runs", len(found), len(runs))
		}
		if len(found) > 0 {
			all = append(all, Problem{Kind: kind, Label: label, Count: len(found), First: found[0]})
		}
	}
	add(Deadlocked, "deadlock", func(r *kernel.Result) bool { return r.End.Reason == kernel.Deadlock })
	add(Gridlocked, "gridlock", func(r *kernel.Result) bool { return len(r.End.Gridlock) > 0 })

	growing := map[string]int{}
	for _, r := range runs {
		for _, name := range Growing(r) {
			growing[name]++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(growing)) {
		if 2*growing[name] > len(runs) {
			all = append(all, Problem{Kind: StillGrowing, Label: "a queue still grows", Count: growing[name], Name: name})
		}
	}
	return all
}

// findProblems gives each scenario of a finished study its own.
func (p *Plan) findProblems(s *Study) {
	var wanted []string
	if p.Precision > 0 && !s.Interrupted {
		wanted = p.chosenIn(s.AllStats())
	}
	for _, sc := range s.Scenarios {
		failed := len(sc.Failures)
		if failed > 0 {
			label := fmt.Sprintf("%d of %d runs failed", failed, failed+len(sc.Replications))
			sc.Problems = append(sc.Problems, Problem{Kind: Failed, Label: label, Count: failed})
		}
		sc.Problems = append(sc.Problems, ProblemsOf(sc.Replications)...)
		for _, name := range p.imprecise(sc, wanted, len(wanted)) {
			sc.Problems = append(sc.Problems, Problem{Kind: Imprecise, Label: "precision missed", Name: name})
		}
	}
}

// Lead returns the scenario that a report begins with: the best of a search, or else the first.
func (s *Study) Lead() *Scenario {
	if s.Selection != nil {
		return s.Scenarios[s.Selection.Ranking[0].Scenario]
	}
	return s.Scenarios[0]
}
