package vet

import (
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/timelock-sim/timelock/internal/io/finding"
)

// body is the lowering of one function.
type body struct {
	*lowering
	out *function
	// named means that findings can name its lines.
	named, isInit bool
	registers     map[ssa.Value]int
	loops         [][]int
	block         *ssa.BasicBlock
	instr         ssa.Instruction
	// exits has the escapes of what each instruction makes. fromTemplate has the struct whose field
	// a load reads, if that has just been copied. keys are the values that differ in each round of their loop.
	exits        map[ssa.Instruction][]ssa.Instruction
	fromTemplate map[*ssa.UnOp]ssa.Value
	keys         map[ssa.Value]bool
	// pos is the last position that an instruction had.
	pos token.Pos
}

func (b *body) fresh() int {
	b.out.Registers++
	return b.out.Registers - 1
}

func (b *body) register(v ssa.Value) int {
	if r, ok := b.registers[v]; ok {
		return r
	}
	r := 0
	switch v := v.(type) {
	case *ssa.Global:
		r = b.make(op{
			Kind:  opGlobal,
			Name:  v.Pkg.Pkg.Path() + " " + v.Name(),
			Flags: when(v.Object() == nil, silent),
			At:    b.lineAt(v.Pos()),
		})
	case *ssa.Function:
		r = b.make(op{Kind: opClosure, Name: b.function(v)})
	case *ssa.Const:
		if v.Value != nil && isInt(v.Type()) && b.named {
			r = b.make(op{Kind: opCounter, Name: v.Value.String()})
		}
	default:
		if isKey(v.Type()) || hasPointers(v.Type()) {
			r = b.fresh()
		}
	}
	b.registers[v] = r
	return r
}

func (b *body) all(values ...ssa.Value) (registers []int) {
	for _, v := range values {
		registers = append(registers, b.register(v))
	}
	return registers
}

func (b *body) emit(o op) {
	if o.Kind == opCopy && (o.Dst == 0 || o.Args[0] == 0) {
		return
	}
	o.Block = b.block.Index
	o.Loops = b.loops[b.block.Index]
	if !b.named {
		o.At = sourceLine{}
	} else if o.At.Line == 0 {
		o.At = b.lineAt(b.pos)
	}
	if e := b.texts[b.instr.Pos()]; e != nil {
		o.Text = strings.TrimPrefix(types.ExprString(e), "&")
	}
	if _, ok := b.instr.(*ssa.Defer); ok && o.Kind != opClosure {
		o.Flags |= deferred
	}
	o.Flags |= when(leavesLoop(b.block), leaves)
	b.out.Ops = append(b.out.Ops, o)
}

// leavesLoop reports whether a block ends by telling a loop over a function to stop.
func leavesLoop(block *ssa.BasicBlock) bool {
	end, returns := block.Instrs[len(block.Instrs)-1].(*ssa.Return)
	if !returns || block.Parent().Synthetic != "range-over-func yield" {
		return false
	}
	more, isConstant := end.Results[0].(*ssa.Const)
	return isConstant && !constant.BoolVal(more.Value)
}

// make emits an operation with a new register for its result.
func (b *body) make(o op) int {
	o.Dst = b.fresh()
	b.emit(o)
	return o.Dst
}

func (b *body) copy(to int, path string, from ssa.Value) {
	if to != 0 && hasPointers(from.Type()) {
		b.emit(op{Kind: opCopy, Dst: to, Args: b.all(from), Path: path})
	}
}

// doubt notes what no trace can judge, should a model come here.
func (b *body) doubt(what, why string) {
	b.mark(initialising|building|running, doubtAt(b.lineAt(b.pos), what, why))
}

func (b *body) mark(phases phase, r report) {
	if b.named {
		b.out.Marks = append(b.out.Marks, mark{r, phases})
	}
}

// panics is a variable that stands for the way from panic to recover.
func (b *body) panics() int { return b.make(op{Kind: opGlobal, Name: "builtin panic", Flags: silent}) }

