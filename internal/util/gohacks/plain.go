//go:build timelock_plain

package gohacks

import "reflect"

const plain = true

func pointerTypes(func(reflect.Type)) {}
