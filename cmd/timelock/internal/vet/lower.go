package vet

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
)

// lowering turns a package's SSA form into code.
type lowering struct {
	*source
	code    *code
	program *ssa.Program
	// texts has the expression that SSA means by each position.
	texts map[token.Pos]ast.Expr
	marks map[ast.Node][]mark
}

func lower(s *source) *code {
	l := &lowering{source: s, code: &code{Funcs: map[string]*function{}}, program: ssa.NewProgram(s.Fset, 0), texts: map[token.Pos]ast.Expr{}, marks: s.findMarks()}
	for _, imported := range s.Pkg.Imports() {
		l.program.CreatePackage(imported, nil, nil, true)
	}
	pkg := l.program.CreatePackage(s.Pkg, s.Files, s.TypesInfo, false)
	pkg.Build()
	for c := range s.root.Preorder() {
		switch e := c.Node().(type) {
		case *ast.Ident:
			if l.texts[e.Pos()] == nil {
				l.texts[e.Pos()] = e
			}
		case *ast.SelectorExpr:
			l.texts[e.Sel.Pos()] = e
		case *ast.IndexExpr:
			l.texts[e.Lbrack] = e
		case *ast.StarExpr:
			l.texts[e.Star] = e
		case *ast.CallExpr:
			if method, ok := e.Fun.(*ast.SelectorExpr); ok && s.TypesInfo.Selections[method] != nil {
				l.texts[e.Lparen] = method.X
			} else if len(e.Args) > 0 {
				l.texts[e.Lparen] = e.Args[0]
			}
		}
	}
	l.code.Roots = []string{l.function(pkg.Func("init"))}
	for c := range s.root.Preorder((*ast.FuncDecl)(nil)) {
		decl := c.Node().(*ast.FuncDecl)
		f := l.program.FuncValue(s.TypesInfo.Defs[decl.Name].(*types.Func))
		if f == nil {
			continue
		}
		if name := l.function(f); holds(decl, func(n ast.Node) bool { return s.callee(n) == "sim.NewModel" }) {
			l.code.Roots = append(l.code.Roots, name)
		}
	}
	return l.code
}

// function lowers a function if its source is here, and returns its name.
func (l *lowering) function(f *ssa.Function) string {
	if f.Origin() != nil {
		f = f.Origin()
	}
	name := f.String()
	if l.code.Funcs[name] != nil || f.Blocks == nil || f.Synthetic == "" && l.inTest(f.Pos()) {
		return name
	}
	b := &body{lowering: l, registers: map[ssa.Value]int{}, loops: loopsOf(f), last: resultRegister}
	b.out = &function{Params: len(f.Params), Captured: len(f.FreeVars), IsMethodValue: strings.HasSuffix(name, "$bound"), Marks: l.marks[f.Syntax()]}
	l.code.Funcs[name] = b.out
	for _, p := range f.Params {
		b.register(p)
	}
	for _, v := range f.FreeVars {
		b.register(v)
	}
	for _, b.block = range f.Blocks {
		var forward []int
		for _, next := range b.block.Succs {
			if !next.Dominates(b.block) {
				forward = append(forward, next.Index)
			} else { // the loop's exits follow its body
				for _, exit := range next.Succs {
					if !slices.Contains(b.loops[exit.Index], next.Index) {
						forward = append(forward, exit.Index)
					}
				}
			}
		}
		b.out.Forward = append(b.out.Forward, forward)
		for _, b.instr = range b.block.Instrs {
			b.instruction()
		}
	}
	l.checkGrants(f)
	return name
}

// loopsOf lists the loops around each block, outermost first.
func loopsOf(f *ssa.Function) [][]int {
	loops := make([][]int, len(f.Blocks))
	for _, head := range f.DomPreorder() {
		inside := map[*ssa.BasicBlock]bool{}
		next := slices.DeleteFunc(slices.Clone(head.Preds), func(b *ssa.BasicBlock) bool { return !head.Dominates(b) })
		for ; len(next) > 0; next = next[1:] {
			if b := next[0]; !inside[b] {
				if inside[b], loops[b.Index] = true, append(loops[b.Index], head.Index); b != head {
					next = append(next, b.Preds...)
				}
			}
		}
	}
	return loops
}

