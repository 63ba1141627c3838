package vet

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// This file checks the values that go into and out of monitors.

// sends gives, for each generic function of the runtime, the first of its type arguments that is sent.
var sends = map[string]int{
	"monitor.Ask":                   1,
	"monitor.Get":                   1,
	"monitor.DoWith":                1,
	"monitor.PostWith":              1,
	"monitor.NewFilter":             1,
	"monitor.NewStore":              0,
	"monitor.NewPool":               0,
	"monitor.NewTaskKind":           0,
	"sim.NewKind":                   0,
	"sim.NewOutput":                 0,
	"monitor/statechart.NewEvent":   0,
	"monitor/statechart.NewRequest": 0,
	"monitor/cosim.New":             0,
}

// checkSendable finds the types that the run would refuse only when it comes to them.
func (s *source) checkSendable() {
	for c := range s.root.Preorder((*ast.Ident)(nil)) {
		id := c.Node().(*ast.Ident)
		f, _ := s.TypesInfo.Uses[id].(*types.Func)
		first, isSender := sends[nameOf(f)]
		for args := s.TypesInfo.Instances[id].TypeArgs; isSender && first < args.Len(); first++ {
			name := types.TypeString(args.At(first), (*types.Package).Name)
			if fault := uncopied(args.At(first), name, map[types.Type]bool{}, false); fault != "" {
				s.report(id.Pos(), "send", name, "cannot cross sites, so the run refuses it: "+fault,
					"send plain data, such as an index or a name")
			}
		}
	}
}

// uncopied says which part of a type a message cannot copy, if any. With shared, it looks
// instead for the parts through which a state's copy may share memory with the original.
func uncopied(t types.Type, path string, seen map[types.Type]bool, shared bool) string {
	name := typeName(t)
	_, isPointer := t.(*types.Pointer)
	switch {
	case isPointer && !shared && (isActor(t) || name == "sim.World" || strings.HasPrefix(name, "os.")):
		return fmt.Sprintf("%s is a *%s, which belongs to one process", path, name)
	case isTypeParam(t) && shared:
		return path + " is of a type parameter"
	case seen[t] || isTypeParam(t) || !hasPointers(t) && !isActor(t):
		return ""
	case strings.HasPrefix(name, "math/big."), strings.HasPrefix(name, "github.com/cockroachdb/apd/"), name == "monitor.Ref":
		return "" // the runtime knows how to copy these
	}
	seen[t] = true
	switch t := t.Underlying().(type) {
	case *types.Signature:
		return path + " is a function"
	case *types.Interface:
		return path + " is an interface"
	case *types.Chan:
		return path + " is a channel"
	case *types.Map:
		return cmp.Or(uncopied(t.Key(), path+"[…]", seen, shared), uncopied(t.Elem(), path+"[…]", seen, shared))
	case *types.Pointer:
		return uncopied(t.Elem(), path, seen, shared)
	case interface{ Elem() types.Type }:
		return uncopied(t.Elem(), path+"[…]", seen, shared)
	case *types.Struct:
		for i := range t.NumFields() {
			f := t.Field(i)
			if isConstantTag(t.Tag(i)) && (!shared || hasPointers(f.Type())) {
				return path + "." + f.Name() + ` is tagged sim:"const"`
			}
			if fault := uncopied(f.Type(), path+"."+f.Name(), seen, shared); fault != "" {
				return fault
			}
		}
	}
	return ""
}

// copyOf is a reference that one function gives to the runtime or gets from it, and uses in no other way
// than to read and write its parts.
type copyOf struct {
	received      bool
	sends         []ssa.Instruction
	reads, writes []use
}

// use is of a field, or if that is nil, of an element.
type use struct {
	ssa.Instruction
	field *types.Var
}

