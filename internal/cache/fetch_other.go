//go:build !amd64 && !arm64

package cache

import "unsafe"

// FetchLines does nothing on this processor.
func FetchLines(at, n uintptr) {}

// Claim does nothing on this processor.
func Claim(at, n uintptr) {}

// Goroutine is unknown on this processor.
func Goroutine() unsafe.Pointer { return nil }
