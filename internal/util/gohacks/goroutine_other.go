//go:build !(amd64 || arm64) || timelock_plain

package gohacks

// Goroutine is unknown.
func Goroutine() uintptr { return 0 }
