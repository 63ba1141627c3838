package vet

import (
	"fmt"
	"go/types"
	"reflect"
	"slices"
	"strings"
)

// A path is the way to a part of a value, as in ".Ships[].Cargo". One that ends in anywhere
// stands for every path that begins as it does.
const (
	element  = "[]" // of a slice, an array or a channel
	mapKey   = "{}.key"
	mapValue = "{}.value"
	anywhere = "*"
	// constantField ends the name of a field that is tagged sim:"const".
	constantField = "!"
)

// maxPath keeps a trace finite, where pointers of different types have been merged.
const maxPath, maxFields = 120, 5

func part(i int) string { return fmt.Sprint(".", i) }

// join appends one path to another. If the result would grow without bound, it stands for anywhere under a.
func join(a, b string) string {
	if b == "" || strings.HasSuffix(a, anywhere) {
		return a
	}
	tooLong := len(a)+len(b) > maxPath || strings.Count(a, ".")+strings.Count(b, ".") > maxFields
	if tooLong || a != "" && b[0] == '.' && repeatsField(a, b) {
		return a + anywhere
	}
	return a + b
}

// repeatsField reports whether the first field of b is in a too. That seldom happens in real types, and mostly
// means that pointers of different types have been merged.
func repeatsField(a, b string) bool {
	field := b[:1+strings.IndexAny(b[1:]+".", ".[{*")]
	return strings.Contains(a+".", field+".") || strings.Contains(a, field+element)
}

// under reports whether a path may begin with a prefix, and returns the rest of it.
func under(path, prefix string) (rest string, ok bool) {
	path, loosePath := strings.CutSuffix(path, anywhere)
	prefix, loosePrefix := strings.CutSuffix(prefix, anywhere)
	inside := begins(path, prefix)
	switch {
	case inside && !loosePrefix && loosePath:
		return path[len(prefix):] + anywhere, true
	case inside && !loosePrefix:
		return path[len(prefix):], true
	default:
		return anywhere, inside || loosePath && begins(prefix, path)
	}
}

func begins(path, prefix string) bool {
	return strings.HasPrefix(path, prefix) && (len(path) == len(prefix) || strings.IndexByte(".[{", path[len(prefix)]) >= 0)
}

// overlap reports whether one of two paths leads to a part of what the other leads to.
func overlap(a, b string) bool {
	a = strings.TrimSuffix(a, anywhere)
	b = strings.TrimSuffix(b, anywhere)
	return begins(a, b) || begins(b, a)
}

func fieldOf(t types.Type, i int) string {
	if p, ok := t.Underlying().(*types.Pointer); ok {
		t = p.Elem()
	}
	s, ok := t.Underlying().(*types.Struct)
	if !ok {
		return anywhere
	}
	if isConstantTag(s.Tag(i)) {
		return "." + s.Field(i).Name() + constantField
	}
	return "." + s.Field(i).Name()
}

func isConstantTag(tag string) bool { return reflect.StructTag(tag).Get("sim") == "const" }

var (
	// holders are the runtime's types that can lead to a model's memory.
	holders = []string{"sim.Rand", "sim.Table", "monitor.Ref", "monitor.Rules", "monitor.Unit", "monitor/cosim.Behaviour",
		"monitor/cosim.Output", "monitor/statechart.Config"}
	// handles are those to which a pointer stands for the runtime itself.
	handles = []string{"sim.World", "sim.Process", "sim.Object", "sim.Model", "monitor.Call", "monitor/statechart.Context",
		"time.Location"}
)

// hasPointers reports whether a value of the type can lead to memory that a model may change.
func hasPointers(t types.Type) bool {
	name := typeName(t)
	if strings.HasPrefix(name, "github.com/rs/zerolog.") || slices.Contains(handles, name) {
		return false
	}
	n, ok := types.Unalias(t).(*types.Named)
	if ok && n.Obj().Pkg() != nil && (name == "time.Time" || isRuntime(n.Obj().Pkg().Path())) {
		return slices.Contains(holders, name)
	}
	switch t := t.Underlying().(type) {
	case *types.Basic:
		return t.Kind() == types.UnsafePointer
	case *types.Array:
		return hasPointers(t.Elem())
	case *types.Struct:
		return slices.ContainsFunc(slices.Collect(t.Fields()), func(f *types.Var) bool { return hasPointers(f.Type()) })
	case *types.Tuple:
		return slices.ContainsFunc(slices.Collect(t.Variables()), func(v *types.Var) bool { return hasPointers(v.Type()) })
	}
	return true
}

func isInt(t types.Type) bool {
	b, ok := t.Underlying().(*types.Basic)
	return ok && b.Kind() == types.Int
}

// isKey reports whether a value of the type can be a counter: one that differs in each round of a loop.
func isKey(t types.Type) bool {
	b, ok := t.Underlying().(*types.Basic)
	return ok && (b.Kind() == types.Int || b.Kind() == types.String)
}

func isTypeParam(t types.Type) bool {
	_, is := types.Unalias(t).(*types.TypeParam)
	return is
}

func isReference(t types.Type) bool {
	switch t.Underlying().(type) {
	case *types.Pointer, *types.Slice, *types.Map:
		return true
	}
	return false
}
