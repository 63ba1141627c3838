package vet

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"

	"golang.org/x/tools/go/types/typeutil"

	"github.com/timelock-sim/timelock/internal/util/spell"
)

// suspending matches the runtime's functions in which an entry may wait.
var suspending = spell.Pattern(`^(monitor\.Cond\.(Wait\w*|Signal|Broadcast)|monitor\.Call\.WaitUntil|` +
	`monitor\.Acquire\w+|sim\.Object\.Hold|monitor\.(Ask|Get|DoWith|Sleep|Wait\w+)|` +
	`monitor\.\w+\.(Do|Use|Acquire|Get|Put|Wait\w*|Join|Hold))$`)

// checkWaits finds the references into a state that an entry keeps across a wait.
func (s *source) checkWaits() {
	decls := map[types.Object]*ast.FuncDecl{}
	for c := range s.root.Preorder((*ast.FuncDecl)(nil)) {
		if d := c.Node().(*ast.FuncDecl); d.Body != nil {
			decls[s.TypesInfo.Defs[d.Name]] = d
		}
	}
	waiters := map[types.Object]bool{}
	waits := func(n ast.Node) bool {
		call, ok := n.(*ast.CallExpr)
		return ok && (suspending().MatchString(s.callee(call)) || waiters[typeutil.Callee(s.TypesInfo, call)])
	}
	for before := -1; before != len(waiters); {
		before = len(waiters)
		for f, d := range decls {
			if holds(d.Body, waits) {
				waiters[f] = true
			}
		}
	}
	for f := range waiters {
		if entry := f.(*types.Func); isEntry(entry) {
			s.checkEntry(decls[f].Body, entry.Signature().Recv(), waits)
		}
	}
}

// checkEntry reports each variable that is set to point into the state, and is used after a wait without being set
// again.
func (s *source) checkEntry(body *ast.BlockStmt, state *types.Var, waits func(ast.Node) bool) {
	var waitsAt []token.Pos
	var loops []ast.Node
	var assignments []*ast.AssignStmt
	var written []ast.Expr
	for n := range ast.Preorder(body) {
		switch n := n.(type) {
		case *ast.CallExpr:
			if waits(n) {
				waitsAt = append(waitsAt, n.End())
			}
		case *ast.ForStmt, *ast.RangeStmt:
			loops = append(loops, n)
		case *ast.AssignStmt:
			assignments = append(assignments, n)
			written = append(written, n.Lhs...)
		case *ast.IncDecStmt:
			written = append(written, n.X)
		}
	}
	for _, a := range assignments {
		for i := 0; i < len(a.Lhs) && len(a.Lhs) == len(a.Rhs); i++ {
			v := s.variable(a.Lhs[i])
			isAddress, isKept := s.refersInto(a.Rhs[i], state)
			if v == nil || !isKept {
				continue
			}
			// A pointer that was taken from the state may no longer be in it, so only a change through it counts.
			isStale := func(use ast.Node) bool {
				if s.variable(use) != v || slices.Contains(written, use.(ast.Expr)) ||
					!isAddress && !slices.ContainsFunc(written, func(e ast.Expr) bool { return within(use.Pos(), e) }) {
					return false
				}
				return slices.ContainsFunc(waitsAt, func(wait token.Pos) bool {
					between := a.End() < wait && wait <= use.Pos() || slices.ContainsFunc(loops, func(l ast.Node) bool {
						return a.End() < l.Pos() && within(wait-1, l) && within(use.Pos(), l)
					})
					return between && !slices.ContainsFunc(assignments, func(again *ast.AssignStmt) bool {
						// It comes after the wait, and before the use: in this round of a loop, or in the next.
						afterWait := again != a && a.End() < again.Pos() && wait < again.Pos()
						beforeUse := again.End() < use.Pos() || use.Pos() < wait
						return afterWait && beforeUse &&
							slices.ContainsFunc(again.Lhs, func(e ast.Expr) bool { return s.variable(e) == v })
					})
				})
			}
			if holds(body, isStale) {
				s.report(a.Pos(), "wait", v.Name(), "points into the monitor's state, and is used after a wait. "+
					"By then the state may be in other memory", "find it again through the receiver after the wait")
			}
		}
	}
}

// refersInto reports whether an expression is a reference to memory that a state reaches but
// does not hold in itself, and whether it takes an address to be so.
func (s *source) refersInto(e ast.Expr, state *types.Var) (isAddress, ok bool) {
	indirect := isReference(s.TypesInfo.TypeOf(e))
	if u, is := e.(*ast.UnaryExpr); is && u.Op == token.AND {
		e = u.X
		isAddress = true
		indirect = false
	} else if !indirect {
		return false, false
	}
	for s.variable(e) != state {
		switch part := e.(type) {
		case *ast.SelectorExpr:
			if s.isConstantField(part) {
				return false, false
			}
			e = part.X
		case *ast.IndexExpr:
			e = part.X
		case *ast.SliceExpr:
			e = part.X
		default:
			return false, false
		}
		t := s.TypesInfo.TypeOf(e)
		indirect = indirect || s.variable(e) != state && t != nil && isReference(t)
	}
	return isAddress, indirect
}

func (s *source) isConstantField(e *ast.SelectorExpr) bool {
	t := s.TypesInfo.TypeOf(e.X)
	if t == nil {
		return false
	}
	if p, ok := t.Underlying().(*types.Pointer); ok {
		t = p.Elem()
	}
	fields, _ := t.Underlying().(*types.Struct)
	for i := 0; fields != nil && i < fields.NumFields(); i++ {
		if fields.Field(i).Name() == e.Sel.Name {
			return isConstantTag(fields.Tag(i))
		}
	}
	return false
}
