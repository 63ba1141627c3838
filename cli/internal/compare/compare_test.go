package compare

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
)

// machine makes up runs. One thread takes a hundredth of a second, and lock and warp are the shares of that which the
// engines take on all.
type machine struct {
	lock, warp, noise float64
	digest            string
	random            *rand.Rand
}

func (m machine) Command(t Trial) string { return "run " + t.label() }

func (m machine) Run(t Trial, _ bool) (*kernel.Result, error) {
	run := kernel.Effort{Mode: t.Mode, Sites: 1, Workers: 2, GVTRounds: 10, Efficiency: 1, WallSeconds: m.lock}
	r := &kernel.Result{Digest: "a", Events: 1000}
	if t.Single {
		run.Workers = 1
		run.WallSeconds = 1
	} else if t.Mode == kernel.TimeWarp {
		r.Digest = m.digest
		run.WallSeconds = m.warp
	}
	run.WallSeconds *= (1 + m.noise*m.random.Float64()) / 100
	r.Run = run
	return r, nil
}

func TestTheAdviceFollowsTheTimes(t *testing.T) {
	for _, c := range []struct {
		machine
		want string
	}{
		{machine{lock: 0.5, warp: 0.8, digest: "a"}, "timelock on all was 2.0 times"},
		{machine{lock: 1, warp: 0.5, digest: "a"}, "run timewarp on all"},
		{machine{lock: 0.52, warp: 0.5, digest: "a"}, "run timelock on all"},
		{machine{lock: 0.95, warp: 1.2, digest: "a"}, "run timelock on one"},
		{machine{lock: 0.5, warp: 0.5, digest: "b"}, "The digests DIFFER"},
	} {
		c.random = rand.New(rand.NewPCG(1, 1))
		got, _ := Make(false, c.machine)
		if !strings.Contains(got.Advice, c.want) || !got.Runs[singleRun].Baseline {
			t.Errorf("got %q, want %q, from %+v", got.Advice, c.want, got.Runs)
		}
	}
}

func TestNoisyRunsAreRepeatedUntilTheyCanBeToldApart(t *testing.T) {
	for lock, want := range map[float64]int{1: singleRun, 0.65: timeLockRun} {
		right := 0
		for seed := range uint64(100) {
			got, _ := Make(false, machine{lock, 9, 1, "a", rand.New(rand.NewPCG(seed, 1))})
			if got.Runs[want].Advised {
				right++
			}
			if got.Runs[timeLockRun].Repeats < minRepeats || got.Runs[pureRun].Repeats != 1 {
				t.Fatalf("%+v", got.Runs)
			}
		}
		if right < 90 {
			t.Errorf("with timeLock at %v, the advice was right for %d of 100 seeds", lock, right)
		}
	}
}

// slowMachine takes so long over each run that three rounds of all the ways use up the budget.
type slowMachine struct{ machine }

func (m slowMachine) Run(t Trial, isRepeat bool) (*kernel.Result, error) {
	r, err := m.machine.Run(t, isRepeat)
	r.Run.WallSeconds *= 55 // a little over half a second on one thread
	return r, err
}

func TestAGainThatIsInDoubtWhenTheBudgetEndsIsTimedAgain(t *testing.T) {
	for lock, want := range map[float64]int{1: singleRun, 0.7: timeLockRun} {
		right := 0
		for seed := range uint64(100) {
			got, _ := Make(false, slowMachine{machine{lock, 1.2, 0.6, "a", rand.New(rand.NewPCG(seed, 1))}})
			if got.Runs[want].Advised {
				right++
			}
			if got.Runs[pureRun].Repeats > minRepeats || got.spent() > overtimeSeconds+3 {
				t.Fatalf("%+v", got.Runs)
			}
		}
		if right < 90 {
			t.Errorf("with timeLock at %v, the advice was right for %d of 100 seeds", lock, right)
		}
	}
}

// undividedMachine runs a model that has no work for a second thread.
type undividedMachine struct{ slowMachine }

func (m undividedMachine) Run(t Trial, isRepeat bool) (*kernel.Result, error) {
	r, err := m.slowMachine.Run(t, isRepeat)
	r.Run.Workers = 1
	return r, err
}

func TestAWayThatCannotBeAdvisedIsNotTimedBeyondTheBudget(t *testing.T) {
	for seed := range uint64(100) {
		slow := slowMachine{machine{1, 1, 0.6, "a", rand.New(rand.NewPCG(seed, 1))}}
		got, _ := Make(false, undividedMachine{slow})
		if !got.Runs[singleRun].Advised || got.Runs[timeLockRun].Repeats > minRepeats {
			t.Fatalf("seed %d: %d runs on all threads, and the advice %q", seed, got.Runs[timeLockRun].Repeats, got.Advice)
		}
	}
}
