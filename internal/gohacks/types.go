//go:build !timelock_plain

package gohacks

import (
	"reflect"
	"unsafe"
)

const plain = false

//go:linkname typelinks reflect.typelinks
func typelinks() (sections []unsafe.Pointer, offsets [][]int32)

// pointerTypes visits those that the program has.
func pointerTypes(visit func(reflect.Type)) {
	sections, offsets := typelinks()
	for i, section := range sections {
		for _, offset := range offsets[i] {
			var v any
			(*[2]unsafe.Pointer)(unsafe.Pointer(&v))[0] = unsafe.Add(section, offset)
			if t := reflect.TypeOf(v); t.Kind() == reflect.Pointer {
				visit(t)
			}
		}
	}
}
