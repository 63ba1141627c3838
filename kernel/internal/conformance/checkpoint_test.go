package conformance

import (
	"context"
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// savingWays have many rounds even in a short run, so that cuts fall everywhere.
var savingWays = []way{
	{mode: kernel.TimeLock, sites: 2, workers: 2, shuffle: 6},
	{mode: kernel.Sequential, sites: 1, lockstep: true},
	{mode: kernel.TimeWarp, sites: 2, shuffle: 7, optimism: kernel.Optimism{Lazy: true, Memory: 2000}},
	{mode: kernel.TimeLock, sites: 2, workers: 2},
}

// archive keeps checkpoints. It skips the first rounds given by every, and then
// takes them ever more rarely, up to most if that is not 0.
type archive struct {
	every       int64
	most        int
	asked, next atomic.Int64
	files       [][]byte
}

func (a *archive) Due() bool { return a.asked.Add(1) > max(a.next.Load(), a.every) }

func (a *archive) Create() (checkpoint.File, error) {
	return &checkpoint.Buffer{Keep: func(data []byte) error {
		a.files = append(a.files, data)
		a.next.Store(a.asked.Load() * 5 / 4)
		if len(a.files) == a.most {
			a.next.Store(math.MaxInt64)
		}
		return nil
	}}, nil
}

// failer is a testing.T, or its like in a property test.
type failer interface {
	Context() context.Context
	Fatalf(string, ...any)
	Helper()
}

// resumeFromCheckpoints saves a run in one way, and resumes a few of its
// checkpoints in another. It returns how many.
func resumeFromCheckpoints(t failer, model sim.AnyModel, opt kernel.Options, want outcome, saving, resuming way, saved *archive) (resumed int64) {
	t.Helper()
	saving.store = saved
	if got := run(t.Context(), model, opt, saving); got.String() != want.String() {
		t.Fatalf("while saving, %+v\n%s", saving, difference(got, want))
	}
	for i := len(saved.files) - 1; i >= 0; i -= 1 + len(saved.files)/4 {
		var err error
		resuming.resume, err = checkpoint.Decode(saved.files[i])
		if err != nil {
			t.Fatalf("%v", err)
		}
		got := run(t.Context(), model, opt, resuming)
		rest := want
		// The log goes on from the checkpoint.
		rest.story = slices.Clone(want.story[max(0, len(want.story)-len(got.story)):])
		if got.story == nil {
			rest.story = nil
		}
		if got.String() != rest.String() {
			t.Fatalf("saved as %+v, and resumed at %v as %+v\n%s", saving, resuming.resume.GVT, resuming, difference(got, rest))
		}
		resumed++
	}
	return resumed
}

// Each site finds the fault at once, and tells the others while they are telling it.
func TestSitesThatFailTogetherAllStop(t *testing.T) {
	model := modelOf(web(1))
	var kept archive
	run(t.Context(), model, kernel.Options{}, way{mode: kernel.Sequential, sites: 1, store: &kept})
	spoilt, err := checkpoint.Decode(kept.files[0])
	if err == nil {
		file, _ := kept.Create()
		w := checkpoint.NewWriter(file)
		w.Add(checkpoint.Label(nil), []byte{0xff})
		_ = w.Commit(spoilt)
		spoilt, err = checkpoint.Decode(kept.files[len(kept.files)-1])
	}
	if err != nil {
		t.Fatal(err)
	}
	for range 1000 {
		got := run(t.Context(), model, kernel.Options{}, way{mode: kernel.TimeLock, sites: 4, workers: 1, resume: spoilt})
		if got.err == nil {
			t.Fatal("a spoilt checkpoint was resumed")
		}
	}
}