// body is the lowering of one function.
type body struct {
	*lowering
	out       *function
	registers map[ssa.Value]int
	last      int
	loops     [][]int
	block     *ssa.BasicBlock
	instr     ssa.Instruction
}

func (b *body) fresh() int {
	b.last++
	return b.last
}

func (b *body) register(v ssa.Value) int {
	if r, ok := b.registers[v]; ok {
		return r
	}
	r := b.fresh()
	b.registers[v] = r
	switch v := v.(type) {
	case *ssa.Global:
		b.emit(op{Kind: opGlobal, Dst: r, Name: v.String(), Silent: v.Object() == nil, At: b.place(v.Pos())})
	case *ssa.Function:
		b.emit(op{Kind: opClosure, Dst: r, Name: b.function(v)})
	}
	return r
}

func (b *body) all(values ...ssa.Value) (registers []int) {
	for _, v := range values {
		registers = append(registers, b.register(v))
	}
	return registers
}

func (b *body) emit(o op) {
	if o.Block, o.Loops = b.block.Index, b.loops[b.block.Index]; o.At.Line == 0 {
		o.At = b.place(b.instr.Pos())
	}
	if e := b.texts[b.instr.Pos()]; e != nil {
		o.Text = strings.TrimPrefix(types.ExprString(e), "&")
	}
	_, o.Deferred = b.instr.(*ssa.Defer)
	b.out.Ops = append(b.out.Ops, o)
}

func (b *body) copy(to int, path string, from ssa.Value) {
	b.emit(op{Kind: opCopy, Dst: to, Args: b.all(from), Path: path})
}

func fieldOf(t types.Type, i int) string {
	if p, ok := t.Underlying().(*types.Pointer); ok {
		t = p.Elem()
	}
	if s, ok := t.Underlying().(*types.Struct); ok {
		return "." + s.Field(i).Name()
	}
	return ""
}

func part(i int) string { return fmt.Sprint(".", i) }

