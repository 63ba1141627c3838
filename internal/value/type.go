// Package value copies, hashes and encodes the values of a model: arguments,
// results and saved states. A type is compiled once into a plan that reaches
// unexported fields too, so a flat value needs no reflection afterwards.
package value

import (
	"encoding"
	"fmt"
	"reflect"
	"sync"
	"time"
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
)

// Handle is the interface of the types that belong to one running object, and so
// can be neither sent nor saved. The package that defines them sets it.
var Handle reflect.Type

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
	// tagged means that a constant is one by its tag.
	tagged bool
	length int

	checking  sync.Once
	unsavable error
	// parts sets these.
	listing        sync.Once
	partList       []*Type
	linked, refers bool
}

type field struct {
	name   string
	offset uintptr
	*Type
}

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
		p.Flat, p.Dense, p.Shallow = p.elem.Flat, p.elem.Dense, p.elem.Shallow
	case reflect.Struct:
		p.compileStruct(fresh)
	case reflect.Slice:
		p.kind, p.elem = slice, compile(t.Elem(), fresh)
	case reflect.Map:
		p.kind, p.key, p.elem = table, compile(t.Key(), fresh), compile(t.Elem(), fresh)
	case reflect.Pointer:
		if p.kind = forbidden; Handle == nil || !t.Implements(Handle) {
			p.kind, p.elem = pointer, compile(t.Elem(), fresh)
		}
	case reflect.Interface:
		if p.kind = dynamic; t == reflect.TypeFor[error]() {
			p.kind, p.Shallow = constant, true // a copy would no longer equal its sentinel
		}
	case reflect.Func:
		p.kind, p.Shallow = constant, true
	case reflect.Chan, reflect.UnsafePointer:
		p.kind = forbidden
	default:
		p.Flat, p.Dense, p.Shallow = true, true, true
	}
	return p
}

type textual interface {
	encoding.TextMarshaler
	encoding.TextUnmarshaler
}

func (p *Type) compileStruct(fresh map[reflect.Type]*Type) {
	t := p.Go
	if t == reflect.TypeFor[time.Time]() {
		p.kind, p.Shallow = instant, true
		return
	}
	if isBigNumber(t) {
		p.kind = marshaled
		return
	}
	// The flags stay false meanwhile: a type that contains itself has a pointer.
	flat, dense, shallow, used := true, true, true, uintptr(0)
	for f := range t.Fields() {
		ft := &Type{Go: f.Type, Size: f.Type.Size(), kind: constant, Shallow: true, tagged: true}
		if f.Tag.Get("sim") != "const" {
			ft = compile(f.Type, fresh)
		}
		p.fields = append(p.fields, field{f.Name, f.Offset, ft})
		flat, dense, shallow, used = flat && ft.Flat, dense && ft.Dense, shallow && ft.Shallow, used+ft.Size
	}
	p.kind, p.Flat, p.Dense, p.Shallow = record, flat, dense && used == p.Size, shallow
}

// isBigNumber spots the numbers that keep their sign or digits in pointer
// tricks, which a copy field by field would break.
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
	switch k := p.Go.Kind(); {
	case k == reflect.Func:
		return "a function"
	case k == reflect.Interface:
		return "an interface"
	case p.kind == constant:
		return `tagged sim:"const"`
	case k == reflect.Chan:
		return "a channel"
	case k == reflect.Pointer:
		return fmt.Sprintf("a %v, which belongs to one object", p.Go)
	}
	return "an unsafe pointer"
}
