// Package gohacks has all the code that depends on how Go lays out memory in private: function values,
// goroutines, the program's list of types, and the insides of slices, interfaces and times.
//
// The invariant: no layout is trusted until it has been tried on a known value, in the running program. Where a
// trial fails there is a fallback in plain Go, which only costs speed. The build tag timelock_plain chooses the
// fallbacks outright. The insides of values (layout.go) have no fallback, since no state could be saved without
// them: a run is refused if they have changed.
package gohacks

import (
	"reflect"
	"unsafe"
)

// closure is what a function value points to.
type closure struct {
	code     uintptr
	captured [2]unsafe.Pointer // the real closure may have more or fewer
}

func closureOf[F any](f F) *closure { return *(**closure)(unsafe.Pointer(&f)) }

// readsClosures means that this Go lays out function values as the type closure says.
var readsClosures = !plain && func() bool {
	a, b := new(int), new(int)
	f := capturing(a, b)
	c := closureOf(f)
	captured := [2]unsafe.Pointer{unsafe.Pointer(a), unsafe.Pointer(b)}
	return c.code == reflect.ValueOf(f).Pointer() && c.captured == captured
}()

//go:noinline
func capturing(a, b *int) func() int { return func() int { return *a + *b } }

// Code is the address of a function's first instruction, or 0 for nil.
func Code[F any](f F) uintptr {
	if c := closureOf(f); c != nil && readsClosures {
		return c.code
	}
	return plainCode(f)
}

//go:noinline
func plainCode(f any) uintptr { return reflect.ValueOf(f).Pointer() }

// Touched lists some of the memory that a call of f will read: the closure itself, and if captures is set, the
// first two variables that it has captured. The addresses serve only to fetch that memory early, and may be 0.
func Touched[F any](f F, captures bool) (at [3]uintptr) {
	if !readsClosures {
		return at
	}
	c := closureOf(f)
	at[0] = uintptr(unsafe.Pointer(c))
	if captures {
		words := (*[3]uintptr)(unsafe.Pointer(c))
		at[1], at[2] = words[1], words[2]
	}
	return at
}
