//go:build !unix

package join

import "io/fs"

// isOwn trusts the folder, which on Windows is in the user's profile.
func isOwn(fs.FileInfo, fs.FileMode) bool { return true }
