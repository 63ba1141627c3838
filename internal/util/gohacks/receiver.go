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
	bound    bool
	receiver reflect.Type // nil if it is not found
	// ofValue means that it is bound to something that is no pointer, which may be an interface.
	ofValue bool
}

var methods sync.Map // address of code → method

// Receiver reports whether f may be a method value with a pointer receiver. If that can be
// found, t and at are the type and the place of what it points to.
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
	return nil, nil, m.bound || m.ofValue && !FindsReceivers() || !namesMethods()
}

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

type specimen struct{ n int }

func (s *specimen) count() { s.n++ }

var namesMethods = sync.OnceValue(func() bool { return findMethod(Code(new(specimen).count), false).bound })

var findsReceivers = sync.OnceValue(func() bool {
	s := new(specimen)
	f := s.count
	return readsClosures && Layout() == nil && closureOf(f).captured[0] == unsafe.Pointer(s) &&
		findMethod(Code(f), true).receiver == reflect.TypeOf(s).Elem() && findsInInterfaces(s)
})

// FindsReceivers reports whether Receiver ever does.
func FindsReceivers() bool { return findsReceivers() }

// IsThroughInterface reports whether Receiver finds f's in an interface.
func IsThroughInterface[F any](f F) bool {
	t, _, _ := Receiver(f)
	known, _ := methods.Load(Code(f))
	return t != nil && known.(method).ofValue
}

// itab is the first word of an interface that has methods.
type itab struct {
	static, dynamic unsafe.Pointer
}

// heldPointer returns what the interface that a method value is bound to points to. The value may be
// bound to anything else, so its first word is believed only if it leads to code and to two types.
//
//go:nocheckptr
//go:norace
func heldPointer(c *closure) (t reflect.Type, at unsafe.Pointer) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { _ = recover() }()
	word := *(*uintptr)(unsafe.Pointer(&c.captured[0]))
	if word < 1<<16 || word%8 != 0 {
		return nil, nil
	}
	words := *(**[4]uintptr)(unsafe.Pointer(&word))
	f := runtime.FuncForPC(words[3])
	if f == nil || words[0] < 1<<16 || words[1] < 1<<16 {
		return nil, nil
	}
	table := (*itab)(unsafe.Pointer(words))
	if typeAt(table.static).Kind() != reflect.Interface || typeAt(table.dynamic).Kind() != reflect.Pointer || c.captured[1] == nil {
		return nil, nil
	}
	return typeAt(table.dynamic).Elem(), c.captured[1]
}

func typeAt(p unsafe.Pointer) reflect.Type {
	var v any
	(*[2]unsafe.Pointer)(unsafe.Pointer(&v))[0] = p
	return reflect.TypeOf(v)
}

//go:noinline
func findsInInterfaces(counter interface{ count() }) bool {
	kept = counter.count
	t, at := heldPointer(closureOf(kept))
	return t == reflect.TypeFor[specimen]() && at == unsafe.Pointer(counter.(*specimen))
}

// kept makes a method value escape, as a client's does.
var kept func()
