package vet

import (
	"go/types"
	"maps"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"

	"github.com/timelock-sim/timelock/internal/spell"
)

// This file lowers calls. What the runtime's and the standard library's functions do with
// their arguments is known here, and not from their source.

var (
	// changesFirst matches the functions that change what their receiver, or else their first argument, points to.
	changesFirst = spell.Pattern(`^(` +
		`sync/atomic\.(\w+\.)?(Add|And|Or|Store|Swap|CompareAndSwap)\w*|sync\.Map\.(Store|Delete|Swap|LoadOrStore|LoadAndDelete|Clear)|` +
		`math/rand(/v2)?\.\w+\.\w+|container/\w+\.(\w+\.)?(Push|Pop|Insert|Move|Remove|Init|Fix|Link|Unlink)\w*|` +
		`slices\.(Sort|SortFunc|SortStableFunc|Reverse|Delete\w*|Insert|Compact\w*|Replace)|sort\.(Sort|Stable|Slice|SliceStable|Ints|Strings|Float64s)|` +
		`maps\.(Copy|Insert|DeleteFunc)|fmt\.Fprint\w*|math/big\.\w+\.(Set|Add|Sub|Mul|Quo|Div|Neg)\w*|` +
		`(bytes|strings|bufio|os|encoding/\w+)\.\w+\.(Write|Read|Scan|Encode|Reset)\w*)$`)
	startsOne = []string{"sim.World.Start", "sim.Object.Start", "monitor.NewTask", "monitor.Go"}
)

func (b *body) call(c *ssa.CallCommon, dst int) {
	if builtin, ok := c.Value.(*ssa.Builtin); ok {
		b.builtin(builtin.Name(), c.Args, dst)
		return
	}
	if made, ok := c.Value.(*ssa.Call); ok && calleeOf(&made.Call) == "sim.Process.Loop" {
		b.emit(op{Kind: opLoop, Args: b.all(made.Call.Args[1], c.Args[0]), At: b.place(made.Pos())})
		return
	}
	if f := c.StaticCallee(); f != nil && f.Object() != nil && b.isForeign(f.Object().Pkg()) && len(f.FreeVars) == 0 {
		b.foreign(f.Object().(*types.Func), c.Args, dst)
		return
	}
	o := op{Kind: opCall, Dst: dst, Args: append(b.all(c.Value), b.all(c.Args...)...)}
	if c.IsInvoke() {
		o.Name = c.Method.Name()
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

func (b *body) builtin(name string, args []ssa.Value, dst int) {
	elements := func(from ssa.Value) int {
		r := b.fresh()
		b.emit(op{Kind: opLoad, Dst: r, Args: b.all(from), Path: "[]"})
		return r
	}
	switch name {
	case "append":
		b.emit(op{Kind: opAlloc, Dst: dst})
		b.copy(dst, "", args[0])
		b.emit(op{Kind: opStore, Args: []int{dst, elements(args[1])}, Path: "[]", Silent: true})
	case "copy":
		b.emit(op{Kind: opStore, Args: []int{b.register(args[0]), elements(args[1])}, Path: "[]"})
	case "delete", "clear":
		b.emit(op{Kind: opStore, Args: []int{b.register(args[0]), 0}})
	case "len":
		if _, isMap := args[0].Type().Underlying().(*types.Map); isMap {
			b.emit(op{Kind: opLoad, Args: b.all(args[0]), Path: "{}"})
		}
	case "ssa:wrapnilchk":
		b.copy(dst, "", args[0])
	}
}

func (b *body) foreign(f *types.Func, args []ssa.Value, dst int) {
	name := nameOf(f)
	switch {
	case name == "sim.NewModel":
		b.emit(op{Kind: opModel, Args: b.all(args[1], args[2])})
	case name == "monitor.New":
		b.monitor(args[2], dst)
	case name == "monitor.Ref.State":
		b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(args[0]), Path: statePath})
	case isRuntime(f.Pkg().Path()) && name != "sim.Rand.Shuffle" && name != "monitor.Call.WaitUntil":
		b.runtime(f, args)
	case strings.HasPrefix(name, "sync.Once"): // a table that is filled at first use does not change
	default:
		b.library(f, args, dst)
	}
}

