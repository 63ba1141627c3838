package vet

import (
	"go/ast"
	"go/types"
)

// checkDurations finds a plain number where a sim.Time is passed, assigned or returned.
func (s *source) checkDurations() {
	for c := range s.root.Preorder() {
		var values []ast.Expr
		switch n := c.Node().(type) {
		case *ast.CallExpr:
			if s.TypesInfo.Types[n.Fun].IsValue() {
				values = n.Args
			}
		case *ast.KeyValueExpr:
			values = []ast.Expr{n.Value}
		case *ast.CompositeLit:
			values = n.Elts
		case *ast.ReturnStmt:
			values = n.Results
		case *ast.ValueSpec:
			if n.Type != nil {
				values = n.Values
			}
		case *ast.AssignStmt:
			op := n.Tok.String()
			if op == "=" || op == "+=" || op == "-=" {
				values = n.Rhs
			}
		}
		for _, e := range values {
			if s.lacksUnit(e) {
				text := types.ExprString(e)
				s.report(e.Pos(), "unit", text, "is a duration with no unit, so it counts in billionths of a second",
					"write the unit, as in "+text+" * sim.Minute")
			}
		}
	}
}

func (s *source) lacksUnit(e ast.Expr) bool {
	t := s.TypesInfo.Types[e]
	if t.Value == nil || typeName(t.Type) != "sim.Time" || s.isZero(e) || t.Value.String() == "-1" { // -1 often stands for none
		return false
	}
	return !holds(e, func(n ast.Node) bool {
		c, ok := s.variable(n).(*types.Const)
		return ok && (typeName(c.Type()) != "" || c.Pkg() != nil && c.Pkg().Path() == "math")
	})
}
