// Package vet finds, in a model's source, the mistakes that give wrong numbers in silence.
//
// Some show within one function, such as a duration with no unit. Each of those has a check on the
// syntax or on the SSA form: durations.go, messages.go, requests.go, threads.go, travels.go, waits.go.
//
// The others depend on which object runs which code, above all two objects that share a variable. They
// are found in three steps:
//
//  1. Each package is lowered to a few operations on pointers (lower.go, into the form in code.go).
//  2. A model is traced from its build function through all that it starts and calls (trace.go,
//     frames.go, memory.go). That gives every read and write, and the object that may make it.
//  3. Those accesses are searched for sharing (sharing.go), for memory that a save point would lose
//     (carried.go), and for clients that cannot be run twice (clients.go).
//
// Where the trace cannot tell, it reports a doubt. The invariant: if neither sharing nor a doubt is
// reported, no two objects share memory that changes. So code that is not followed is assumed to do
// its worst (library.go), and two things count as different only if that is shown (memory.go). A false
// alarm costs only speed.
package vet

import (
	"cmp"
	"encoding/json"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"

	"github.com/timelock-sim/timelock/internal/io/finding"
)

// Analyzer reports the findings of one package, and of the models that it declares.
var Analyzer = &analysis.Analyzer{
	Name:      "timelock",
	Doc:       "find shared memory and other mistakes in a timelock model",
	Run:       run,
	FactTypes: []analysis.Fact{new(archive)},
}

// all and shown hold the analyzer's flags, which init describes.
var all, shown bool

// unkept lets tests leave out a rule that most of their sound models break.
var unkept = true

func init() {
	Analyzer.Flags.BoolVar(&all, finding.All, false, "also report where vet cannot tell whether memory is shared, "+
		"and package variables that only replications would share")
	Analyzer.Flags.BoolVar(&shown, finding.Shown, false,
		"also tell the timelock command what each client's save points must hold")
}

const module = "github.com/timelock-sim/timelock/"

// isRuntime reports whether a package is timelock's own, and no model.
func isRuntime(path string) bool {
	rest, ours := strings.CutPrefix(path, module)
	return ours && !strings.HasPrefix(rest, "examples") && !strings.Contains(rest, "/testdata/") && rest != "cli/internal/starter"
}

// run lowers one package, and passes its code on to those that import it. If the package is the user's own, run
// also checks it, and traces the models that it declares.
func run(pass *analysis.Pass) (any, error) {
	path := pass.Pkg.Path()
	if !isRead(path) {
		return nil, nil
	}
	// Only a module that the user has the source of has no version.
	library := isStandard(path) || pass.Module != nil && pass.Module.Version != "" && pass.Module.Version != "v0.0.0"
	s := newSource(pass)
	l := lower(s, library)
	code := new(archive)
	for _, fact := range pass.AllPackageFacts() {
		code.add(fact.Fact.(*archive).Packages...)
	}
	code.add(l.code.pack(path))
	pass.ExportPackageFact(code)
	if library {
		return nil, nil
	}

	s.checkDurations()
	s.checkTravels()
	s.checkThreads()
	s.checkErrors()
	s.checkWaits()
	s.checkSendable()
	l.checkCopies()
	for _, f := range l.own {
		l.checkGrants(f)
	}

	t := traceModel(code, l.code.Roots)
	vetting, unkeptByClients := t.vetClients()
	if shown && len(t.frames) > 0 {
		text, _ := json.Marshal(vetting) // it is plain data
		pass.Report(analysis.Diagnostic{Pos: s.pos(sourceLine{}), Category: finding.Shown, Message: string(text)})
	}
	found := slices.Concat(s.found, t.doubts, t.marks(), t.sharing(), t.packageVariables(), t.constants(), t.carried(),
		t.outsideStates(), unkeptByClients)
	s.publish(found)
	return nil, nil
}

// publish reports the findings that the user is to see, in the order of the source, and each once.
func (s *source) publish(found []report) {
	slices.SortStableFunc(found, func(a, b report) int {
		return cmp.Or(cmp.Compare(a.At.File, b.At.File), a.At.Line-b.At.Line, cmp.Compare(a.Rule, b.Rule),
			cmp.Compare(a.Variable, b.Variable))
	})
	found = slices.CompactFunc(found, func(a, b report) bool {
		return a.At == b.At && a.Rule == b.Rule && a.Variable == b.Variable
	})
	for _, r := range found {
		silenced := r.At.Quiet || strings.HasSuffix(r.At.File, "_test.go")
		wanted := (all || finding.IsMistake(r.Rule)) && (r.Rule != finding.Unkept || unkept)
		// A doubt adds nothing on a line where sharing is certain.
		superseded := r.Rule == finding.Unsure && slices.ContainsFunc(found, func(sure report) bool {
			return sure.At == r.At && sure.Rule == finding.Shared
		})
		if wanted && !silenced && !superseded {
			s.Report(analysis.Diagnostic{
				Pos:      s.pos(r.At),
				Category: r.Rule,
				Message:  finding.Message(r.Variable, r.Why, r.Mend),
			})
		}
	}
}

// report is a finding, in a form that can be passed on with a package's code.
type report struct {
	At                        sourceLine
	Rule, Variable, Why, Mend string
}

// pos returns a position on a line. For a line in another package, it adds a stand-in file to the file set.
func (s *source) pos(at sourceLine) token.Pos {
	if at.Line == 0 { // a library's own start
		return s.Files[0].Package
	}
	for _, f := range s.Files {
		if file := s.Fset.File(f.Pos()); file.Name() == at.File {
			return file.LineStart(at.Line)
		}
	}
	file := s.Fset.AddFile(at.File, -1, at.Line)
	for line := range at.Line {
		file.AddLine(line)
	}
	return file.LineStart(at.Line)
}

// nameOf spells a function as "sim.NewModel", "monitor.Resource.Use" or "math/rand.Intn".
func nameOf(f *types.Func) string {
	if f == nil || f.Pkg() == nil {
		return ""
	}
	name := f.Name()
	if recv := f.Signature().Recv(); recv != nil {
		return typeName(recv.Type()) + "." + name
	}
	return strings.TrimPrefix(f.Pkg().Path(), module) + "." + name
}

// typeName spells a named type, or a pointer to one, as "sim.Time".
func typeName(t types.Type) string {
	if p, ok := types.Unalias(t).(*types.Pointer); ok {
		t = p.Elem()
	}
	if n, ok := types.Unalias(t).(*types.Named); ok && n.Obj().Pkg() != nil {
		return strings.TrimPrefix(n.Obj().Pkg().Path(), module) + "." + n.Obj().Name()
	}
	return ""
}
