package gohacks

import (
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"unsafe"
)

// Go does not tell the receiver of a method value such as car.Drive. The value's code is named
// after the method, so the receiver's type is looked up by name among the program's types.

// method is what is known of a function's code.
type method struct {
	// bound means that it is a method value with a pointer receiver.
	bound bool
	// receiver is the type that this points to, or nil if that was not found.
	receiver reflect.Type
	// ofValue means that it is a method value whose receiver is no pointer. That may be an interface
	// which holds one.
	ofValue bool
}

var methods sync.Map // address of code → method

// Receiver reports whether f may be a method value with a pointer receiver. If the receiver can be found, t and
// at are the type and the address of what it points to. Otherwise t is nil.
func Receiver[F any](f F) (t reflect.Type, at unsafe.Pointer, bound bool) {
	code := Code(f)
	if code == 0 {
		return nil, nil, false
	}
	known, ok := methods.Load(code)
	if !ok {
		known = findMethod(code, FindsReceivers())
		methods.Store(code, known)
	}
	m := known.(method)
	if m.receiver != nil && closureOf(f).captured[0] != nil {
		return m.receiver, closureOf(f).captured[0], true
	}
	if m.ofValue && FindsReceivers() {
		if t, at := heldPointer(closureOf(f)); t != nil {
			return t, at, true
		}
	}
	mayHidePointer := m.ofValue && !FindsReceivers()
	return nil, nil, m.bound || mayHidePointer || !namesMethods()
}

// findMethod reads the name of a function's code, such as "example.com/road.(*Car).Drive-fm". It looks up the
// receiver's type only if withType is set.
func findMethod(code uintptr, withType bool) (m method) {
	name, bound := strings.CutSuffix(runtime.FuncForPC(code).Name(), "-fm")
	path, rest, pointer := strings.Cut(name, ".(*")
	m.bound = bound && pointer
	m.ofValue = bound && !pointer
	if !m.bound || !withType {
		return m
	}
	typeName, _, _ := strings.Cut(rest, ")")
	path = strings.ReplaceAll(path, "%2e", ".")
	pointerTypes(func(t reflect.Type) {
		if t.Elem().Name() == typeName && t.Elem().PkgPath() == path {
			m.receiver = t.Elem()
		}
	})
	return m
}

// specimen is the receiver on which the trials are made.
type specimen struct{ n int }

func (s *specimen) count() { s.n++ }

// namesMethods reports whether this Go names the code of method values as findMethod expects.
var namesMethods = sync.OnceValue(func() bool { return findMethod(Code(new(specimen).count), false).bound })

var findsReceivers = sync.OnceValue(func() bool {
	s := new(specimen)
	f := s.count
	return readsClosures && CheckLayout() == nil && closureOf(f).captured[0] == unsafe.Pointer(s) &&
		findMethod(Code(f), true).receiver == reflect.TypeOf(s).Elem() && findsInInterfaces(s)
})

// FindsReceivers reports whether Receiver can find receivers in this build.
func FindsReceivers() bool { return findsReceivers() }

// IsThroughInterface reports whether f is a method value of an interface, in which Receiver finds a pointer.
func IsThroughInterface[F any](f F) bool {
	t, _, _ := Receiver(f)
	known, _ := methods.Load(Code(f))
	return t != nil && known.(method).ofValue
}

// itab is the beginning of what the first word of an interface with methods points to. After the two
// types come a hash, and then the code of the methods.
type itab struct {
	static, dynamic unsafe.Pointer
}

// leastAddress is the least number that is taken for an address. Systems leave the pages below it unmapped.
const leastAddress = 1 << 16

// heldPointer takes a method value that is bound to an interface, and returns the type and address of what the
// pointer in that interface points to. The method value may be bound to anything else instead. So its first
// word is believed to be an itab only if it leads to two types and to code, and a fault on the way gives nil.
//
//go:nocheckptr
//go:norace
func heldPointer(c *closure) (t reflect.Type, at unsafe.Pointer) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { _ = recover() }()
	word := *(*uintptr)(unsafe.Pointer(&c.captured[0]))
	if word < leastAddress || word%8 != 0 {
		return nil, nil
	}
	words := *(**[4]uintptr)(unsafe.Pointer(&word))
	f := runtime.FuncForPC(words[3])
	if f == nil || words[0] < leastAddress || words[1] < leastAddress {
		return nil, nil
	}
	table := (*itab)(unsafe.Pointer(words))
	holdsPointer := typeAt(table.static).Kind() == reflect.Interface && typeAt(table.dynamic).Kind() == reflect.Pointer
	if !holdsPointer || c.captured[1] == nil {
		return nil, nil
	}
	return typeAt(table.dynamic).Elem(), c.captured[1]
}

// typeAt returns the type whose descriptor in the runtime is at p.
func typeAt(p unsafe.Pointer) reflect.Type {
	var v any
	(*[2]unsafe.Pointer)(unsafe.Pointer(&v))[0] = p
	return reflect.TypeOf(v)
}

//go:noinline
func findsInInterfaces(counter interface{ count() }) bool {
	escaped = counter.count
	t, at := heldPointer(closureOf(escaped))
	return t == reflect.TypeFor[specimen]() && at == unsafe.Pointer(counter.(*specimen))
}

// escaped is assigned a method value so that it goes on the heap, as a client's does.
var escaped func()
