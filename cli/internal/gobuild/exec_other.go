//go:build !unix

package gobuild

import (
	"os"
	"os/exec"
)

const exeSuffix = ".exe"

// HandOver runs another program on this console, and exits as that does.
func HandOver(program string, args, env []string) error {
	cmd := exec.Command(program, args...)
	cmd.Env = env
	cmd.Stdin = os.Stdin
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	err := cmd.Run()
	if cmd.ProcessState == nil {
		return err
	}
	os.Exit(cmd.ProcessState.ExitCode())
	return nil
}
