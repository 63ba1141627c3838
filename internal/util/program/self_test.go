package program

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

const roleEnv = "PROGRAM_TEST_ROLE"

func TestAProgramStartsItselfThoughItsFileIsReplaced(t *testing.T) {
	const only = "-test.run=StartsItself"
	switch os.Getenv(roleEnv) {
	case "child":
		fmt.Println("the same program")
		return
	case "parent":
		self, _ := os.Executable()
		_ = os.Remove(self)
		_ = os.WriteFile(self, []byte("#!/bin/sh\necho another program\n"), 0o700)
		cmd, err := Command(t.Context(), only)
		if err != nil {
			t.Fatal(err)
		}
		cmd.Env = []string{roleEnv + "=child"}
		cmd.Stdout = os.Stdout
		_ = cmd.Run() // its output says it all
		return
	}
	if runtime.GOOS != "linux" {
		t.Skip("elsewhere the change is an error")
	}
	original, _ := os.ReadFile(running)
	copied := filepath.Join(t.TempDir(), "copy")
	err := os.WriteFile(copied, original, 0o700)
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(copied, only)
	cmd.Env = []string{roleEnv + "=parent"}
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "the same program") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestAReplacedProgramIsNoticed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "program")
	_ = os.WriteFile(path, []byte("old"), 0o700)
	then, _ := os.Stat(path)
	before := checkUnchanged(path, then)
	_ = os.WriteFile(path, []byte("newer"), 0o700)
	if before != nil || checkUnchanged(path, then) == nil {
		t.Error(before)
	}
}
