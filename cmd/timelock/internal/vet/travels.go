package vet

import (
	"go/ast"
	"go/types"

	"golang.org/x/tools/go/ast/inspector"
)

// checkTravels finds those that leave a grant behind.
func (s *source) checkTravels() {
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		if s.callee(c.Node()) == "sim.World.AllowFarCalls" {
			return // a grant can then be released from anywhere
		}
	}
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		callee := s.callee(c.Node())
		if callee != "sim.Process.Travel" && callee != "monitor.Stop.Ride" {
			continue
		}
		function := innermost(c)
		text := types.ExprString(c.Node().(*ast.CallExpr).Fun)
		for d := range function.Preorder((*ast.DeferStmt)(nil)) {
			call := d.Node().(*ast.DeferStmt).Call
			if s.callee(call) == "monitor.Grant.Release" && call.Pos() < c.Node().Pos() && innermost(d) == function {
				s.report(c.Node().Pos(), "travel", text, "leaves with a grant whose release is deferred, "+
					"so the units stay held while it is under way", "release the grant before the travel, or with ReleaseAfter as it arrives")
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
