package conformance

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/timelock-sim/timelock/examples/phold"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/params"
	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// row is a model, and what it must give.
type row struct {
	name string
	// Either build or model is set.
	build func(w *sim.World)
	model sim.AnyModel
	opt   kernel.Options

	// story is the log, each line as "time object: message". It is not checked if nil.
	story []string
	// end is the reason and the time, as in "finished 5s".
	end string
	// failure lists parts of the error.
	failure []string
	// unsaved means that no checkpoint can hold the model, and unverified that none refuses
	// it either: only Verify tells.
	unsaved, unverified bool
	check               func(*testing.T, *kernel.Result)
}

func table() []row {
	return slices.Concat(clientRows, monitorRows, mistakeRows, stockRows, edgeRows, studyRows, severalRows, taskRows, travelRows,
		farRows, ridingRows, gridlockRows, absenceRows, calendarRows, streamRows,
		warpRows, stateRows, ordinaryRows, receiverRows, ownedRows, togetherRows, indexRows, filmRows, heavyRows, partitionRows,
		chartRows, cosimRows, bundledRows())
}

// way is one way of running a model.
type way struct {
	mode           kernel.Mode
	sites, workers int
	// shuffle is the seed of a random placement, or 0.
	shuffle uint64
	// hostile is the seed of a hostile network and schedule, or 0. It needs one worker.
	hostile          uint64
	lockstep, forced bool
	filmed           bool
	// inStep has the sequential mode run as users get it, and not on the reference engine.
	inStep   bool
	optimism kernel.Optimism
	store    checkpoint.Store
	resume   *checkpoint.Checkpoint
	vetting  *settings.Vetting
}

var ways = []way{
	{mode: kernel.Sequential, sites: 3, shuffle: 1},
	{mode: kernel.Sequential, sites: 1, inStep: true},
	{mode: kernel.TimeLock, sites: 1, workers: 1},
	{mode: kernel.TimeLock, sites: 1, workers: 2},
	{mode: kernel.TimeLock, sites: 1, workers: 5},
	{mode: kernel.TimeLock, sites: 2, workers: 2},
	{mode: kernel.TimeLock, sites: 2, shuffle: 2, lockstep: true},
	{mode: kernel.TimeLock, sites: 4, shuffle: 3},
	{mode: kernel.TimeWarp, sites: 1, workers: 1},
	{mode: kernel.TimeWarp, sites: 1, workers: 1, optimism: kernel.Optimism{Pure: true}},
	{mode: kernel.TimeWarp, sites: 2, workers: 2, optimism: kernel.Optimism{Pure: true}},
	{mode: kernel.TimeWarp, sites: 1, workers: 2, optimism: kernel.Optimism{SaveEvery: 1}},
	{mode: kernel.TimeWarp, sites: 1, workers: 4, optimism: kernel.Optimism{Lazy: true, SaveEvery: 5, IgnoreUndo: true}},
	{mode: kernel.TimeWarp, sites: 2, workers: 2, shuffle: 4, optimism: kernel.Optimism{Lazy: true}},
	{mode: kernel.TimeWarp, sites: 2, workers: 2},
	{mode: kernel.TimeWarp, sites: 3, shuffle: 5, optimism: kernel.Optimism{SaveEvery: 7, Memory: 20000}},
}

func TestManySitesAgreeInFewFrames(t *testing.T) {
	for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
		for _, sites := range []int{8, 32} {
			opt := kernel.Options{Set: map[string]string{"objects": "64"}, Until: 5 * s}
			want := run(t.Context(), phold.Model, opt, way{mode: kernel.Sequential, sites: 1})
			for _, w := range []way{{mode: mode, sites: sites, shuffle: 1, hostile: 1}, {mode: mode, sites: sites, workers: 2}} {
				got := run(t.Context(), phold.Model, opt, w)
				if got.String() != want.String() {
					t.Fatalf("%+v\n%s", w, difference(got, want))
				}
				// The model's own messages take a frame each at most. A round of Time Warp is two waves and a summons.
				r := got.result.Run
				kernels := int64(sites)
				if mode == kernel.TimeWarp {
					kernels *= 3 * int64(max(w.workers, 1))
				}
				agreeing := r.Frames - r.RemoteMessages - r.AntiMessages
				if agreeing > 2*kernels*(r.GVTRounds+2) {
					t.Errorf("%+v: %d frames in %d rounds", w, agreeing, r.GVTRounds)
				}
			}
		}
	}
}

