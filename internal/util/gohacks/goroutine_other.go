//go:build !(amd64 || arm64) || timelock_plain

package gohacks

// Goroutine returns 0, since this build cannot find the running goroutine.
func Goroutine() uintptr { return 0 }
