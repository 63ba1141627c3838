package main

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/util/testsize"
)

func TestGoVetFindsNothingInTheBundledModels(t *testing.T) {
	testsize.OnlyInFull(t, "it vets a dozen packages")
	tool, _ := exec.LookPath("timelock")
	out, err := exec.Command("go", "vet", "-vettool="+tool, "-timelock.replications", root+"/examples/...",
		root+"/cli/internal/starter").CombinedOutput()
	if err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

var newerGo = flag.String("newer", "", "a newer Go `toolchain` for a model's go.mod to ask for, which Go will fetch")

func TestAModelThatAsksForANewerGoIsVetted(t *testing.T) {
	if *newerGo == "" {
		t.Skip("it needs -newer")
	}
	dir := filepath.Join(t.TempDir(), "demo")
	var out []byte
	for _, command := range [][]string{
		{"timelock", "new", dir},
		{"go", "-C", dir, "mod", "edit", "-go=" + strings.TrimPrefix(*newerGo, "go")},
		{"timelock", "vet", dir},
	} {
		cmd := exec.Command(command[0], command[1:]...)
		cmd.Env = append(os.Environ(), "GOTOOLCHAIN=auto")
		var err error
		out, err = cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", command, err, out)
		}
	}
	if !strings.Contains(string(out), "shown not to share") {
		t.Errorf("got %s", out)
	}
}
