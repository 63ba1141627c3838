package vet

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/checker"
	"golang.org/x/tools/go/packages"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/finding"
)

// vettingOf returns what is shown of a package in testdata.
func vettingOf(t *testing.T, name string) *settings.Vetting {
	all, shown = true, true
	defer func() { shown = false }()
	loaded, err := packages.Load(&packages.Config{Mode: packages.LoadAllSyntax | packages.NeedModule}, "./testdata/"+name)
	if err != nil || packages.PrintErrors(loaded) > 0 {
		t.Fatal("the model does not compile", err)
	}
	graph, err := checker.Analyze([]*analysis.Analyzer{Analyzer}, loaded, nil)
	if err != nil {
		t.Fatal(err)
	}
	var found finding.List
	for _, d := range graph.Roots[0].Diagnostics {
		found = append(found, finding.Finding{Rule: d.Category, Why: d.Message})
	}
	if found.Verdict() != finding.Sound {
		t.Fatal(slices.Concat(found.Of(finding.Shared), found.Of(finding.Unsure)))
	}
	return found.Vetting()
}

// describe puts what is shown of a Loop as the models' comments do.
func describe(l settings.VettedLoop) string {
	switch {
	case strings.Contains(l.Fault, "defer"):
		return "not defer"
	case l.Fault != "":
		variable, _, _ := strings.Cut(strings.TrimPrefix(l.Fault, "‘"), "’")
		return "not " + variable
	}
	text := strings.Join(append([]string{"saves"}, l.Fields...), " ")
	if slices.Equal(l.Fields, []string{""}) {
		text = "saves all"
	}
	if l.Inherited {
		text += ", inherited"
	}
	return text
}

func TestASavePointIsAllowedOnlyWhereItIsWholeAndTheClientsOwn(t *testing.T) {
	method := regexp.MustCompile(`^func \(\w+ \*(\w+)\) (\w+)\(.*// changes(.*)`)
	for name, clientsStand := range map[string]bool{"kept": false, "unkept": true} {
		v := vettingOf(t, name)
		if v.ClientsStand != clientsStand {
			t.Errorf("%s: ClientsStand is %v", name, v.ClientsStand)
		}
		source, err := os.ReadFile(fmt.Sprintf("testdata/%s/%[1]s.go", name))
		if err != nil {
			t.Fatal(err)
		}
		for i, line := range strings.Split(string(source), "\n") {
			place := fmt.Sprintf("%s.go:%d", name, i+1)
			if strings.Contains(line, "p.Loop(") {
				_, want, _ := strings.Cut(line, "// ")
				l, listed := v.Loops[place]
				if !listed || describe(l) != want {
					t.Errorf("%s: got %+v, want %s", place, l, want)
				}
			}
			if strings.HasSuffix(line, "// stays") || strings.HasSuffix(line, "// moves") {
				moves, listed := v.Moves[place]
				if !listed || moves != strings.HasSuffix(line, "moves") {
					t.Errorf("%s: moves is %v", place, moves)
				}
			}
			parts := method.FindStringSubmatch(line)
			if parts == nil {
				continue
			}
			fields, listed := v.Receivers[fmt.Sprintf("%scmd/timelock/internal/vet/testdata/%s.%s.%s",
				module, name, parts[1], parts[2])]
			if !listed || !slices.Equal(fields, strings.Fields(parts[3])) {
				t.Errorf("%s: the receiver's fields are %q", place, fields)
			}
		}
	}
}
