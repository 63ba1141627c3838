package identity

import (
	"os"

	"golang.org/x/sys/windows"
)

// isHeld locks a file, unless another has. A file system with no locks keeps nobody out.
func isHeld(f *os.File) bool {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	return windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, new(windows.Overlapped)) == windows.ERROR_LOCK_VIOLATION
}
