package vet

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"

	"golang.org/x/tools/go/ast/inspector"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

var globalRandom = spell.Pattern(`^(math/rand(/v2)?|crypto/rand)\.\w+$`)

var gonumRandom = spell.Pattern(`^gonum\.org/v1/gonum/stat/distuv\.\w+\.Rand$`)

// findMarks returns, for each function, what would make a model that reaches it unrepeatable.
func (s *source) findMarks() map[ast.Node][]mark {
	marks := map[ast.Node][]mark{}
	for c := range s.root.Preorder((*ast.CallExpr)(nil), (*ast.GoStmt)(nil), (*ast.RangeStmt)(nil)) {
		add := func(phases phase, rule, what, why, mend string) {
			if f := functionOf(c); f != nil {
				marks[f] = append(marks[f], mark{report{s.lineAt(c.Node().Pos()), rule, what, why, mend}, phases})
			}
		}
		const unordered = "sort the keys first, as in slices.Sorted(maps.Keys(m))"
		switch n := c.Node().(type) {
		case *ast.GoStmt:
			add(running, "goroutine", "go", "starts a goroutine that has no virtual time, and that no engine can order or undo",
				"start a client with p.Start")
		case *ast.RangeStmt:
			if s.isInMapOrder(n.X) && s.orderMatters(c, n) {
				add(building|running, "order", types.ExprString(n.X),
					"is ranged over in an order that changes from run to run, and that order reaches the simulation", unordered)
			}
		case *ast.CallExpr:
			name := s.callee(n)
			text := types.ExprString(n.Fun)
			switch {
			case name == "time.Now" || name == "time.Since" || name == "time.Until":
				add(running, "clock", text, "reads the wall clock, which differs in every run and replay", "use p.Now()")
			case name == "time.Sleep" || name == "time.After":
				add(running, "clock", text, "waits in real time, and lets no virtual time pass", "use p.Hold")
			case globalRandom().MatchString(name) && !strings.Contains(name, ".New"):
				add(building|running, "random", text, "draws from a stream that the seed does not decide", "draw from p.Rand()")
			case gonumRandom().MatchString(name) && s.neverHasSource(n):
				add(building|running, "random", text, "has no Src, and so draws from a stream that the seed does not decide",
					"give the distribution Src: p.Rand()")
			case name == "os.Create" || name == "os.WriteFile" || name == "os.OpenFile" && !s.isZero(n.Args[1]):
				add(building|running, "file", text, "makes a file in code that every site and every replication runs, "+
					"so each overwrites the others",
					"add rows to sim.Records, or emit values to a sim.Output whose handler opens the file")
			case name == "slices.Collect" && s.isInMapOrder(n.Args[0]) && !s.isSortedLater(c, assignedTo(c)):
				add(building|running, "order", types.ExprString(n.Args[0]),
					"is collected in an order that changes from run to run", unordered)
			}
		}
	}
	return marks
}

// neverHasSource reports whether a call's receiver has a field Src, which nothing in the package sets.
func (s *source) neverHasSource(call *ast.CallExpr) bool {
	method, ok := call.Fun.(*ast.SelectorExpr)
	if !ok {
		return false
	}
	field, _, _ := types.LookupFieldOrMethod(s.TypesInfo.TypeOf(method.X), true, s.Pkg, "Src")
	return field != nil && !slices.Contains(slices.Collect(maps.Values(s.TypesInfo.Uses)), field)
}

func (s *source) isZero(e ast.Expr) bool {
	v := s.TypesInfo.Types[e].Value
	return v != nil && constant.Sign(v) == 0
}

func (s *source) isInMapOrder(e ast.Expr) bool {
	_, isMap := s.TypesInfo.TypeOf(e).Underlying().(*types.Map)
	return isMap || slices.Contains([]string{"maps.Keys", "maps.Values", "maps.All"}, s.callee(e))
}

func assignedTo(c inspector.Cursor) ast.Expr {
	if a, ok := c.Parent().Node().(*ast.AssignStmt); ok && len(a.Lhs) == 1 {
		return a.Lhs[0]
	}
	return nil
}

// isSortedLater reports whether the rest of a node's function sorts a list, which may be nil.
func (s *source) isSortedLater(c inspector.Cursor, list ast.Expr) bool {
	f := functionOf(c)
	return list != nil && f != nil && holds(f, func(n ast.Node) bool {
		name := s.callee(n)
		return n.Pos() > c.Node().Pos() && (strings.HasPrefix(name, "slices.Sort") || strings.HasPrefix(name, "sort.")) &&
			strings.Contains(types.ExprString(n.(*ast.CallExpr).Args[0]), types.ExprString(list))
	})
}

// orderMatters reports whether a loop over a map acts, picks its first match, lists what it
// finds, or adds numbers whose sum depends on their order.
func (s *source) orderMatters(c inspector.Cursor, loop *ast.RangeStmt) bool {
	usesElement := func(n ast.Node) bool {
		return s.mentions(n, s.variable(loop.Key)) || s.mentions(n, s.variable(loop.Value))
	}
	outlives := func(e ast.Expr) bool {
		return !usesElement(e) && holds(e, func(n ast.Node) bool {
			v := s.variable(n)
			return v != nil && !within(v.Pos(), loop)
		})
	}
	breaks := holds(loop.Body, func(n ast.Node) bool {
		b, ok := n.(*ast.BranchStmt)
		return ok && b.Tok == token.BREAK
	})
	return usesElement(loop.Body) && holds(loop.Body, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.CallExpr:
			name := s.callee(n)
			return !strings.HasSuffix(name, ".Now") && !strings.HasSuffix(name, ".Name") &&
				s.passes(n, func(t types.Type) bool { return isActor(t) || typeName(t) == "sim.World" })
		case *ast.ReturnStmt:
			// Which of several errors is returned changes no result.
			return slices.ContainsFunc(n.Results, func(e ast.Expr) bool {
				return usesElement(e) && s.TypesInfo.TypeOf(e).String() != "error"
			})
		case *ast.AssignStmt:
			if !outlives(n.Lhs[0]) {
				return false
			}
			if call, ok := n.Rhs[0].(*ast.CallExpr); ok && types.ExprString(call.Fun) == "append" {
				return !s.isSortedLater(c, n.Lhs[0])
			}
			t, ok := s.TypesInfo.TypeOf(n.Rhs[0]).Underlying().(*types.Basic)
			if ok && n.Tok != token.ASSIGN && n.Tok != token.DEFINE {
				return t.Info()&(types.IsFloat|types.IsString) != 0 && usesElement(n.Rhs[0])
			}
			return breaks && usesElement(n.Rhs[0])
		}
		return false
	})
}