func (b *body) instruction() {
	dst := 0
	if v, ok := b.instr.(ssa.Value); ok {
		dst = b.register(v)
	}
	switch v := b.instr.(type) {
	case *ssa.Alloc:
		b.emit(op{Kind: opAlloc, Dst: dst, Silent: strings.Contains(v.Comment, "$") || v.Comment == ""})
	case *ssa.MakeMap, *ssa.MakeSlice:
		b.emit(op{Kind: opAlloc, Dst: dst})
	case *ssa.MakeClosure:
		b.emit(op{Kind: opClosure, Dst: dst, Name: b.function(v.Fn.(*ssa.Function)), Args: b.all(v.Bindings...)})
	case *ssa.MakeInterface:
		b.copy(dst, "", v.X)
		if methods := b.methodsOf(v.X.Type()); len(methods) > 0 {
			b.emit(op{Kind: opBox, Dst: dst, Methods: methods})
		}
	case *ssa.Phi:
		b.phi(v, dst)
	case *ssa.BinOp:
		if phi, ok := v.X.(*ssa.Phi); ok && phi.Comment == "rangeindex" {
			b.copy(dst, "", phi)
		}
	case *ssa.ChangeType, *ssa.ChangeInterface, *ssa.Convert, *ssa.Slice, *ssa.SliceToArrayPointer, *ssa.Range:
		b.copy(dst, "", *v.Operands(nil)[0])
	case *ssa.TypeAssert:
		b.emit(op{Kind: opCopy, Dst: dst, Args: b.all(v.X), To: firstIf(v.CommaOk)})
	case *ssa.Extract:
		b.copy(dst, part(v.Index), v.Tuple)
	case *ssa.Field:
		b.copy(dst, fieldOf(v.X.Type(), v.Field), v.X)
	case *ssa.Index:
		b.copy(dst, "[]", v.X)
	case *ssa.FieldAddr:
		b.emit(op{Kind: opAddress, Dst: dst, Args: b.all(v.X), Path: fieldOf(v.X.Type(), v.Field)})
	case *ssa.IndexAddr:
		b.emit(op{Kind: opAddress, Dst: dst, Args: []int{b.register(v.X), b.index(v.Index)}, Path: "[]"})
	case *ssa.UnOp:
		if v.Op == token.MUL {
			b.emit(op{Kind: opLoad, Dst: dst, Args: b.all(v.X), Silent: isOnlyEmptied(v)})
		}
	case *ssa.Lookup:
		b.emit(op{Kind: opLoad, Dst: dst, Args: []int{b.register(v.X), b.index(v.Index)}, Path: "{}", To: firstIf(v.CommaOk)})
	case *ssa.Next:
		key := b.fresh()
		b.emit(op{Kind: opCounter, Dst: key})
		b.emit(op{Kind: opCopy, Dst: dst, Args: []int{key}, To: part(1)})
		b.emit(op{Kind: opLoad, Dst: dst, Args: []int{b.register(v.Iter), key}, Path: "{}", To: part(2)})
	case *ssa.Store:
		b.emit(op{Kind: opStore, Args: b.all(v.Addr, v.Val)})
	case *ssa.MapUpdate:
		b.emit(op{Kind: opStore, Args: b.all(v.Map, v.Value), Path: "{}"})
	case *ssa.Return:
		for i, result := range v.Results {
			to := part(i)
			if len(v.Results) == 1 {
				to = ""
			}
			b.emit(op{Kind: opCopy, Dst: resultRegister, Args: b.all(result), To: to})
		}
	case ssa.CallInstruction:
		b.call(v.Common(), dst)
	}
}

func firstIf(tuple bool) string {
	if tuple {
		return part(0)
	}
	return ""
}

// phi makes a number that changes with each round of a loop that loop's counter.
func (b *body) phi(v *ssa.Phi, dst int) {
	if t, ok := v.Type().Underlying().(*types.Basic); ok && t.Info()&types.IsInteger != 0 {
		if slices.Contains(b.loops[b.block.Index], b.block.Index) {
			b.emit(op{Kind: opCounter, Dst: dst})
		}
		return
	}
	for _, edge := range v.Edges {
		b.copy(dst, "", edge)
	}
}

func (b *body) index(v ssa.Value) int {
	c, ok := v.(*ssa.Const)
	if !ok || c.Value == nil {
		return b.register(v)
	}
	r := b.fresh()
	b.emit(op{Kind: opCounter, Dst: r, Name: c.Value.String()})
	return r
}

// isOnlyEmptied reports whether a slice or a map is read only to be used again, as in buf[:0].
func isOnlyEmptied(v ssa.Value) bool {
	return !slices.ContainsFunc(*v.Referrers(), func(use ssa.Instruction) bool {
		s, ok := use.(*ssa.Slice)
		if !ok {
			return true
		}
		high, ok := s.High.(*ssa.Const)
		return !ok || high.Int64() != 0
	})
}

// methodsOf names the methods of one of the user's types.
func (l *lowering) methodsOf(t types.Type) map[string]string {
	methods := map[string]string{}
	for sel := range types.NewMethodSet(t).Methods() {
		if m := sel.Obj().(*types.Func); !l.isForeign(m.Pkg()) {
			if f := l.program.MethodValue(sel); f != nil {
				methods[m.Name()] = l.function(f)
			}
		}
	}
	return methods
}

// isForeign reports whether a package's source is not followed.
func (l *lowering) isForeign(p *types.Package) bool {
	if p == nil || p == l.Pkg {
		return p == nil
	}
	inModule := strings.HasPrefix(p.Path()+"/", l.Module.Path+"/") && !isRuntime(p.Path())
	return !inModule && !l.ImportPackageFact(p, new(code))
}