// runtime starts an object for each function that the runtime is given to run.
func (b *body) runtime(f *types.Func, args []ssa.Value) {
	name := nameOf(f)
	for _, arg := range args {
		switch t := arg.Type().Underlying().(type) {
		case *types.Signature:
			// An entry is named by a function whose second parameter is the call.
			if t.Params().Len() < 2 || typeName(t.Params().At(1).Type()) != "monitor.Call" {
				handler := name == "sim.NewOutput"
				b.emit(op{Kind: opStart, Args: b.all(arg), Handler: handler, Many: !handler && !slices.Contains(startsOne, name)})
			}
		case *types.Struct:
			if strings.HasPrefix(typeName(arg.Type()), "monitor/cosim.") {
				b.emit(op{Kind: opStart, Args: b.all(arg)})
			}
		}
	}
}

func (b *body) library(f *types.Func, args []ssa.Value, dst int) {
	name := nameOf(f)
	for i, arg := range args {
		if i == 0 && changesFirst().MatchString(name) {
			b.emit(op{Kind: opLoad, Args: b.all(arg), Silent: f.Name() == "Reset"})
			b.emit(op{Kind: opStore, Args: []int{b.register(arg), 0}})
		} else if isReference(arg.Type()) && !strings.HasPrefix(name, "sync.") {
			b.emit(op{Kind: opLoad, Args: b.all(arg)})
		}
	}
	b.emit(op{Kind: opForeign, Dst: dst, Name: name, Args: b.all(args...)})
	switch path := f.Pkg().Path(); {
	case (path == "slices" || path == "maps") && len(args) > 0 && !slices.Contains([]string{"Clone", "Collect", "Concat", "Repeat"}, f.Name()) && !strings.HasPrefix(f.Name(), "Sorted"):
		b.copy(dst, "", args[0])
	case f.Signature().Results().Len() == 1:
		b.emit(op{Kind: opAlloc, Dst: dst})
	case f.Signature().Results().Len() > 1:
		b.emit(op{Kind: opAlloc, Dst: dst, To: part(0)})
	}
}

func isReference(t types.Type) bool {
	switch t.Underlying().(type) {
	case *types.Pointer, *types.Slice, *types.Map:
		return true
	}
	return false
}

// statePath is where a reference to a monitor has its state, for Ref.State.
const statePath = ".state"

// monitor starts an object that calls every entry of a state, again and again.
func (b *body) monitor(state ssa.Value, dst int) {
	pointer := types.NewPointer(state.Type())
	entries := &function{Params: 1, Forward: [][]int{nil}}
	methods, set := b.methodsOf(pointer), types.NewMethodSet(pointer)
	for i, name := range slices.Sorted(maps.Keys(methods)) {
		if m := set.Lookup(nil, name); m != nil && isEntry(m.Obj().(*types.Func)) {
			callee := firstParam + 1 + i
			entries.Ops = append(entries.Ops, op{Kind: opClosure, Dst: callee, Name: methods[name]}, op{Kind: opCall, Args: []int{callee, firstParam}, Loops: []int{0}})
		}
	}
	name, code, copied := "the entries of "+pointer.String(), b.fresh(), b.fresh()
	b.code.Funcs[name] = entries
	b.emit(op{Kind: opClosure, Dst: code, Name: name})
	// The state is a copy, which shares only its constant fields with the original.
	constants := constantsOf(state.Type(), "")
	b.emit(op{Kind: opAlloc, Dst: copied, Constants: constants})
	for _, path := range constants {
		field := b.fresh()
		b.copy(field, path, state)
		b.emit(op{Kind: opStore, Args: []int{copied, field}, Path: path, Silent: true})
	}
	b.emit(op{Kind: opStart, Args: []int{code, copied}})
	b.emit(op{Kind: opCopy, Dst: dst, Args: []int{copied}, To: statePath})
}

func isEntry(f *types.Func) bool {
	s := f.Signature()
	return s.Recv() != nil && s.Params().Len() > 0 && typeName(s.Params().At(0).Type()) == "monitor.Call"
}

func constantsOf(t types.Type, path string) (all []string) {
	s, _ := t.Underlying().(*types.Struct)
	for i := 0; s != nil && i < s.NumFields(); i++ {
		if f := s.Field(i); reflect.StructTag(s.Tag(i)).Get("sim") == "const" {
			all = append(all, path+"."+f.Name())
		} else {
			all = append(all, constantsOf(f.Type(), path+"."+f.Name())...)
		}
	}
	return all
}