var thorough = flag.Bool("thorough", false, "run Time Warp with every option on every placement, and the long reference case too")

// warpWays is Time Warp on each placement, with each option or with one in turn.
func warpWays() (all []way) {
	options := []kernel.Optimism{
		{},
		{Lazy: true},
		{SaveEvery: 1},
		{Lazy: true, SaveEvery: 9},
		{SaveEvery: 9, IgnoreUndo: true},
		{Lazy: true, SaveEvery: 1},
	}
	for i, w := range []way{{sites: 1, workers: 1}, {sites: 1, workers: 2}, {sites: 1, workers: 4}, {sites: 2}, {sites: 3}} {
		for j, o := range options {
			w.mode, w.optimism = kernel.TimeWarp, o
			if i == j || *thorough {
				all = append(all, w)
			}
		}
	}
	return all
}

func TestEveryModelGivesOneAnswerEverywhere(t *testing.T) {
	for _, r := range table() {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			model := r.toModel()
			want := run(t.Context(), model, r.opt, way{mode: kernel.Sequential, sites: 1})
			r.expect(t, want)
			all := ways
			if *thorough {
				all = slices.Concat(ways, warpWays())
			}
			for i, w := range all {
				if !inShare(r, i) {
					continue
				}
				if got := run(t.Context(), model, r.opt, w); got.String() != want.String() {
					t.Fatalf("%+v\n%s", w, difference(got, want))
				}
			}
			filmEverywhere(t, r, model, want)
			for i := 0; i < len(savingWays) && !r.unsaved; i++ {
				if inShare(r, i) {
					resumeFromCheckpoints(t, model, r.opt, want, savingWays[i], ways[(len(r.name)+4*i)%len(ways)], new(archive))
				}
			}
			if want.err == nil && (r.model == nil || testsize.IsFull()) {
				_, err := kernel.Verify(t.Context(), model, r.opt)
				if (err != nil) != r.unverified || err != nil && !strings.Contains(err.Error(), "resumed from a checkpoint") {
					t.Fatal("Verify gave", err)
				}
			}
		})
	}
}

// inShare gives each row a third of the ways unless the tests are in full, and not the same third.
func inShare(r row, way int) bool { return testsize.IsFull() || *thorough || (len(r.name)+way)%3 == 0 }

func (r row) toModel() sim.AnyModel {
	if r.model != nil {
		return r.model
	}
	return modelOf(r.build)
}

func modelOf(build func(*sim.World)) sim.AnyModel {
	return sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
}

func (r row) expect(t *testing.T, got outcome) {
	if (got.err != nil) != (r.failure != nil) {
		t.Fatalf("the error is %v, want one with %q", got.err, r.failure)
	}
	for _, part := range r.failure {
		if !strings.Contains(got.err.Error(), part) {
			t.Errorf("the error lacks %q:\n%v", part, got.err)
		}
	}
	if r.story != nil && !slices.Equal(got.story, r.story) {
		t.Errorf("the story is\n\t%s\nwant\n\t%s", strings.Join(got.story, "\n\t"), strings.Join(r.story, "\n\t"))
	}
	if got.err != nil {
		return
	}
	if end := fmt.Sprint(got.result.End.Reason, " ", got.result.End.Time); r.end != "" && end != r.end {
		t.Errorf("the end is %q, want %q", end, r.end)
	}
	if r.check != nil {
		r.check(t, got.result)
	}
}

// outcome is all that a run gives.
type outcome struct {
	result *kernel.Result
	err    error
	story  story
	// film has a hash of each deed, and of each event of a trace.
	film []uint64
}

// String leaves out only what may differ between engines.
func (o outcome) String() string {
	if o.err != nil {
		return fmt.Sprintf("%v\n%q", o.err, o.story)
	}
	result := *o.result
	result.Run = kernel.Effort{}
	data, err := json.Marshal(result)
	return fmt.Sprintf("%s %v\n%q", data, err, o.story)
}

