package vet

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/ast/inspector"
	"golang.org/x/tools/go/types/typeutil"

	"github.com/timelock-sim/timelock/internal/io/finding"
)

// source is the package that is being checked.
type source struct {
	*analysis.Pass
	// root covers the files that are no tests.
	root  inspector.Cursor
	quiet map[sourceLine]bool
	found []report
}

// sourceLine names a line of a file. Quiet means that a comment silences it.
type sourceLine struct {
	File  string
	Line  int
	Quiet bool
}

func (p sourceLine) String() string { return fmt.Sprintf("%s:%d", filepath.Base(p.File), p.Line) }

const silencer = finding.Silencer

func newSource(pass *analysis.Pass) *source {
	s := &source{Pass: pass, quiet: map[sourceLine]bool{}}
	files := slices.DeleteFunc(slices.Clone(pass.Files), func(f *ast.File) bool { return s.inTest(f.Pos()) })
	s.root = inspector.New(files).Root()
	for _, f := range files {
		text, _ := pass.ReadFile(s.Fset.File(f.Pos()).Name()) // without it, no comment counts as alone
		for _, group := range f.Comments {
			for _, c := range group.List {
				reason, ok := strings.CutPrefix(c.Text, silencer)
				if !ok {
					continue
				}
				p := s.Fset.Position(c.Pos())
				reason, _, _ = strings.Cut(reason, "//")
				if strings.TrimSpace(reason) == "" {
					s.report(c.Pos(), "silencer", silencer, "gives no reason, so it silences nothing",
						"say after it why the code is sound")
					continue
				}
				if p.Offset <= len(text) && strings.TrimSpace(string(text[p.Offset-p.Column+1:p.Offset])) == "" {
					p.Line = s.Fset.Position(group.End()).Line + 1
				}
				s.quiet[sourceLine{File: p.Filename, Line: p.Line}] = true
			}
		}
	}
	return s
}

func (s *source) inTest(pos token.Pos) bool {
	return strings.HasSuffix(s.Fset.Position(pos).Filename, "_test.go")
}

func (s *source) lineAt(pos token.Pos) sourceLine {
	p := s.Fset.Position(pos)
	at := sourceLine{File: p.Filename, Line: p.Line}
	at.Quiet = s.quiet[at]
	return at
}

func (s *source) report(pos token.Pos, rule, variable, why, mend string) {
	s.found = append(s.found, report{s.lineAt(pos), rule, variable, why, mend})
}

// callee names the function that a node calls, if it is a call to a known one.
func (s *source) callee(n ast.Node) string {
	if call, ok := n.(*ast.CallExpr); ok {
		f, _ := typeutil.Callee(s.TypesInfo, call).(*types.Func)
		return nameOf(f)
	}
	return ""
}

// variable is the one that an expression is, or nil.
func (s *source) variable(e ast.Node) types.Object {
	if id, ok := e.(*ast.Ident); ok {
		return s.TypesInfo.ObjectOf(id)
	}
	return nil
}

// holds reports whether the test is true of a node or of any within it.
func holds(n ast.Node, test func(ast.Node) bool) bool {
	for inner := range ast.Preorder(n) {
		if test(inner) {
			return true
		}
	}
	return false
}

func (s *source) mentions(n ast.Node, v types.Object) bool {
	return v != nil && holds(n, func(n ast.Node) bool { return s.variable(n) == v })
}

func within(pos token.Pos, n ast.Node) bool { return n.Pos() <= pos && pos < n.End() }

// functionOf is the declaration or the literal that a node is in, or nil.
func functionOf(c inspector.Cursor) ast.Node {
	for f := range c.Enclosing((*ast.FuncDecl)(nil), (*ast.FuncLit)(nil)) {
		return f.Node()
	}
	return nil
}

// isActor reports whether a value of the type can act on the simulation.
func isActor(t types.Type) bool {
	return slices.Contains(actorTypes, typeName(t))
}

var actorTypes = []string{
	"sim.Process", "sim.Object", "sim.Actor", "monitor.Call", "monitor/statechart.Context", "internal/engine/core.Actor",
	"internal/core.Actor", // a model's go.mod may choose release 3 or an earlier one
}

// passes reports whether a call is given, or is made on, a value of a type that passes the test.
func (s *source) passes(call *ast.CallExpr, test func(types.Type) bool) bool {
	operands := call.Args
	if method, ok := call.Fun.(*ast.SelectorExpr); ok {
		operands = append(slices.Clip(operands), method.X)
	}
	return slices.ContainsFunc(operands, func(e ast.Expr) bool {
		t := s.TypesInfo.TypeOf(e)
		return t != nil && test(t)
	})
}
