//go:build !amd64 && !arm64

package cache

// FetchLines does nothing on this processor.
func FetchLines(at, n uintptr) {}

// Claim does nothing on this processor.
func Claim(at, n uintptr) {}
