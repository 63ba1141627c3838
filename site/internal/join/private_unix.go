//go:build unix

package join

import (
	"io/fs"
	"os"
	"syscall"
)

// isOwn reports whether a file is this user's, and gives others none of some permissions.
func isOwn(info fs.FileInfo, denied fs.FileMode) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && info.Mode().Perm()&denied == 0
}
