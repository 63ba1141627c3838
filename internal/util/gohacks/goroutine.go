//go:build (amd64 || arm64) && !timelock_plain

package gohacks

// Goroutine is the address of the runtime's record of the running goroutine, or 0. It serves
// only to fetch that memory early, so a wrong one is harmless.
func Goroutine() uintptr
