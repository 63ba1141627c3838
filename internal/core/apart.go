package core

import "unsafe"

// Gap keeps two threads' memory on different cache lines. Without it, the small
// things that each kernel writes at every event would be allocated side by side,
// and two workers would be slower than one.
type Gap [128]byte

// Apart returns n copies of v, with a Gap on either side.
func Apart[T any](n int, v T) []T {
	pad := int(unsafe.Sizeof(Gap{})/unsafe.Sizeof(v)) + 1
	s := make([]T, n+2*pad)[pad : pad+n : pad+n]
	for i := range s {
		s[i] = v
	}
	return s
}