func (b *body) instruction() {
	dst := 0
	if v, ok := b.instr.(ssa.Value); ok {
		dst = b.register(v)
		if b.keys[v] {
			b.emit(op{Kind: opCounter, Dst: dst})
			dst = 0
		}
	}
	switch v := b.instr.(type) {
	case *ssa.Alloc:
		b.emit(op{Kind: opAlloc, Dst: dst, Flags: when(strings.Contains(v.Comment, "$"), silent)})
	case *ssa.MakeMap, *ssa.MakeSlice:
		b.emit(op{Kind: opAlloc, Dst: dst})
	case *ssa.MakeChan:
		b.emit(op{Kind: opAlloc, Dst: dst, Flags: channel})
	case *ssa.MakeClosure:
		b.emit(op{Kind: opClosure, Dst: dst, Name: b.function(v.Fn.(*ssa.Function)), Args: b.all(v.Bindings...)})
	case *ssa.Phi:
		b.phi(v, dst)
	case *ssa.BinOp:
		phi, ok := v.X.(*ssa.Phi)
		if ok && phi.Comment == "rangeindex" && v.Op == token.ADD {
			b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(phi), Flags: counts})
		}
	case *ssa.MakeInterface, *ssa.ChangeType, *ssa.ChangeInterface, *ssa.Convert, *ssa.MultiConvert,
		*ssa.SliceToArrayPointer, *ssa.Range:
		b.convert(dst, *v.Operands(nil)[0], v.(ssa.Value).Type())
	case *ssa.Slice:
		b.slice(v, dst)
	case *ssa.TypeAssert:
		if types.IsInterface(v.AssertedType) {
			b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(v.X), To: firstIf(v.CommaOk)})
		}
		if !types.IsInterface(v.AssertedType) || isTypeParam(v.AssertedType) {
			b.emit(op{Kind: opUnbox, Dst: dst, Args: b.all(v.X), To: firstIf(v.CommaOk)})
		}
	case *ssa.Extract:
		b.copy(dst, part(v.Index), v.Tuple)
	case *ssa.Field:
		b.copy(dst, fieldOf(v.X.Type(), v.Field), v.X)
	case *ssa.Index:
		b.copy(dst, element, v.X)
	case *ssa.FieldAddr:
		b.emit(op{Kind: opAddress, Dst: dst, Args: b.all(v.X), Path: fieldOf(v.X.Type(), v.Field)})
	case *ssa.IndexAddr:
		b.emit(op{Kind: opAddress, Dst: dst, Args: b.all(v.X, v.Index), Path: element})
	case *ssa.UnOp:
		if template := b.fromTemplate[v]; template != nil {
			b.copy(dst, fieldOf(template.Type(), v.X.(*ssa.FieldAddr).Field), template)
		} else if v.Op == token.MUL {
			how := when(isOnlyEmptied(v), silent) | when(isKey(v.Type()), counts) | when(b.isFresh(v.X), fresh)
			b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(v.X), Flags: how})
		} else if v.Op == token.ARROW {
			b.receive(dst, firstIf(v.CommaOk), v.X)
		}
	case *ssa.Send:
		b.emit(op{Kind: opStore, Args: b.all(v.Chan, v.X), Path: element})
	case *ssa.Select:
		for _, state := range v.States {
			b.receive(dst, anywhere, state.Chan)
			if state.Send != nil {
				b.emit(op{Kind: opStore, Args: b.all(state.Chan, state.Send), Path: element})
			}
		}
	case *ssa.Lookup:
		b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(v.X, v.Index), Path: mapValue, To: firstIf(v.CommaOk)})
	case *ssa.Next:
		b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(v.Iter), Path: mapKey, To: part(1)})
		b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(v.Iter), Path: mapValue, To: part(2)})
	case *ssa.Store:
		b.store(v)
	case *ssa.MapUpdate:
		b.emit(op{Kind: opStore, Args: b.all(v.Map, v.Key), Path: mapKey, Flags: silent})
		b.emit(op{Kind: opStore, Args: b.all(v.Map, v.Value), Path: mapValue, Flags: when(b.isFresh(v.Map), fresh)})
	case *ssa.Panic:
		if _, constant := v.X.(*ssa.MakeInterface); b.named || !constant {
			b.emit(op{Kind: opStore, Args: []int{b.panics(), b.register(v.X)}})
		}
	case *ssa.Return:
		for i, result := range v.Results {
			o := (op{Kind: opCopy, Dst: resultRegister, To: part(i)})
			if hasPointers(result.Type()) {
				o.Args = b.all(result)
				if len(v.Results) == 1 {
					o.To = ""
				}
				b.emit(o)
			}
		}
	case ssa.CallInstruction:
		if _, ok := v.(*ssa.Go); ok {
			b.doubt("go", "starts a goroutine, which may run at any time")
		}
		if d, ok := v.(*ssa.Defer); ok && d.DeferStack != nil {
			b.out.Defers = true
			if !strings.HasPrefix(calleeOf(v.Common()), "monitor.") {
				b.mark(running, report{b.lineAt(b.pos), finding.Unsure, "defer",
					"runs later than the round that it is in, which vet does not follow",
					"move the round into a function of its own"})
			}
		}
		b.call(v.Common(), dst)
	}
}

