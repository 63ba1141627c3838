//go:build unix

package identity

import (
	"os"

	"golang.org/x/sys/unix"
)

// tryLock locks a file, and reports false if another process has the lock. On a file system with
// no locks it reports true, and keeps nobody out.
func tryLock(f *os.File) bool {
	return unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) != unix.EWOULDBLOCK
}
