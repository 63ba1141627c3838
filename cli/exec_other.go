//go:build !unix

package cli

import (
	"os"
	"os/exec"
)

const exeSuffix = ".exe"

// handOver runs another program on this console, and returns its exit status.
func handOver(program string, args, env []string) error {
	cmd := exec.Command(program, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = env, os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		return err
	}
	return exit(cmd.ProcessState.ExitCode())
}
