package vet

import (
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// checkErrors finds the requests that can fail, and whose callers go on as if they had not.
func (s *source) checkErrors() {
	limited := map[types.Object]bool{}
	hasTerm := func(e ast.Node, name string) bool {
		return holds(e, func(n ast.Node) bool { return s.callee(n) == name })
	}
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		if !strings.HasPrefix(s.callee(c.Node()), "monitor.New") || !hasTerm(c.Node(), "monitor.QueueLimit") {
			continue
		}
		if field, ok := c.Parent().Node().(*ast.KeyValueExpr); ok {
			limited[s.lastVariable(field.Key)] = true
		} else if to := assignedTo(c); to != nil {
			limited[s.lastVariable(to)] = true
		}
	}
	delete(limited, nil)
	for c := range s.root.Preorder((*ast.CallExpr)(nil)) {
		call := c.Node().(*ast.CallExpr)
		method, ok := call.Fun.(*ast.SelectorExpr)
		if !ok || !strings.HasPrefix(s.callee(call), "monitor.") {
			continue
		}
		results := strings.TrimSuffix(s.TypesInfo.TypeOf(call).String(), ")")
		// A Board that fails returns no riders, which is as true a result as any.
		if !strings.HasSuffix(results, "error") || s.callee(call) == "monitor.Vehicle.Board" {
			continue
		}
		// "_ =" says that the error does not matter, unless a result is used beside it.
		_, ignored := c.Parent().Node().(*ast.ExprStmt)
		if a, ok := c.Parent().Node().(*ast.AssignStmt); ok && len(a.Lhs) == 2 && len(a.Rhs) == 1 {
			ignored = types.ExprString(a.Lhs[1]) == "_" && types.ExprString(a.Lhs[0]) != "_"
		}
		if ignored && (hasTerm(call, "monitor.Patience") || limited[s.lastVariable(method.X)]) {
			s.report(call.Pos(), "error", types.ExprString(call.Fun),
				"can give up or be turned away, and its error is ignored, so the client goes on as if it had been served",
				"check the error, or if it does not matter, assign all the results to _")
		}
	}
}

// lastVariable is the variable or the field that an expression ends in, or nil.
func (s *source) lastVariable(e ast.Expr) types.Object {
	switch e := e.(type) {
	case *ast.SelectorExpr:
		return s.variable(e.Sel)
	case *ast.IndexExpr:
		return s.lastVariable(e.X)
	}
	return s.variable(e)
}

// checkGrants finds the grants that a function can leave behind.
func (s *source) checkGrants(f *ssa.Function) {
	for _, block := range f.Blocks {
		for i, instr := range block.Instrs {
			if call, ok := instr.(*ssa.Call); ok && f.Syntax() != nil {
				if calleeOf(&call.Call) == "monitor.Resource.Acquire" && leaks(call, block.Instrs[i+1:]) {
					s.report(call.Pos(), "grant", "Acquire", "gives a grant that is not released on some path, "+
						"so its units are lost for the rest of the run", "defer grant.Release(p), or call Use")
				}
			}
		}
	}
}

// leaks reports whether a way leads from a call to the function's end, or round to the call
// again, on which its grant is neither released nor given away, and no error says that it is void.
func leaks(acquire *ssa.Call, rest []ssa.Instruction) bool {
	settles := map[ssa.Instruction]bool{}
	errs := []ssa.Value{resultOf(acquire, 1)}
	if grant := resultOf(acquire, 0); grant != nil {
		for _, use := range *grant.Referrers() {
			if call, ok := use.(*ssa.Call); ok && calleeOf(&call.Call) == "monitor.Grant.Hold" {
				errs = append(errs, resultOf(call, 1))
			} else if _, merges := use.(*ssa.Phi); merges {
				return false
			} else {
				settles[use] = true
			}
		}
	}
	seen := map[*ssa.BasicBlock]bool{}
	var escapes func([]ssa.Instruction) bool
	escapes = func(instrs []ssa.Instruction) bool {
		for _, instr := range instrs {
			_, returns := instr.(*ssa.Return)
			if returns || instr == acquire || settles[instr] {
				return !settles[instr]
			}
		}
		last := instrs[len(instrs)-1]
		for i, next := range last.Block().Succs {
			branch, ok := last.(*ssa.If)
			if ok && i == failedBranch(branch.Cond, errs) || seen[next] {
				continue
			}
			seen[next] = true
			if escapes(next.Instrs) {
				return true
			}
		}
		return false
	}
	return escapes(rest)
}

func resultOf(call *ssa.Call, index int) ssa.Value {
	for _, use := range *call.Referrers() {
		if e, ok := use.(*ssa.Extract); ok && e.Index == index {
			return e
		}
	}
	return nil
}

// failedBranch is the branch of a condition on which one of some errors is not nil, or -1.
func failedBranch(cond ssa.Value, errs []ssa.Value) int {
	isErr := func(v ssa.Value) bool {
		if load, ok := v.(*ssa.UnOp); ok { // of a variable that a closure captures
			return slices.ContainsFunc(errs, func(err ssa.Value) bool {
				return err != nil && slices.ContainsFunc(*err.Referrers(), func(use ssa.Instruction) bool {
					s, ok := use.(*ssa.Store)
					return ok && s.Addr == load.X
				})
			})
		}
		return slices.Contains(errs, v)
	}
	switch c := cond.(type) {
	case *ssa.Call:
		if strings.HasPrefix(calleeOf(&c.Call), "errors.") && isErr(c.Call.Args[0]) {
			return 0
		}
	case *ssa.BinOp:
		if _, isNil := c.Y.(*ssa.Const); isErr(c.X) && isNil == (c.Op == token.NEQ) {
			return 0
		}
		if isErr(c.X) {
			return 1
		}
	}
	return -1
}
