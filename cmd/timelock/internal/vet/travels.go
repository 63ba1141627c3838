package vet

import (
	"go/ast"
	"go/types"
	"slices"

	"golang.org/x/tools/go/ast/inspector"
)

// checkTravels finds those that the run would refuse, or that leave a grant behind.
func (s *source) checkTravels() {
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		if s.callee(c.Node()) != "sim.Process.Travel" {
			continue
		}
		function := innermost(c)
		text := types.ExprString(c.Node().(*ast.CallExpr).Fun)
		if slices.Contains([]string{"monitor.Go", "monitor.NewTask", "monitor.NewTaskKind"}, s.callee(function.Parent().Node())) {
			s.report(c.Node().Pos(), "travel", text, "is in a task, which cannot travel",
				"let a plain client travel, and start a task at each stop")
		}
		for d := range function.Preorder((*ast.DeferStmt)(nil)) {
			call := d.Node().(*ast.DeferStmt).Call
			if s.callee(call) == "monitor.Grant.Release" && call.Pos() < c.Node().Pos() && innermost(d) == function {
				s.report(c.Node().Pos(), "travel", text, "leaves with a grant whose release is deferred, "+
					"so the units stay held while it is under way", "release the grant before the travel")
				break
			}
		}
	}
}

// innermost is the function that a node is in.
func innermost(c inspector.Cursor) inspector.Cursor {
	for function := range c.Enclosing((*ast.FuncLit)(nil), (*ast.FuncDecl)(nil)) {
		return function
	}
	return c
}
