package vet

import "go/ast"

// checkThreads finds what would end the process, since Go cannot switch stacks on a locked thread.
func (s *source) checkThreads() {
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		if s.callee(c.Node()) == "runtime.LockOSThread" {
			s.report(c.Node().Pos(), "thread", "runtime.LockOSThread",
				"ends the whole process if the thread is still locked when the client or entry waits, holds or returns",
				"unlock it before any of those, and silence this line")
		}
	}
}
