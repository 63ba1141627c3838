package identity

import (
	"os"

	"golang.org/x/sys/windows"
)

// tryLock locks a file, and reports false if another process has the lock. On a file system with
// no locks it reports true, and keeps nobody out.
func tryLock(f *os.File) bool {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	return windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, new(windows.Overlapped)) != windows.ERROR_LOCK_VIOLATION
}
