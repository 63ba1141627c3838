package vet

import (
	"cmp"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"golang.org/x/tools/go/ssa"
	"golang.org/x/tools/go/types/typeutil"
)

// lowering turns a package's SSA form into code.
type lowering struct {
	*source
	code    code
	lowered map[string]bool
	// library means that the package is not the user's, and declares that it can reach the runtime.
	library, declares bool
	program           *ssa.Program
	// texts has the expression that SSA means by each position.
	texts map[token.Pos]ast.Expr
	marks map[ast.Node][]mark
	// own are the functions that the user wrote.
	own []*ssa.Function
}

// lower builds a package's SSA form, and turns each of its functions into code.
func lower(s *source, library bool) *lowering {
	l := &lowering{source: s, library: library, lowered: map[string]bool{}, program: ssa.NewProgram(s.Fset, 0)}
	l.declares = importsRuntime(s.Pkg, map[*types.Package]bool{})
	for _, imported := range s.Pkg.Imports() {
		l.program.CreatePackage(imported, nil, nil, true)
	}
	pkg := l.program.CreatePackage(s.Pkg, s.Files, s.TypesInfo, false)
	pkg.Build()
	if !library {
		l.texts, l.marks = s.textsByPosition(), s.findMarks()
	}
	l.code.Roots = []string{l.function(pkg.Func("init"))}
	for c := range s.root.Preorder((*ast.FuncDecl)(nil)) {
		decl := c.Node().(*ast.FuncDecl)
		if f := l.program.FuncValue(s.TypesInfo.Defs[decl.Name].(*types.Func)); f != nil {
			name := l.function(f)
			if !library && holds(decl, func(n ast.Node) bool {
				return s.callee(n) == "sim.NewModel"
			}) {
				l.code.Roots = append(l.code.Roots, name)
			}
		}
	}
	for c := range s.root.Preorder((*ast.Ident)(nil)) {
		id := c.Node().(*ast.Ident)
		instance, ok := s.TypesInfo.Instances[id]
		if ok && s.TypesInfo.Uses[id] != nil && !isRuntime(s.TypesInfo.Uses[id].Pkg().Path()) {
			for t := range instance.TypeArgs.Types() {
				l.code.Bound = append(l.code.Bound, l.methodsOf(t)...)
			}
		}
	}
	return l
}

func importsRuntime(p *types.Package, seen map[*types.Package]bool) bool {
	if seen[p] || isStandard(p.Path()) {
		return false
	}
	seen[p] = true
	return isRuntime(p.Path()) || slices.ContainsFunc(p.Imports(), func(next *types.Package) bool {
		return importsRuntime(next, seen)
	})
}

func (s *source) textsByPosition() map[token.Pos]ast.Expr {
	texts := map[token.Pos]ast.Expr{}
	for c := range s.root.Preorder() {
		switch e := c.Node().(type) {
		case *ast.Ident:
			texts[e.Pos()] = cmp.Or(texts[e.Pos()], ast.Expr(e))
		case *ast.SelectorExpr:
			texts[e.Sel.Pos()] = e
		case *ast.IndexExpr:
			texts[e.Lbrack] = e
		case *ast.StarExpr:
			texts[e.Star] = e
		case *ast.SendStmt:
			texts[e.Arrow] = e.Chan
		case *ast.CallExpr:
			texts[e.Lparen] = s.subjectOf(e)
		}
	}
	return texts
}

// subjectOf is what a finding names if the fault is inside a call. That is the receiver or the first
// argument. But a library may write through any pointer that it is given, so those are named too.
func (s *source) subjectOf(call *ast.CallExpr) ast.Expr {
	subject := call.Fun
	method, isSelector := call.Fun.(*ast.SelectorExpr)
	if isSelector && s.TypesInfo.Selections[method] != nil {
		subject = method.X
	} else if len(call.Args) > 0 {
		subject = call.Args[0]
	}
	callee, isFunction := typeutil.Callee(s.TypesInfo, call).(*types.Func)
	if !isFunction || callee.Pkg() == nil || importsRuntime(callee.Pkg(), map[*types.Package]bool{}) {
		return subject
	}
	spelling := func(e ast.Expr) string { return strings.TrimPrefix(types.ExprString(e), "&") }
	names := []string{spelling(subject)}
	for _, arg := range call.Args {
		_, isPointer := s.TypesInfo.TypeOf(arg).(*types.Pointer)
		_, isCall := arg.(*ast.CallExpr)
		if isPointer && !isCall && !slices.Contains(names, spelling(arg)) {
			names = append(names, spelling(arg))
		}
	}
	return ast.NewIdent(strings.Join(names, " or "))
}

