//go:build unix

package cli

import "syscall"

const exeSuffix = ""

// handOver replaces this process with another program, which gets its signals.
func handOver(program string, args, env []string) error {
	return syscall.Exec(program, append([]string{program}, args...), env)
}
