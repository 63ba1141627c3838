package program

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// A run starts its own program again, for its sites or its replications. By then a build may have put another program
// at that path. Linux can still start the one that is running. Elsewhere the change is noticed, and is an error.

// running is Linux's name for the program of this process, whatever has become of its path.
const running = "/proc/self/exe"

// atStart describes the file at the program's path as the process began. It is nil if that was not needed, or failed.
var atStart = func() os.FileInfo {
	if canNameRunning() {
		return nil
	}
	self, _ := os.Executable() // path reports that
	info, _ := os.Stat(self)
	return info
}()

func canNameRunning() bool {
	_, err := os.Stat(running)
	return runtime.GOOS == "linux" && err == nil
}

// path returns one at which the running program can be found.
func path() (string, error) {
	if canNameRunning() {
		return running, nil
	}
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	return self, checkUnchanged(self, atStart)
}

func checkUnchanged(path string, then os.FileInfo) error {
	now, err := os.Stat(path)
	if err != nil || then == nil || now.Size() != then.Size() || !now.ModTime().Equal(then.ModTime()) {
		return fmt.Errorf("the program %s has been replaced since this run began, so the run cannot start it again", path)
	}
	return nil
}

// Command returns one that runs this very program, and is killed when ctx ends.
func Command(ctx context.Context, args ...string) (*exec.Cmd, error) {
	self, err := path()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self, args...)
	cmd.Args[0], err = os.Executable()
	return cmd, err
}

// TakeName gives a process that Command has started the name of its program. Tools such as top would show "exe".
func TakeName() {
	const namePath = "/proc/self/comm"
	name, _ := os.ReadFile(namePath) // only Linux has it
	if string(name) == filepath.Base(running)+"\n" {
		_ = os.WriteFile(namePath, []byte(filepath.Base(os.Args[0])), 0) // it is only for looks
	}
}