// function lowers a function if its source is here, and returns its name.
func (l *lowering) function(f *ssa.Function) string {
	f = cmp.Or(f.Origin(), f)
	home := l.Pkg // of a wrapper too
	if f.Blocks == nil && f.Pkg != nil {
		home = f.Pkg.Pkg
	} else if f.Blocks == nil && f.Object() != nil && f.Object().Pkg() != nil {
		home = f.Object().Pkg()
	}
	name := home.Path() + " " + f.String()
	if l.lowered[name] || f.Blocks == nil || f.Synthetic == "" && l.inTest(f.Pos()) {
		return name
	}
	b := &body{
		lowering:  l,
		registers: map[ssa.Value]int{},
		loops:     loopsOf(f),
		pos:       f.Pos(),
		named:     !l.library && (f.Syntax() != nil || f.Name() == "init"),
		isInit:    f.Name() == "init",
	}
	b.exits = map[ssa.Instruction][]ssa.Instruction{}
	b.fromTemplate = map[*ssa.UnOp]ssa.Value{}
	b.keys = b.findKeys(f)
	b.out = &function{
		Name:          name,
		Params:        len(f.Params),
		Captured:      len(f.FreeVars),
		IsMethodValue: strings.HasSuffix(name, "$bound"),
		Library:       l.library,
		Marks:         l.marks[f.Syntax()],
	}
	b.out.Declares = l.declares
	if f.Syntax() != nil {
		b.out.At = l.lineAt(f.Pos())
	}
	l.lowered[name] = true
	l.code.Funcs = append(l.code.Funcs, b.out)

	b.out.Registers = firstParam
	for _, p := range f.Params {
		b.registers[p] = b.fresh()
	}
	for _, v := range f.FreeVars {
		b.registers[v] = b.fresh()
	}
	b.out.Succs = make([][]int, len(f.Blocks))
	for _, b.block = range f.DomPreorder() {
		for _, next := range b.block.Succs {
			b.out.Succs[b.block.Index] = append(b.out.Succs[b.block.Index], next.Index)
		}
		for _, b.instr = range b.block.Instrs {
			b.pos = cmp.Or(b.instr.Pos(), b.pos)
			b.instruction()
		}
	}
	if b.named {
		l.own = append(l.own, f)
		if hasTangle(f) {
			b.doubt("goto", "jumps into a loop")
		}
	}
	return name
}

// methodsOf lists those that a value of the type has.
func (l *lowering) methodsOf(t types.Type) (all []method) {
	for sel := range types.NewMethodSet(t).Methods() {
		declared := sel.Obj().(*types.Func)
		m := method{Name: declared.Name(), Code: unknownMethod + declared.Name()}
		switch {
		case isTypeParam(t) || !declared.Exported() && !isRead(declared.Pkg().Path()):
			continue
		case declared.Signature().TypeParams().Len() > 0: // no interface can have such a method
			continue
		case types.IsInterface(t):
		case l.program.MethodValue(sel) != nil:
			m.Code = l.function(l.program.MethodValue(sel))
		case len(sel.Index()) == 1: // SSA has no wrappers for a type that depends on a type parameter
			_, isPointer := t.Underlying().(*types.Pointer)
			_, wantsPointer := declared.Signature().Recv().Type().(*types.Pointer)
			m.Code = l.function(l.program.FuncValue(declared.Origin()))
			m.Indirect = isPointer && !wantsPointer
		default:
			m.Code = unseenMethod
		}
		all = append(all, m)
	}
	return all
}
