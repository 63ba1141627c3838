// Package value copies, saves, hashes and encodes the values of a model: arguments,
// results and states. A type is compiled once into a plan that reaches unexported
// fields too, so a flat value needs no reflection afterwards.
//
// The invariant: a copy keeps all that Go code can observe of the original, such as
// capacities and which references lead to one thing, or else it is refused by name.
// Everything starts from a survey of the memory that a value reaches (graph.go). An
// Image puts that memory back where it was, Detach and Copy make it anew, and Append
// writes it down.
package value

import (
	"cmp"
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
	"unsafe"
)

type kind uint8

const (
	scalar kind = iota
	text
	array
	record
	slice
	pointer
	table
	dynamic   // an interface
	instant   // time.Time, which never changes but points to its zone
	marshaled // a type such as big.Int, whose insides only it understands
	constant  // shared and never saved: a func, an error, a field tagged sim:"const"
	forbidden
	foreign // a pointer to what belongs to the system or the runtime, such as an open file
)

// Handle is embedded in the types that stand for one running object. A pointer to one
// can be neither sent nor saved.
type Handle struct{}

func (*Handle) isHandle() {}

// Runtime is embedded in the runtime's own types. A copy shares a pointer to one.
type Runtime struct{}

func (*Runtime) isRuntime() {}

// Type is the plan for one Go type.
type Type struct {
	Go   reflect.Type
	Size uintptr
	// Flat means that the type holds no pointer.
	Flat bool
	// Dense means flat and without padding, so equal values have equal bytes.
	Dense bool
	// Shallow means that an assignment is already a full copy.
	Shallow bool

	kind      kind
	elem, key *Type
	fields    []field
	// leaves is nil unless it is a struct that can be hashed part by part.
	leaves []leaf
	// tagged means that a constant is one by its tag.
	tagged bool
	// hasAdded means that a struct has an added field, in itself or in another.
	hasAdded bool
	length   int
	// raw is the plan for the insides of a marshaled type.
	raw *Type
	// interned means a unique.Handle, and zone a *time.Location. A copy shares them.
	interned, zone bool
	// These say what the value itself has in it, behind no reference.
	has has
	// onePointer means that the value is a pointer and nothing else.
	onePointer bool

	checking  sync.Once
	unsavable error
	// parts sets these.
	listing  sync.Once
	partList []*Type
	linked   bool
	// allParts sets these.
	listingAll sync.Once
	everyPart  []*Type
}

type has uint8

const (
	hasConstant has = 1 << iota
	hasZone
	hasNumber
	// hasSecrets is for locks, and the insides of the standard library's types. They may
	// change while a value stays the same.
	hasSecrets
)

type field struct {
	name   string
	offset uintptr
	*Type
	// since is the first format of checkpoints that has the field. A later one than 1 is for a
	// field of the runtime's own. It is in no layout, and stays as it was built if an older format is read.
	since int
}

// firstFormats gives since for each value of the tag timelock.
var firstFormats = map[string]int{"": 1, "added": 2, "since3": 3, "since4": 4}

func (f *field) isAdded() bool { return f.since > 1 }

var (
	compiling sync.Mutex
	plans     sync.Map // reflect.Type → *Type
)

// Of returns the plan for t.
func Of(t reflect.Type) *Type {
	if p, ok := plans.Load(t); ok {
		return p.(*Type)
	}
	compiling.Lock()
	defer compiling.Unlock()
	fresh := map[reflect.Type]*Type{}
	p := compile(t, fresh)
	for t, p := range fresh {
		plans.Store(t, p)
	}
	return p
}

