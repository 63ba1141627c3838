package sequential

import (
	"testing"

	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
)

func TestNothingAnticipates(t *testing.T) {
	var d kerneltest.Diary
	kerneltest.Run(t, kerneltest.Job(t, kerneltest.HareAndTortoise(&d), New))
	d.Expect(t, "tortoise runs at 1s", "tortoise enters at 1s", "hare runs at 1m40s", "hare enters at 1m40s")
}
