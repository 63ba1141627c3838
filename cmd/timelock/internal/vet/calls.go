package vet

import (
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// This file lowers calls. What the runtime does with its arguments is known here, and not
// from its source.

var startsOne = []string{"sim.World.Start", "sim.Object.Start", "monitor.NewTask", "monitor.Go"}

func (b *body) call(c *ssa.CallCommon, dst int) {
	if builtin, ok := c.Value.(*ssa.Builtin); ok {
		b.builtin(builtin.Name(), c.Args, dst)
		return
	}
	if made, ok := c.Value.(*ssa.Call); ok && calleeOf(&made.Call) == "sim.Process.Loop" {
		at := b.lineAt(made.Pos())
		b.emit(op{Kind: opLoop, Args: b.all(made.Call.Args[1], c.Args[0]), At: at, Name: at.String()})
		return
	}
	f := c.StaticCallee()
	if f != nil && (b.isInit && f.Name() == "init" && b.library || len(f.FreeVars) == 0 && b.known(calleeOf(c), f, c.Args, dst)) {
		return // a library is initialised only when one of its variables is used
	}
	o := op{Kind: opCall, Dst: dst, Args: append(b.all(c.Value), b.all(c.Args...)...)}
	if c.IsInvoke() {
		o.Name = c.Method.Name()
		if isTypeParam(c.Value.Type()) {
			o.Args[0] = b.make(b.box(0, c.Value))
		}
	}
	b.emit(o)
}

func calleeOf(c *ssa.CallCommon) string {
	if f := c.StaticCallee(); f != nil {
		o, _ := f.Object().(*types.Func)
		return nameOf(o)
	}
	return ""
}

func (b *body) elements(of ssa.Value) int {
	return b.make(op{Kind: opLoad, Args: b.all(of), Path: element})
}

func (b *body) builtin(name string, args []ssa.Value, dst int) {
	switch name {
	case "append":
		b.emit(op{
			Kind:  opAppend,
			Dst:   dst,
			Args:  []int{b.register(args[0]), b.elements(args[1])},
			Flags: when(!isOneElement(args[1]), many),
		})
	case "copy":
		b.emit(op{Kind: opStore, Args: []int{b.register(args[0]), b.elements(args[1])}, Path: element, Flags: many})
	case "delete", "clear", "close":
		b.emit(op{Kind: opStore, Args: []int{b.register(args[0]), 0}, Flags: when(name != "clear" || !isWhole(args[0]), many)})
	case "len":
		if _, isSlice := args[0].Type().Underlying().(*types.Slice); !isSlice {
			b.emit(op{Kind: opLoad, Args: b.all(args[0])})
		}
	case "recover":
		b.emit(op{Kind: opLoad, Dst: dst, Args: []int{b.panics()}})
	case "ssa:wrapnilchk":
		b.copy(dst, "", args[0])
	case "Add", "Slice", "SliceData", "String", "StringData":
		b.doubt("unsafe."+name, "can lead anywhere")
		b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(args[0]), Flags: blurs})
	}
}

// isWhole is false for a part of a slice.
func isWhole(v ssa.Value) bool {
	_, isPart := v.(*ssa.Slice)
	return !isPart
}

func isOneElement(v ssa.Value) bool {
	s, ok := v.(*ssa.Slice)
	if !ok {
		return false
	}
	array, ok := s.X.(*ssa.Alloc)
	return ok && array.Comment == "varargs" && array.Type().Underlying().(*types.Pointer).Elem().(*types.Array).Len() == 1
}

