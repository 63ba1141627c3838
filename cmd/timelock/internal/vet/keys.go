package vet

import (
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// A loop's counter tells the elements of a slice apart. Objects that come from a map are picked by
// a key instead, and this file finds the keys that are as sure to differ in each round.

// findKeys lists the elements of a map's sorted keys, and the values that declared objects are named
// after. Two objects of one name fail the build, so in any run those differ too.
func (b *body) findKeys(f *ssa.Function) map[ssa.Value]bool {
	keys := map[ssa.Value]bool{}
	if !b.named {
		return keys
	}
	for _, block := range f.Blocks {
		for _, instr := range block.Instrs {
			switch v := instr.(type) {
			case *ssa.UnOp:
				if b.isNextKey(v) {
					keys[v] = true
				}
			case *ssa.Call:
				key := b.namedAfter(v)
				if key != nil {
					keys[key] = true
				}
			}
		}
	}
	return keys
}

// isNextKey recognises k in: for _, k := range slices.Sorted(maps.Keys(m)).
func (b *body) isNextKey(load *ssa.UnOp) bool {
	element, isElement := load.X.(*ssa.IndexAddr)
	if !isElement || !isKey(load.Type()) || !b.isRangeIndexIn(element.Index, load.Block()) {
		return false
	}
	sorted, isCall := element.X.(*ssa.Call)
	if !isCall || calleeOf(&sorted.Call) != "slices.Sorted" {
		return false
	}
	all, isCall := sorted.Call.Args[0].(*ssa.Call)
	return isCall && calleeOf(&all.Call) == "maps.Keys" && !slices.ContainsFunc(*sorted.Referrers(), mayChangeElements)
}

// isRangeIndexIn reports whether a value is the index of the innermost loop around a block.
func (b *body) isRangeIndexIn(index ssa.Value, block *ssa.BasicBlock) bool {
	step, isStep := index.(*ssa.BinOp)
	if !isStep {
		return false
	}
	phi, isPhi := step.X.(*ssa.Phi)
	if !isPhi || phi.Comment != "rangeindex" || step.Block() != phi.Block() {
		return false
	}
	return slices.Equal(b.loops[phi.Block().Index], b.loops[block.Index])
}

func mayChangeElements(use ssa.Instruction) bool {
	switch use := use.(type) {
	case *ssa.Call:
		builtin, isBuiltin := use.Call.Value.(*ssa.Builtin)
		return !isBuiltin || builtin.Name() != "len"
	case *ssa.IndexAddr:
		return slices.ContainsFunc(*use.Referrers(), func(next ssa.Instruction) bool {
			_, isLoad := next.(*ssa.UnOp)
			return !isLoad
		})
	}
	return true
}

// namedAfter recognises a call that declares an object in each round of a loop, under a name in which only one
// loaded value varies. It returns that value, or nil.
func (b *body) namedAfter(call *ssa.Call) ssa.Value {
	loops := b.loops[call.Block().Index]
	if len(loops) == 0 || !slices.Contains([]string{"sim.World.Start", "monitor.New", "monitor.NewTask"}, calleeOf(&call.Call)) {
		return nil
	}
	sources := slices.Compact(variesWith(call.Call.Args[1]))
	if len(sources) != 1 {
		return nil
	}
	key, isLoad := sources[0].(*ssa.UnOp)
	if !isLoad || !isKey(key.Type()) || !slices.Equal(b.loops[key.Block().Index], loops) || !b.isInEachRound(call.Block()) {
		return nil
	}
	return key
}

// isInEachRound reports whether a round of the innermost loop can end only after a block, or at its head.
func (b *body) isInEachRound(block *ssa.BasicBlock) bool {
	loops := b.loops[block.Index]
	head := loops[len(loops)-1]
	for _, from := range block.Parent().Blocks {
		if from.Index == head || !slices.Contains(b.loops[from.Index], head) || block.Dominates(from) {
			continue
		}
		for _, to := range from.Succs {
			if to.Index == head || !slices.Contains(b.loops[to.Index], head) {
				return false
			}
		}
	}
	return true
}

// variesWith lists the values that a text is made of, but for constants.
func variesWith(v ssa.Value) (sources []ssa.Value) {
	switch v := v.(type) {
	case *ssa.Const:
		return nil
	case *ssa.MakeInterface:
		_, isBasic := v.X.Type().(*types.Basic) // it has no String method
		if isBasic {
			return variesWith(v.X)
		}
	case *ssa.BinOp:
		return append(variesWith(v.X), variesWith(v.Y)...)
	case *ssa.UnOp:
		variable, isVariable := v.X.(*ssa.Alloc)
		if !isVariable {
			break
		}
		stores := storesTo(variable, nil)
		if len(stores) == 1 && stores[0] != nil && initialises(stores[0]) {
			return variesWith(stores[0].Val)
		}
	case *ssa.Slice:
		array, isArray := v.X.(*ssa.Alloc)
		if isArray && array.Comment == "varargs" {
			return variesWithArguments(array)
		}
	case *ssa.Call:
		if slices.Contains([]string{"fmt.Sprint", "fmt.Sprintf", "strconv.Itoa"}, calleeOf(&v.Call)) {
			for _, arg := range v.Call.Args {
				sources = append(sources, variesWith(arg)...)
			}
			return sources
		}
	}
	return []ssa.Value{v}
}

func variesWithArguments(array *ssa.Alloc) (sources []ssa.Value) {
	for _, use := range *array.Referrers() {
		element, isElement := use.(*ssa.IndexAddr)
		if isElement {
			sources = append(sources, variesWith((*element.Referrers())[0].(*ssa.Store).Val)...)
		}
	}
	return sources
}
