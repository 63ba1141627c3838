package vet

import (
	"go/types"
	"slices"

	"golang.org/x/tools/go/ssa"
)

// Much of what a function writes is in something that it has just made: the fields of a literal, or a
// variable that a closure is about to capture. Nobody else can have that yet. This file finds such writes.

// madeBy returns the instruction that made what an address is in, if that is plain to see.
func madeBy(address ssa.Value) ssa.Instruction {
	switch v := address.(type) {
	case *ssa.Alloc, *ssa.MakeSlice, *ssa.MakeMap:
		return v.(ssa.Instruction)
	case *ssa.FieldAddr:
		return madeBy(v.X)
	case *ssa.IndexAddr:
		return madeBy(v.X)
	case *ssa.Slice:
		return madeBy(v.X)
	}
	return nil
}

// escapes lists the instructions that let an address out, or that of a part of what it points to.
func escapes(address ssa.Value) (all []ssa.Instruction) {
	for _, use := range *address.Referrers() {
		switch use := use.(type) {
		case *ssa.UnOp, *ssa.Lookup:
		case *ssa.FieldAddr, *ssa.IndexAddr, *ssa.Slice:
			all = append(all, escapes(use.(ssa.Value))...)
		case *ssa.Store:
			if use.Val == address {
				all = append(all, use)
			}
		case *ssa.MapUpdate:
			if use.Key == address || use.Value == address {
				all = append(all, use)
			}
		default:
			all = append(all, use)
		}
	}
	return all
}

// isFresh reports whether nothing can have let an address out between its making and the present instruction.
func (b *body) isFresh(address ssa.Value) bool {
	made := madeBy(address)
	if made == nil || b.library {
		return false
	}
	exits, known := b.exits[made]
	if !known {
		exits = escapes(made.(ssa.Value))
		b.exits[made] = exits
	}
	return !slices.ContainsFunc(exits, func(exit ssa.Instruction) bool { return canFollow(exit, b.instr, made.Block()) })
}

func indexOf(instr ssa.Instruction) int { return slices.Index(instr.Block().Instrs, instr) }

// canFollow reports whether there is a way from one instruction to another that does not enter a block anew.
func canFollow(from, to ssa.Instruction, avoided *ssa.BasicBlock) bool {
	if from.Block() == to.Block() && indexOf(from) <= indexOf(to) {
		return true
	}
	seen := map[*ssa.BasicBlock]bool{avoided: true}
	for next := slices.Clone(from.Block().Succs); len(next) > 0; next = next[1:] {
		if !seen[next[0]] {
			seen[next[0]] = true
			next = append(next, next[0].Succs...)
		}
	}
	return to.Block() != avoided && seen[to.Block()]
}

// setsNumberAtOnce reports whether a store gives a field of a new struct a number, whichever way the code goes.
func (b *body) setsNumberAtOnce(s *ssa.Store) bool {
	field, isField := s.Addr.(*ssa.FieldAddr)
	if !isField || !isInt(s.Val.Type()) {
		return false
	}
	variable, isVariable := field.X.(*ssa.Alloc)
	return isVariable && variable.Block() == s.Block() && b.isFresh(field)
}

// store leaves out the fields of a template that the next few lines replace, as in:
//
//	s := template
//	s.cargo = slices.Clone(s.cargo)
func (b *body) store(s *ssa.Store) {
	how := when(b.isFresh(s.Addr), fresh) | when(initialises(s) || b.setsNumberAtOnce(s),
		counts) | when(isCapturedVariable(s.Addr), assigns)
	replaced := b.replacedFields(s)
	if len(replaced) == 0 {
		b.emit(op{Kind: opStore, Args: b.all(s.Addr, s.Val), Flags: how})
		return
	}
	for i := range s.Val.Type().Underlying().(*types.Struct).NumFields() {
		path := fieldOf(s.Val.Type(), i)
		value := 0
		if !replaced[i] {
			value = b.make(op{Kind: opCopy, Args: b.all(s.Val), Path: path})
		}
		b.emit(op{Kind: opStore, Args: []int{b.register(s.Addr), value}, Path: path, Flags: how})
	}
}

func isCapturedVariable(address ssa.Value) bool {
	switch v := address.(type) {
	case *ssa.FieldAddr:
		return isCapturedVariable(v.X)
	case *ssa.FreeVar:
		return true
	}
	return false
}

// replacedFields also has the loads of their old values take those from the template.
func (b *body) replacedFields(whole *ssa.Store) map[int]bool {
	variable, isVariable := whole.Addr.(*ssa.Alloc)
	_, isStruct := whole.Val.Type().Underlying().(*types.Struct)
	if !isVariable || !isStruct || !hasPointers(whole.Val.Type()) || !b.isFresh(variable) {
		return nil
	}
	replaced := map[int]bool{}
	for _, instr := range b.block.Instrs[indexOf(whole)+1:] {
		for _, operand := range instr.Operands(nil) {
			field, isField := (*operand).(*ssa.FieldAddr)
			_, takesField := instr.(*ssa.FieldAddr)
			store, isStore := instr.(*ssa.Store)
			load, isLoad := instr.(*ssa.UnOp)
			switch {
			case *operand == nil || madeBy(*operand) != variable:
			case takesField && *operand == variable:
			case !isField || field.X != variable:
				return replaced
			case isStore && store.Addr == field:
				replaced[field.Field] = true
			case !isLoad:
				return replaced
			case !replaced[field.Field]:
				b.fromTemplate[load] = whole.Val
			}
		}
	}
	return replaced
}