// known lowers a call to the runtime, or to a function whose source would tell too little.
func (b *body) known(name string, f *ssa.Function, args []ssa.Value, dst int) bool {
	switch {
	case name == "sort.Slice" || name == "sort.SliceStable" || name == "sort.SliceIsSorted":
		sorted := b.make(op{Kind: opUnbox, Args: b.all(args[0])})
		elements := b.make(op{Kind: opLoad, Args: []int{sorted}, Path: element})
		if name != "sort.SliceIsSorted" {
			b.emit(op{Kind: opStore, Args: []int{sorted, elements}, Path: element, Flags: many})
		}
		b.emit(op{Kind: opLoop, Args: []int{0, b.register(args[1])}, Flags: many})
	case name == "maps.Clone":
		b.emit(op{Kind: opAlloc, Dst: dst})
		b.emit(op{Kind: opStore, Args: []int{dst, b.make(op{Kind: opLoad, Args: b.all(args[0])})}, Flags: many})
	case strings.HasPrefix(name, "sync.OnceValue") && b.isInit: // nothing of a run can have gone into it
		value := b.make(op{Kind: opCall, Args: b.all(args[0])})
		b.emit(op{
			Kind: opClosure,
			Dst:  dst,
			Args: []int{value},
			Name: b.synthesize("once", function{
				Captured: 1,
				Ops:      []op{{Kind: opCopy, Dst: resultRegister, Args: []int{firstParam}}},
			}),
		})
	case name == "" || !isRuntime(f.Object().Pkg().Path()) || changesItself().MatchString(name):
		return false
	case name == "sim.Process.Travel":
		b.out.Travels = true
	case name == "monitor.Stop.Ride":
		b.out.Travels = true
		b.runtime(name, f.Signature.Results(), args, dst)
	case name == "monitor.Vehicle.Board":
		b.rule(args[3])
		b.runtime(name, f.Signature.Results(), nil, dst)
	case name == "monitor.Vehicle.SetDown":
		b.rule(args[2])
		b.runtime(name, f.Signature.Results(), nil, dst)
	case name == "sim.NewModel":
		b.emit(op{Kind: opModel, Args: b.all(args[1], args[2])})
	case name == "monitor.New":
		b.monitor(args[2], dst)
	case name == "monitor.Ref.State":
		b.emit(op{Kind: opState, Dst: dst, Args: b.all(args[0])})
	case name == "monitor.Self": // no state can be had from its result, since build is over
	case name == "sim.Object.Rand":
		b.emit(op{Kind: opStream, Dst: dst, To: ".Rand"})
	case name == "monitor.Call.WaitUntil":
		b.emit(op{Kind: opLoop, Args: []int{0, b.register(args[1])}, Flags: many})
	default:
		b.runtime(name, f.Signature.Results(), args, dst)
	}
	return true
}

// rule calls a vehicle's rule again and again, in the vehicle itself, with a copy of a rider's value.
func (b *body) rule(rule ssa.Value) {
	const rider = firstParam + 1
	each := function{Params: 1, Registers: rider + 1, Ops: []op{
		{Kind: opReceive, Dst: rider, Loops: []int{0}},
		{Kind: opCall, Args: []int{firstParam, rider}, Loops: []int{0}},
	}}
	code := b.make(op{Kind: opClosure, Name: b.synthesize("the riders of "+b.out.Name, each)})
	b.emit(op{Kind: opCall, Args: []int{code, b.register(rule)}})
}

// synthesize adds a function of one block that is not in the source, and returns its full name.
func (b *body) synthesize(name string, f function) string {
	f.Name = b.Pkg.Path() + " " + name
	f.Succs = [][]int{nil}
	f.Registers = max(f.Registers, firstParam+1)
	if !b.lowered[f.Name] {
		b.lowered[f.Name] = true
		b.code.Funcs = append(b.code.Funcs, &f)
	}
	return f.Name
}

