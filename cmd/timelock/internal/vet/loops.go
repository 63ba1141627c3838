package vet

import (
	"go/constant"
	"go/token"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// This file finds a function's loops, and the numbers that differ in each of their rounds.

// loopsOf lists the loops around each block, outermost first.
func loopsOf(f *ssa.Function) [][]int {
	loops := make([][]int, len(f.Blocks))
	for _, head := range f.DomPreorder() {
		inside := map[*ssa.BasicBlock]bool{}
		next := slices.DeleteFunc(slices.Clone(head.Preds), func(b *ssa.BasicBlock) bool { return !head.Dominates(b) })
		for ; len(next) > 0; next = next[1:] {
			if b := next[0]; !inside[b] {
				inside[b], loops[b.Index] = true, append(loops[b.Index], head.Index)
				if b != head {
					next = append(next, b.Preds...)
				}
			}
		}
	}
	return loops
}

// hasTangle reports whether goto makes a cycle that is no loop, since it has two ways in.
func hasTangle(f *ssa.Function) bool {
	open := map[*ssa.BasicBlock]bool{}
	done := map[*ssa.BasicBlock]bool{}
	var visit func(*ssa.BasicBlock) bool
	visit = func(b *ssa.BasicBlock) bool {
		open[b] = true
		defer func() { open[b], done[b] = false, true }()
		return slices.ContainsFunc(b.Succs, func(next *ssa.BasicBlock) bool {
			return !next.Dominates(b) && !done[next] && (open[next] || visit(next))
		})
	}
	return visit(f.Blocks[0])
}

func (b *body) phi(v *ssa.Phi, dst int) {
	isBack := func(edge int) bool { return b.block.Dominates(b.block.Preds[edge]) }
	next, isVariable := loopVariable(v)
	switch {
	case isVariable:
		b.emit(op{Kind: opAlloc, Dst: dst})
		stores := storesTo(next, v)
		if len(stores) == 2 && len(storesTo(v, nil)) == 0 && slices.ContainsFunc(stores, func(s *ssa.Store) bool {
			return s != nil && isStep(s.Val, next)
		}) {
			b.emit(op{Kind: opStore, Args: []int{dst, b.make(op{Kind: opCounter})}, Flags: silent | counts})
		}
		for i, edge := range v.Edges {
			before := b.make(op{Kind: opLoad, Args: b.all(edge), Flags: silent})
			b.emit(op{
				Kind:  opStore,
				Args:  []int{dst, b.make(op{Kind: opCopy, Args: []int{before}, Flags: when(isBack(i), carries)})},
				Flags: silent,
			})
		}
	case isInt(v.Type()):
		var steps []ssa.Value
		for i, edge := range v.Edges {
			if isBack(i) {
				steps = append(steps, edge)
			}
		}
		steps = slices.Compact(steps)
		if len(steps) == 1 && isStep(steps[0], v) {
			b.emit(op{Kind: opCounter, Dst: dst})
		}
	default:
		for i, edge := range v.Edges {
			b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(edge), Flags: when(isBack(i), carries)})
		}
	}
}

// loopVariable recognises the address of a for clause's variable, which each round has anew.
// It returns the copy that the clause's last statement works on.
func loopVariable(v *ssa.Phi) (next *ssa.Alloc, ok bool) {
	if len(v.Edges) != 2 {
		return nil, false
	}
	first, _ := v.Edges[0].(*ssa.Alloc)
	next, _ = v.Edges[1].(*ssa.Alloc)
	return next, first != nil && next != nil && first != next && first.Pos() == next.Pos() && first.Pos().IsValid()
}

// isStep reports whether a value is a constant more or less than another, or than what that points to.
func isStep(v, from ssa.Value) bool {
	sum, ok := v.(*ssa.BinOp)
	if !ok || sum.Op != token.ADD && sum.Op != token.SUB || !isInt(v.Type()) {
		return false
	}
	step, _ := sum.Y.(*ssa.Const)
	if step == nil || constant.Sign(step.Value) == 0 {
		return false
	}
	load, _ := sum.X.(*ssa.UnOp)
	loadsFrom := load != nil && load.Op == token.MUL && load.X == from
	return sum.X == from || loadsFrom
}

// storesTo lists the stores to a variable, also in closures. A nil stands for any other use of
// its address, but for one that is known to be harmless.
func storesTo(variable ssa.Value, harmless ssa.Instruction) (all []*ssa.Store) {
	for _, use := range *variable.Referrers() {
		switch use := use.(type) {
		case *ssa.UnOp:
		case *ssa.MakeClosure:
			all = append(all, storesTo(use.Fn.(*ssa.Function).FreeVars[slices.Index(use.Bindings, variable)], nil)...)
		default:
			if s, ok := use.(*ssa.Store); ok && s.Addr == variable {
				all = append(all, s)
			} else if use != harmless {
				all = append(all, nil)
			}
		}
	}
	return all
}

// initialises reports whether a store gives an int or a string variable the one value that it ever has.
func initialises(s *ssa.Store) bool {
	variable, ok := s.Addr.(*ssa.Alloc)
	return ok && isKey(s.Val.Type()) && variable.Block() == s.Block() && len(storesTo(variable, nil)) == 1
}
