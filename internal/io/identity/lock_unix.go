//go:build unix

package identity

import (
	"os"

	"golang.org/x/sys/unix"
)

// isHeld locks a file, unless another has. A file system with no locks keeps nobody out.
func isHeld(f *os.File) bool {
	return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK
}
