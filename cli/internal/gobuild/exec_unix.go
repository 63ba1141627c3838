//go:build unix

package gobuild

import "syscall"

const exeSuffix = ""

// HandOver replaces this process with another program, which gets its signals.
func HandOver(program string, args, env []string) error {
	return syscall.Exec(program, append([]string{program}, args...), env)
}