// difference shows two outcomes from a little before where they part.
func difference(got, want outcome) string {
	a := got.String()
	b := want.String()
	i := 0
	for i < min(len(a), len(b)) && a[i] == b[i] {
		i++
	}
	return fmt.Sprintf("got  …%.400s\nwant …%.400s", a[max(i-100, 0):], b[max(i-100, 0):])
}

type story []string

func (s *story) Write(line []byte) (int, error) {
	var fields struct {
		VT              sim.Time
		Object, Message string
	}
	err := json.Unmarshal(line, &fields)
	if fields.Object != "" { // the runtime's own advice depends on the engine
		*s = append(*s, fmt.Sprintf("%v %s: %s", fields.VT, fields.Object, fields.Message))
	}
	return len(line), err
}

func run(ctx context.Context, model sim.AnyModel, opt kernel.Options, w way) (o outcome) {
	opt.Mode = w.mode
	opt.Workers = max(w.workers, 1)
	opt.Lockstep = w.lockstep
	opt.Optimism = w.optimism
	opt.Log = &o.story
	opt.LogLevel = zerolog.DebugLevel
	if w.shuffle != 0 {
		opt.Place = shuffle(model, opt, w)
	}
	follow := func(settings []byte, t link.Transport) {
		_ = hooks.Follow(ctx, model, settings, t)
	}
	cluster, wait := link.InProcess(w.sites, follow)
	if w.hostile != 0 {
		cluster, wait = link.Hostile(w.sites, w.hostile, follow)
	}
	defer wait()
	opt.Check = true
	if w.resume != nil {
		opt.Set = nil
		opt.Until = 0
		opt.Warmup = 0
		opt.Seed = nil
	}
	model = core.Vetted(model, w.vetting)
	h := hooks.Hooks{Cluster: cluster, Store: w.store, From: w.resume, ForcesRollbacks: w.forced, Reference: !w.inStep}
	if w.filmed {
		o.shoot(&h, &opt)
	}
	o.result, o.err = kernel.Run(hooks.With(ctx, h), model, opt)
	return o
}

// shuffle deals the groups out at random, so that no site gets two before each has one.
func shuffle(model sim.AnyModel, opt kernel.Options, w way) map[string]int {
	spec := core.SpecOf(model)
	place := map[string]int{}
	set, err := params.Resolve(spec.Params, opt.Set)
	if err != nil {
		return nil
	}
	setup := core.Outside{ReadFile: func(path string, _ int64) ([]byte, error) { return os.ReadFile(path) }}
	world, err := core.Build(new(settings.Settings), setup, func(s *core.Scope) error { return spec.Build(s, set.Struct) })
	if err != nil {
		return nil
	}
	for i, g := range rand.New(rand.NewPCG(w.shuffle, 0)).Perm(len(world.Groups)) {
		place[world.Groups[g].Name] = i % w.sites
	}
	return place
}

// The rows are written with these.

const s = sim.Second

type speaker interface{ Log() *zerolog.Logger }

func say(who speaker, words ...any) {
	who.Log().Info().Msg(strings.TrimSpace(fmt.Sprintln(words...)))
}

// at declares a client that holds until t and then does something.
func at(w *sim.World, t sim.Time, name string, body func(*sim.Process), options ...sim.Option) {
	w.Start(name, func(p *sim.Process) {
		p.Hold(t)
		body(p)
	}, options...)
}

func lines(text string) []string {
	return regexp.MustCompile(`\s*\n\s*`).Split(strings.TrimSpace(text), -1)
}

// figures checks statistics, named as in "wait.mean".
func figures(want map[string]float64) func(*testing.T, *kernel.Result) {
	return func(t *testing.T, r *kernel.Result) {
		for name, x := range want {
			if got := figure(t, r, name); got != x && !(got > x-1e-9*x && got < x+1e-9*x) {
				t.Errorf("%s is %v, want %v", name, got, x)
			}
		}
	}
}

func figure(t *testing.T, r *kernel.Result, name string) float64 {
	dot := strings.LastIndexByte(name, '.')
	data, _ := json.Marshal(r.Stats[name[:dot]])
	var fields map[string]any
	_ = json.Unmarshal(data, &fields)
	x, ok := fields[name[dot+1:]].(float64)
	if !ok {
		t.Fatalf("%s is not in %s", name, data)
	}
	return x
}
