//go:build !linux

package machine

import "io/fs"

func boundCPUs() []int { return nil }

func inode(fs.FileInfo) uint64 { return 0 }
