// Package cache keeps hot memory in the processor's cache, and two threads' memory apart.
// Nothing in it changes what a program computes.
package cache

import "unsafe"

// Line is the size of a cache line.
const Line = 64

// Fetch asks the processor to load *p into its cache, and does not wait for that. p may be nil.
func Fetch[T any](p *T) {
	at := uintptr(unsafe.Pointer(p))
	FetchLines(at, (at%Line+unsafe.Sizeof(*p)+Line-1)/Line)
}

// mostClaimed is how many lines of a slice ClaimAll asks for at most.
const mostClaimed = 8

// ClaimAll calls Claim on the first few lines of a slice.
func ClaimAll[T any](s []T) {
	at := uintptr(unsafe.Pointer(unsafe.SliceData(s)))
	size := uintptr(len(s)) * unsafe.Sizeof(s[0])
	Claim(at, min((at%Line+size+Line-1)/Line, mostClaimed))
}

// Gap keeps two threads' memory on different cache lines. Without it, the small
// things that each kernel writes at every event would be allocated side by side,
// and two workers would be slower than one.
type Gap [128]byte

// Padded returns n copies of v, with a Gap on either side.
func Padded[T any](n int, v T) []T {
	pad := int(unsafe.Sizeof(Gap{})/unsafe.Sizeof(v)) + 1
	s := make([]T, n+2*pad)[pad : pad+n : pad+n]
	for i := range s {
		s[i] = v
	}
	return s
}

// FetchFirst is like Fetch, for only the first so many bytes of *p.
func FetchFirst[T any](p *T, bytes uintptr) {
	at := uintptr(unsafe.Pointer(p))
	FetchLines(at, (at%Line+bytes+Line-1)/Line)
}
