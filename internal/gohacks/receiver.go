package gohacks

import (
	"reflect"
	"runtime"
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
	return nil, nil, m.bound || !namesMethods()
}

func findMethod(code uintptr, withType bool) (m method) {
	name, bound := strings.CutSuffix(runtime.FuncForPC(code).Name(), "-fm")
	path, rest, pointer := strings.Cut(name, ".(*")
	if m.bound = bound && pointer; !m.bound || !withType {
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
		findMethod(Code(f), true).receiver == reflect.TypeOf(s).Elem()
})

// FindsReceivers reports whether Receiver ever does.
func FindsReceivers() bool { return findsReceivers() }
