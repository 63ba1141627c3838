//go:build !timelock_plain

package gohacks

import (
	"reflect"
	"unsafe"
)

const plain = false

//go:linkname typelinks reflect.typelinks
func typelinks() (sections []unsafe.Pointer, offsets [][]int32)

// pointerTypes visits each pointer type that is linked into the program.
func pointerTypes(visit func(reflect.Type)) {
	sections, offsets := typelinks()
	for i, section := range sections {
		for _, offset := range offsets[i] {
			if t := typeAt(unsafe.Add(section, offset)); t.Kind() == reflect.Pointer {
				visit(t)
			}
		}
	}
}
