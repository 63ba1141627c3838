package main

import (
	"os/exec"
	"testing"
)

func TestGoVetFindsNothingInTheBundledModels(t *testing.T) {
	if testing.Short() {
		t.Skip("it vets a dozen packages")
	}
	tool, _ := exec.LookPath("timelock")
	if out, err := exec.Command("go", "vet", "-vettool="+tool, "-timelock.replications", root+"/examples/...", root+"/cli/internal/starter").CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}
