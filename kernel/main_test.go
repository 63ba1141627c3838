package kernel

import (
	"testing"

	"go.uber.org/goleak"

	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/sim"
)

// These tests watch the engines from outside virtual time, through memory that a
// real model must not share. What a model can see is in internal/conformance.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const s = sim.Second

var modelOf = kerneltest.Model

func mustRun(t *testing.T, model sim.AnyModel, opt Options) *Result {
	t.Helper()
	opt.Check = true
	r, err := Run(t.Context(), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return r
}