func compile(t reflect.Type, fresh map[reflect.Type]*Type) *Type {
	if p, ok := plans.Load(t); ok {
		return p.(*Type)
	}
	if p := fresh[t]; p != nil {
		return p
	}
	p := &Type{Go: t, Size: t.Size()}
	fresh[t] = p
	switch t.Kind() {
	case reflect.String:
		p.kind, p.Shallow = text, true
	case reflect.Array:
		p.kind, p.length, p.elem = array, t.Len(), compile(t.Elem(), fresh)
		p.Flat = p.elem.Flat
		p.Dense = p.elem.Dense
		p.Shallow = p.elem.Shallow
		p.has = p.elem.has
	case reflect.Struct:
		p.compileStruct(fresh)
	case reflect.Slice:
		p.elem = compile(t.Elem(), fresh)
		p.kind = slice
	case reflect.Map:
		p.kind, p.key, p.elem = table, compile(t.Key(), fresh), compile(t.Elem(), fresh)
	case reflect.Pointer:
		switch {
		case t.Implements(reflect.TypeFor[interface{ isHandle() }]()):
			p.kind = forbidden
		case t.Implements(reflect.TypeFor[interface{ isRuntime() }]()) || isSystems(t.Elem()):
			p.kind = foreign
			p.Shallow = true
			p.has = hasConstant
		default:
			p.elem = compile(t.Elem(), fresh)
			p.kind = pointer
		}
		if t == reflect.TypeFor[*time.Location]() {
			p.zone = true
			p.Shallow = true
			p.has = hasZone
		}
	case reflect.Interface:
		p.kind = dynamic
		if t == reflect.TypeFor[error]() {
			// A copy would no longer equal its sentinel.
			p.kind = constant
			p.Shallow = true
			p.has = hasConstant
		}
	case reflect.Func:
		p.kind = constant
		p.Shallow = true
		p.has = hasConstant
	case reflect.Chan, reflect.UnsafePointer:
		p.kind, p.has = forbidden, hasSecrets
	default:
		p.Flat = true
		p.Dense = true
		p.Shallow = true
	}
	p.onePointer = !p.Flat && p.Size == unsafe.Sizeof(p)
	return p
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func (p *Type) compileStruct(fresh map[reflect.Type]*Type) {
	t := p.Go
	if t == reflect.TypeFor[time.Time]() {
		p.kind = instant
		p.Shallow = true
		p.has = hasZone
		return
	}
	if isBigNumber(t) {
		p.kind = marshaled
		p.has = hasNumber
		p.raw = &Type{Go: t, Size: p.Size}
		p.raw.compileFields(fresh)
		return
	}
	p.compileFields(fresh)
	if t.PkgPath() == "unique" {
		p.interned = true
		p.Shallow = true
		p.has = 0
	}
}

func (p *Type) compileFields(fresh map[reflect.Type]*Type) {
	t := p.Go
	// The flags stay false meanwhile: a type that contains itself has a pointer.
	flat := true
	dense := true
	shallow := true
	used := uintptr(0)
	for f := range t.Fields() {
		ft := &Type{Go: f.Type, Size: f.Type.Size(), kind: constant, Shallow: true, tagged: true, has: hasConstant}
		if f.Tag.Get("sim") != "const" {
			ft = compile(f.Type, fresh)
		}
		since := cmp.Or(firstFormats[f.Tag.Get("timelock")], firstFormats["added"])
		p.hasAdded = p.hasAdded || since > 1 || ft.hasAdded
		p.fields = append(p.fields, field{f.Name, f.Offset, ft, since})
		p.has |= ft.has
		if !f.IsExported() && isStandard(t.PkgPath()) {
			p.has |= hasSecrets
		}
		flat = flat && ft.Flat
		dense = dense && ft.Dense
		shallow = shallow && ft.Shallow
		used += ft.Size
	}
	p.kind = record
	p.Flat = flat
	p.Dense = dense && used == p.Size
	p.Shallow = shallow
	if !p.Dense {
		p.leaves = p.listLeaves()
	}
}

// isSystems spots the types that stand for something outside the model.
func isSystems(t reflect.Type) bool {
	root, _, _ := strings.Cut(t.PkgPath(), "/")
	return t.Kind() == reflect.Struct && slices.Contains([]string{"os", "internal", "syscall", "runtime", "reflect", "context",
		"log", "testing"}, root)
}

// isStandard spots the packages of the standard library whose values may change by themselves.
func isStandard(path string) bool {
	root, _, _ := strings.Cut(path, "/")
	return path != "net/netip" && slices.Contains([]string{"sync", "bufio", "bytes", "strings", "encoding", "io", "compress",
		"database", "regexp", "text", "html", "net", "hash", "crypto"}, root)
}

// isBigNumber spots the numbers that are stored and hashed as their text, which
// outlasts their insides.
func isBigNumber(t reflect.Type) bool {
	path := t.PkgPath()
	return (path == "math/big" || path == "github.com/cockroachdb/apd/v3") &&
		reflect.PointerTo(t).Implements(reflect.TypeFor[textual]())
}

// CheckSendable says why a value of the type cannot cross a site.
func (p *Type) CheckSendable() error {
	if p.Flat || p.kind == text {
		return nil
	}
	return p.check(p.Go.String(), map[*Type]bool{}, func(k kind) bool { return k == dynamic || k >= constant })
}

// CheckSavable says why a value of the type cannot be copied for a rollback.
func (p *Type) CheckSavable() error {
	p.checking.Do(func() {
		p.unsavable = p.check(p.Go.String(), map[*Type]bool{}, func(k kind) bool { return k == forbidden })
	})
	return p.unsavable
}

func (p *Type) check(path string, seen map[*Type]bool, refused func(kind) bool) error {
	if refused(p.kind) {
		return fmt.Errorf("%s is %s", path, p.describe())
	}
	if seen[p] {
		return nil
	}
	seen[p] = true
	for _, f := range p.fields {
		if err := f.check(path+"."+f.name, seen, refused); err != nil {
			return err
		}
	}
	for _, part := range []*Type{p.key, p.elem} {
		if part == nil {
			continue
		}
		inner := path + "[…]"
		if p.kind == pointer {
			inner = path
		}
		if err := part.check(inner, seen, refused); err != nil {
			return err
		}
	}
	return nil
}

func (p *Type) describe() string {
	k := p.Go.Kind()
	switch {
	case k == reflect.Func:
		return "a function"
	case k == reflect.Interface:
		return "an interface"
	case p.kind == constant:
		return `tagged sim:"const"`
	case k == reflect.Chan:
		return "a channel"
	case p.kind == foreign:
		return fmt.Sprintf("a %v, which belongs to this process", p.Go)
	case k == reflect.Pointer:
		return fmt.Sprintf("a %v, which belongs to one object", p.Go)
	}
	return "an unsafe pointer"
}
