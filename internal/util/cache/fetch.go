//go:build amd64 || arm64

package cache

// FetchLines asks for n cache lines from an address on. n must be 1 at least. The address need not be valid.
func FetchLines(at, n uintptr)

// Claim is like FetchLines, but asks for the right to write. It is for memory that another thread has written,
// and that this one is about to.
func Claim(at, n uintptr)
