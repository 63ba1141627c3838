//go:build !unix

package site

import "io/fs"

// isPrivate trusts the folder, which on Windows is in the user's profile.
func isPrivate(fs.FileInfo) bool { return true }