// runtime starts an object for each function that the runtime is given to run. All else goes
// in and comes out as a copy.
func (b *body) runtime(name string, results *types.Tuple, args []ssa.Value, dst int) {
	onData := strings.HasPrefix(name, "monitor/")
	for _, arg := range args {
		t, isFunc := arg.Type().Underlying().(*types.Signature)
		given := typeName(arg.Type())
		switch {
		case isFunc && !onData && t.Params().Len() >= 2 && typeName(t.Params().At(1).Type()) == "monitor.Call":
			// It only names an entry, and is not run from here.
		case isFunc:
			isHandler := name == "sim.NewOutput"
			startsMany := !isHandler && !slices.Contains(startsOne, name)
			how := when(onData, lent) | when(isHandler, handler) | when(startsMany, many)
			b.emit(op{Kind: opStart, Args: b.all(arg), Flags: how})
		case (strings.HasPrefix(given, "monitor/cosim.") || given == "monitor.Rules") && hasPointers(arg.Type()):
			b.module(arg)
		case name == "monitor/statechart.Start" && arg == args[3]:
			b.checkData(arg.Type())
		case hasPointers(arg.Type()) && name != "sim.Process.Loop" && given != "monitor.Ref":
			isAllCopied := uncopied(arg.Type(), "", map[types.Type]bool{}, true) == ""
			b.emit(op{Kind: opSend, Args: b.all(arg), Flags: when(isAllCopied, allCopied)})
		}
	}
	for i := range results.Len() {
		t := results.At(i).Type()
		if hasPointers(t) && t.String() != "error" && typeName(t) != "monitor.Ref" {
			to := ""
			if results.Len() > 1 {
				to = part(i)
			}
			b.emit(op{Kind: opReceive, Dst: dst, To: to})
		}
	}
}

// module starts the functions of a co-simulation's module, or a pool's rules. Only a step runs on one object alone.
func (b *body) module(v ssa.Value) {
	for f := range v.Type().Underlying().(*types.Struct).Fields() {
		if _, isFunc := f.Type().Underlying().(*types.Signature); isFunc {
			b.emit(op{
				Kind:  opStart,
				Args:  []int{b.make(op{Kind: opCopy, Args: b.all(v), Path: "." + f.Name()})},
				Flags: lent | when(f.Name() != "Step", many),
			})
		} else if f.Name() == "State" {
			b.checkData(f.Type())
		}
	}
}

// checkData doubts a chart's or a module's data unless it is all copied, since its actions are
// traced without it.
func (b *body) checkData(t types.Type) {
	fault := uncopied(t, types.TypeString(t, (*types.Package).Name), map[types.Type]bool{}, true)
	if fault != "" {
		b.doubt(types.TypeString(t, (*types.Package).Name), "is not followed into the actions that work on it, and "+fault)
	}
}

// monitor starts an object that calls every entry of a state, again and again.
func (b *body) monitor(state ssa.Value, dst int) {
	if isTypeParam(state.Type()) {
		b.doubt("monitor.New", "is given a state whose type is a parameter")
	}
	pointer := types.NewPointer(state.Type())
	entries := function{Params: 1, Registers: firstParam + 1}
	set := types.NewMethodSet(pointer)
	box := b.make(op{Kind: opBox, Args: []int{b.make(op{Kind: opClone, Args: b.all(state)})}, Methods: b.methodsOf(pointer)})
	for m := range set.Methods() {
		arg := entries.Registers
		result := entries.Registers + 1
		if m.Obj().Exported() && isEntry(m.Obj().(*types.Func)) {
			entries.Registers += 2
			for _, o := range []op{
				{Kind: opReceive, Dst: arg},
				{Kind: opCall, Dst: result, Name: m.Obj().Name(), Args: []int{firstParam, 0, arg}},
				{Kind: opSend, Args: []int{result}},
			} {
				o.Loops = []int{0}
				entries.Ops = append(entries.Ops, o)
			}
		}
	}
	code := b.make(op{Kind: opClosure, Name: b.synthesize("the entries of "+pointer.String()+" in "+b.out.Name, entries)})
	b.emit(op{Kind: opStart, Args: []int{code, box}})
	b.emit(op{Kind: opRef, Dst: dst, Args: []int{b.make(op{Kind: opUnbox, Args: []int{box}})}})
}

func isEntry(f *types.Func) bool {
	s := f.Signature()
	return s.Recv() != nil && s.Params().Len() > 0 && typeName(s.Params().At(0).Type()) == "monitor.Call"
}
