//go:build amd64 || arm64

package cache

// FetchLines is Fetch for n lines, one at least, from any address at all.
func FetchLines(at, n uintptr)

// Claim is FetchLines for memory that another thread has written, and that this one will.
func Claim(at, n uintptr)