// checkCopies finds where a value that is copied into or out of a monitor is used as if it were not.
func (l *lowering) checkCopies() {
	var all []*copyOf
	changed := map[*types.Var]bool{} // in what was received
	for _, f := range l.own {
		for _, block := range f.Blocks {
			for _, instr := range block.Instrs {
				if v, ok := instr.(ssa.Value); ok && isReference(v.Type()) {
					if c := usesOf(v); c != nil {
						all = append(all, c)
						for _, w := range c.writes {
							changed[w.field] = changed[w.field] || c.received && w.field != nil
						}
					}
				}
			}
		}
	}
	for _, c := range all {
		sentBefore := func(u use) bool {
			return slices.ContainsFunc(c.sends, func(s ssa.Instruction) bool {
				return s.Block().Dominates(u.Block()) && follows(u, s)
			})
		}
		for _, w := range c.writes {
			read := slices.ContainsFunc(c.reads, func(r use) bool { return follows(r, w) && r.Pos() != w.Pos() })
			sentAfter := slices.ContainsFunc(c.sends, func(s ssa.Instruction) bool { return follows(s, w) })
			if (c.received || sentBefore(w)) && !read && !sentAfter {
				l.reportCopy(w, "is changed in a copy that nobody looks at again, since a monitor takes and gives only copies",
					"make the change in an entry, or send the value again")
			}
		}
		for _, r := range c.reads {
			writtenHere := slices.ContainsFunc(c.writes, func(w use) bool { return w.field == r.field })
			changedOnlyElsewhere := changed[r.field] && !writtenHere
			if changedOnlyElsewhere && !c.received && sentBefore(r) {
				l.reportCopy(r, "is read here as it was sent, since a monitor takes and gives only copies, "+
					"and others change only theirs", "get the value back from the monitor first")
			}
		}
	}
}

func (l *lowering) reportCopy(u use, why, mend string) {
	if text := l.texts[u.Pos()]; text != nil {
		l.report(u.Pos(), "copy", types.ExprString(text), why, mend)
	}
}

// isMessage reports whether a call copies its arguments and its results, as a message does.
func isMessage(c *ssa.CallCommon) bool {
	name := calleeOf(c)
	switch {
	case name == "sim.Kind.Start":
		return true
	case name == "monitor.Ref.State", name == "monitor.Self", strings.HasPrefix(name, "monitor.Cond."):
		return false
	}
	return strings.HasPrefix(name, "monitor.")
}

// usesOf returns nil unless a value is new or received, and all its uses can be listed.
func usesOf(v ssa.Value) *copyOf {
	c, source := new(copyOf), v
	if e, ok := v.(*ssa.Extract); ok {
		source = e.Tuple
	}
	switch source := source.(type) {
	case *ssa.Call:
		c.received = isMessage(&source.Call)
		if !c.received {
			return nil
		}
	case *ssa.Alloc, *ssa.MakeMap, *ssa.MakeSlice:
	default:
		return nil
	}
	for _, instr := range *v.Referrers() {
		var field *types.Var
		switch instr := instr.(type) {
		case *ssa.Call:
			c.sends = append(c.sends, instr)
			if !isMessage(&instr.Call) {
				return nil
			}
			continue
		case *ssa.MapUpdate:
			c.writes = append(c.writes, use{instr, nil})
			if instr.Map != v {
				return nil
			}
			continue
		case *ssa.Lookup:
			c.reads = append(c.reads, use{instr, nil})
			continue
		case *ssa.FieldAddr:
			field = v.Type().Underlying().(*types.Pointer).Elem().Underlying().(*types.Struct).Field(instr.Field)
		case *ssa.IndexAddr:
		default:
			return nil
		}
		for _, inner := range *instr.(ssa.Value).Referrers() {
			if s, ok := inner.(*ssa.Store); ok && s.Addr == instr.(ssa.Value) {
				c.writes = append(c.writes, use{s, field})
			} else if load, ok := inner.(*ssa.UnOp); ok && load.Op == token.MUL {
				c.reads = append(c.reads, use{load, field})
			} else {
				return nil
			}
		}
	}
	return c
}

// follows reports whether one instruction can run after another.
func follows(later, earlier ssa.Instruction) bool {
	if u, ok := later.(use); ok {
		later = u.Instruction
	}
	if u, ok := earlier.(use); ok {
		earlier = u.Instruction
	}
	block := later.Block()
	if block == earlier.Block() && slices.Index(block.Instrs, later) > slices.Index(block.Instrs, earlier) {
		return true
	}
	seen := map[*ssa.BasicBlock]bool{}
	for next := slices.Clone(earlier.Block().Succs); len(next) > 0; next = next[1:] {
		if !seen[next[0]] {
			seen[next[0]] = true
			next = append(next, next[0].Succs...)
		}
	}
	return seen[later.Block()]
}