func firstIf(tuple bool) string {
	if tuple {
		return part(0)
	}
	return ""
}

// receive takes from a channel, which changes it.
func (b *body) receive(dst int, to string, channel ssa.Value) {
	b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(channel), Path: element, To: to})
	b.emit(op{Kind: opStore, Args: []int{b.register(channel), 0}})
}

func (b *body) convert(dst int, v ssa.Value, to types.Type) {
	from := v.Type()
	isUnsafe := func(t types.Type) bool { return t.Underlying() == types.Typ[types.UnsafePointer] }
	isText := func(t types.Type) bool {
		b, ok := t.Underlying().(*types.Basic)
		return ok && b.Info()&types.IsString != 0
	}
	_, isRange := b.instr.(*ssa.Range)
	switch {
	case isRange:
		b.copy(dst, "", v)
	case isUnsafe(from) || isUnsafe(to):
		b.doubt("unsafe.Pointer", "can lead anywhere")
		b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(v), Flags: blurs})
	case isText(to):
		b.emit(op{Kind: opLoad, Args: b.all(v)})
	case dst == 0:
	case types.IsInterface(to) && !isTypeParam(to) && (!types.IsInterface(from) || isTypeParam(from)):
		b.emit(b.box(dst, v))
	case isText(from):
		b.emit(op{Kind: opAlloc, Dst: dst})
	default:
		b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(v), Flags: when(isInt(from) && isInt(to), counts)})
	}
}

func (b *body) box(dst int, v ssa.Value) op {
	return op{Kind: opBox, Dst: dst, Args: b.all(v), Methods: b.methodsOf(v.Type()), Flags: when(isTypeParam(v.Type()), generic)}
}

func (b *body) slice(v *ssa.Slice, dst int) {
	if isZeroIndex(v.Max) {
		return // it shares nothing with the original
	}
	_, ofArray := v.X.Type().Underlying().(*types.Pointer)
	full := ofArray && v.High == nil || v.Max != nil && isSameLength(v.High, v.Max)
	b.emit(op{
		Kind:  opCopy,
		Dst:   dst,
		Args:  b.all(v.X),
		Flags: when(v.High != nil, reslices) | when(v.Low != nil && !isZeroIndex(v.Low), shifts) | when(full, fills),
	})
}

func isZeroIndex(v ssa.Value) bool {
	c, ok := v.(*ssa.Const)
	return ok && c.Int64() == 0
}

// isSameLength recognises the bounds of s[:n:n] and of s[:len(s):len(s)].
func isSameLength(a, b ssa.Value) bool {
	x, _ := a.(*ssa.Call)
	y, _ := b.(*ssa.Call)
	isLen := func(c *ssa.Call) bool { return c != nil && c.Call.Value.Name() == "len" }
	return a == b || isLen(x) && isLen(y) && x.Call.Args[0] == y.Call.Args[0]
}

// isOnlyEmptied reports whether a slice is read only to be used again, as in buf[:0].
func isOnlyEmptied(v ssa.Value) bool {
	return len(*v.Referrers()) > 0 && !slices.ContainsFunc(*v.Referrers(), func(use ssa.Instruction) bool {
		s, ok := use.(*ssa.Slice)
		return !ok || !isZeroIndex(s.High)
	})
}
