package kernel

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unique"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/examples"
	"github.com/timelock-sim/timelock/examples/clinic"
	"github.com/timelock-sim/timelock/examples/harbour"
	"github.com/timelock-sim/timelock/examples/liner"
	"github.com/timelock-sim/timelock/examples/ports"
	"github.com/timelock-sim/timelock/examples/roads"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/engine/value/valuetest"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// cutAt interrupts a run once its GVT has passed a time, and returns its checkpoint.
func cutAt(t testing.TB, model sim.AnyModel, opt Options, at sim.Time) *checkpoint.Checkpoint {
	t.Helper()
	c, err := checkpoint.Decode(fileAt(t, model, opt, at))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// keep puts the bytes of a checkpoint into a folder.
func keep(t testing.TB, folder *checkpoint.Folder, data []byte) {
	file, err := folder.Create()
	if err == nil {
		_, _ = file.Write(data)
		err = file.Commit()
	}
	if err != nil {
		t.Fatal(err)
	}
}

// fileAt is cutAt for the bytes of the file.
func fileAt(t testing.TB, model sim.AnyModel, opt Options, at sim.Time) []byte {
	t.Helper()
	store := new(lastOf)
	// So that rounds are frequent.
	opt.Workers = 1
	opt.Lockstep = true
	opt.Optimism.Pure = true
	j, err := newJob(model, opt, hooks.Hooks{Store: store})
	if err != nil {
		t.Fatal(err)
	}
	j.EachRound = func(k *node.Kernel) {
		if k.GVT.At >= core.Time(at) {
			k.Interrupt()
		}
	}
	if _, err := j.lead(context.Background()); err != nil || store.saved == nil {
		t.Fatalf("no checkpoint: %v", err)
	}
	return store.saved
}

type lastOf struct{ saved []byte }

func (*lastOf) Due() bool { return false }

func (l *lastOf) Create() (checkpoint.File, error) {
	return &checkpoint.Buffer{Keep: func(data []byte) error {
		l.saved = data
		return nil
	}}, nil
}

func resume(model sim.AnyModel, c *checkpoint.Checkpoint, opt Options) (*Result, error) {
	return Run(hooks.With(context.Background(), hooks.Hooks{From: c}), model, opt)
}

var update = flag.Bool("update", false, "write the sample of the present checkpoint format")

// The samples were saved by an earlier build. They have no randomness left in them
// that a processor's last bit could change.
func TestAStoredCheckpointStillResumes(t *testing.T) {
	dir := fmt.Sprint("../testdata/checkpoint-", checkpoint.Version)
	opt := Options{Set: map[string]string{"jitter": "0", "load": "20", "lorries": "4"}, Until: 4 * sim.Day}
	if *update {
		_ = os.RemoveAll(dir)
		folder, _ := checkpoint.Open(dir, time.Minute, false)
		keep(t, folder, fileAt(t, harbour.Model, opt, 80*sim.Hour))
		folder, _ = checkpoint.Open(dir+"/liner", time.Minute, false)
		keep(t, folder, fileAt(t, liner.Model, Options{
			Set:   map[string]string{"demand": "0.001"},
			Until: 20 * sim.Day,
		}, 12*sim.Day))
		folder, _ = checkpoint.Open(dir+"/roads", time.Minute, false)
		keep(t, folder, fileAt(t, roads.Model, Options{Set: map[string]string{"demand": "0.001", "peak": "10m"}}, 5*sim.Minute))
	}
	samples, _ := filepath.Glob("../testdata/checkpoint-*/*.tlc")
	if runtime.GOARCH == "amd64" { // the others have such randomness
		others, _ := filepath.Glob("../testdata/checkpoint-*/*/*.tlc")
		samples = append(samples, others...)
	}
	if len(samples) < checkpoint.Version {
		t.Fatalf("the samples are %v", samples)
	}
	for _, sample := range samples {
		c, err := checkpoint.Load(filepath.Dir(sample), nil)
		if err != nil {
			t.Fatal(err)
		}
		all := examples.All()
		model := all[slices.IndexFunc(all, func(m sim.AnyModel) bool { return core.SpecOf(m).Name == c.Model })]
		want := mustRun(t, model, Options{Set: c.Params, Until: sim.Time(c.Until)})
		for _, mode := range modes {
			// It is saved again at once, in the present format, and resumed from there too.
			again := t.TempDir()
			for _, opt := range []Options{
				{Resume: filepath.Dir(sample), Checkpoint: again, Mode: mode, Workers: 2, Optimism: Optimism{Memory: 2000}},
				{Resume: again},
			} {
				if a, b := firstDifference(want, mustRun(t, model, opt)); a != b {
					t.Errorf("%s, %s: got %s, want %s", sample, mode, b, a)
				}
			}
		}
	}
}

// Release 1 read its sample's column "arrival (h)" as seconds, and so did release 3 a workbook's hours in a padded format.
// Their runs must go on as they began.
func TestARunThatAnOldReleaseBeganKeepsItsReadingOfTables(t *testing.T) {
	set := map[string]string{"jitter": "0", "timetable": filepath.Join(t.TempDir(), "ships.csv")}
	err := os.WriteFile(set["timetable"], []byte("ship,arrival,cargo\nA,1,100\nB,2.5,100\n"), 0o666)
	if err != nil {
		t.Fatal(err)
	}
	want := mustRun(t, harbour.Model, Options{Set: set})
	for _, sample := range []string{"../testdata/release-1-table", "../testdata/release-3-table"} {
		again := t.TempDir()
		for _, opt := range []Options{{Resume: sample, Checkpoint: again}, {Resume: again}} {
			got := mustRun(t, harbour.Model, opt)
			if got.Digest != want.Digest {
				t.Errorf("resumed from %s, it ends at %v, not %v", opt.Resume, got.End.Time, want.End.Time)
			}
		}
	}
}

// A later reader may take a file otherwise. Here the file is changed instead.
func TestAResumedRunHasItsTablesAsTheyWereRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ships.csv")
	err := os.WriteFile(path, []byte("ship,arrival,cargo\nA,1h,100\nB,90h,100\n"), 0o666)
	if err != nil {
		t.Fatal(err)
	}
	opt := Options{Set: map[string]string{"timetable": path, "trip": "1h"}}
	want := mustRun(t, harbour.Model, opt)
	data := fileAt(t, harbour.Model, opt, 2*sim.Hour)
	for sites := 1; sites <= 2; sites++ {
		from, err := checkpoint.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		from.Files[path] = []byte("no table")
		h := hooks.Hooks{From: from}
		wait := func() {}
		if sites > 1 {
			h.Cluster, wait = link.Hostile(sites, 1, func(settings []byte, transport link.Transport) {
				_ = hooks.Follow(t.Context(), harbour.Model, settings, transport)
			})
		}
		got, err := Run(hooks.With(t.Context(), h), harbour.Model, Options{Workers: 1})
		wait()
		if err != nil || got.Digest != want.Digest {
			t.Errorf("on %d sites: %+v, %v", sites, got, err)
		}
	}
}

type counting struct{ Count int }

func (c *counting) Next(*monitor.Call) int {
	c.Count++
	return c.Count
}

type countingWider struct{ Count, Other int }

func (c *countingWider) Next(*monitor.Call) int { return 0 }

func TestAChangedModelIsRefusedWithTheReason(t *testing.T) {
	original := func(hold sim.Time, also func(*sim.World)) sim.AnyModel {
		return modelOf(func(w *sim.World) {
			counter := monitor.New(w, "counter", counting{})
			w.Start("client", func(p *sim.Process) {
				for range 10 {
					p.Hold(hold)
					monitor.Get(p, counter, (*counting).Next)
				}
			})
			also(w)
		})
	}
	nothing := func(*sim.World) {}
	c := cutAt(t, original(s, nothing), Options{}, 5*s)
	if r, err := resume(original(s, nothing), c, Options{}); err != nil || r.End.Time != 10*s {
		t.Fatalf("unchanged: %v, %v", r, err)
	}
	for want, model := range map[string]sim.AnyModel{
		`is of the model "test", not "harbour"`: harbour.Model,
		`now:  the state of monitor "counter" is {Count int; Ot`: modelOf(func(w *sim.World) {
			monitor.New(w, "counter", countingWider{})
		}),
		`now:  statistic "new"`: original(s, func(w *sim.World) { w.Counter("new") }),
		`now:  3 objects`: original(s, func(w *sim.World) {
			w.Start("new", func(*sim.Process) {})
		}),
		`the model has changed, or does not repeat itself: "cli`: original(2*s, nothing),
	} {
		if _, err := resume(model, c, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWhatACheckpointCannotHoldIsNamed(t *testing.T) {
	_, err := Run(t.Context(), modelOf(func(w *sim.World) {
		monitor.New(w, "box", struct{ Item any }{counting{}})
		w.Start("client", func(p *sim.Process) { _, _ = monitor.Sleep(p, s) })
	}), Options{Checkpoint: t.TempDir()})
	if err == nil || !strings.Contains(err.Error(), `monitor "box": Item is an interface`) {
		t.Errorf("got %v", err)
	}
}

func TestAFunctionInAStateMustBeTaggedConstant(t *testing.T) {
	_, err := Run(t.Context(), modelOf(func(w *sim.World) {
		monitor.New(w, "box", struct{ Rule func() }{func() {}})
		w.Start("client", func(p *sim.Process) { _, _ = monitor.Sleep(p, s) })
	}), Options{Checkpoint: t.TempDir()})
	if err == nil || !strings.Contains(err.Error(),
		`Rule is a function, which a checkpoint cannot hold: if it never changes, tag it`) {
		t.Errorf("got %v", err)
	}
}

func TestALongLineOfClosuresIsNamed(t *testing.T) {
	var log strings.Builder
	var relay func(*sim.Process)
	relay = func(p *sim.Process) {
		p.Hold(s)
		p.Start("next", relay)
		p.Hold(s)
	}
	cutAt(t, modelOf(func(w *sim.World) { w.Start("first", relay) }), Options{Log: &log}, 1100*s)
	if !strings.Contains(log.String(), "start them as a Kind") {
		t.Errorf("the log is %q", &log)
	}
}

func TestALongLogIsNamed(t *testing.T) {
	var log strings.Builder
	cutAt(t, modelOf(func(w *sim.World) {
		counter := monitor.New(w, "counter", counting{})
		w.Start("client", func(p *sim.Process) {
			for {
				p.Hold(s)
				monitor.Get(p, counter, (*counting).Next)
			}
		})
	}), Options{Log: &log}, (rebuild.LongLog+5)*s)
	if !strings.Contains(log.String(), `\"client\" has had 1000`) {
		t.Errorf("the log is %q", &log)
	}
}

func TestACheckpointDoesNotGrowWithTheRun(t *testing.T) {
	size := func(at sim.Time) int {
		return len(fileAt(t, ports.Model, Options{Set: map[string]string{"ports": "4"}, Until: sim.Forever}, at))
	}
	early := size(10 * sim.Day)
	late := size(100 * sim.Day)
	if late > early*5/4 {
		t.Errorf("%d bytes after 10 days, and %d after 100", early, late)
	}
}

func TestADamagedCheckpointGivesWayToTheOneBefore(t *testing.T) {
	dir := t.TempDir()
	folder, _ := checkpoint.Open(dir, time.Minute, false)
	for day := range sim.Time(3) {
		keep(t, folder, fileAt(t, harbour.Model, Options{}, day*sim.Day))
	}
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	_, err := Run(t.Context(), harbour.Model, Options{Checkpoint: dir})
	if len(files) != 2 || err == nil || !strings.Contains(err.Error(), "another run") {
		t.Fatalf("the folder has %v, and a new run in it gives %v", files, err)
	}
	data, _ := os.ReadFile(files[1])
	data[len(data)/2] ^= 1
	_ = os.WriteFile(files[1], data, 0o600)
	var log strings.Builder
	r := mustRun(t, harbour.Model, Options{Resume: dir, Log: &log, LogLevel: 1})
	if r.Digest != mustRun(t, harbour.Model, Options{}).Digest || !strings.Contains(log.String(), "is damaged") {
		t.Errorf("digest %s, log %s", r.Digest, &log)
	}
	_ = os.Truncate(files[0], 10)
	if _, err := Run(t.Context(), harbour.Model, Options{Resume: dir}); err == nil ||
		!strings.Contains(err.Error(), "is damaged") || !strings.Contains(err.Error(), "cut short") {
		t.Errorf("got %v", err)
	}
}

// fuzzed are models with waiting entries, closures, stock monitors and a journal.
var fuzzed = []struct {
	model sim.AnyModel
	opt   Options
}{
	{ports.Model, Options{Set: map[string]string{"ports": "2", "ships": "1", "lorries": "2", "cargo": "8"}, Until: 4 * sim.Day}},
	{clinic.Model, Options{Until: 12 * sim.Hour}},
	{modelOf(func(w *sim.World) {
		table := valuetest.NewTable()
		m := monitor.New(w, "luggage", luggage{Table: table})
		for i := range 3 {
			w.Start(fmt.Sprint("porter", i), func(p *sim.Process) {
				var own valuetest.Bag
				for range p.Loop(&own) {
					own.Stir(p.Rand().Uint64(), table)
					p.Hold(s)
					monitor.DoWith(p, m, (*luggage).Swap, &own)
				}
			})
		}
	}), Options{Until: 12 * s}},
}

type luggage struct {
	Table *valuetest.Table `sim:"const"`
	Bag   *valuetest.Bag
	Next  monitor.Cond
}

func (l *luggage) Swap(c *monitor.Call, bag *valuetest.Bag) {
	l.Bag = bag
	c.Start("tag", func(p *sim.Process) { _, _ = monitor.Sleep(p, 3*s) })
	l.Next.Signal(c)
	l.Next.Wait(c)
}

// lone returns a kernel that can be given bytes, and is not run.
func lone(t testing.TB, which int, mode Mode) *node.Kernel {
	f := fuzzed[which%len(fuzzed)]
	f.opt.Mode, f.opt.Workers = mode, 1
	j, err := newJob(f.model, f.opt, hooks.Hooks{Store: new(lastOf)})
	if err == nil {
		err = j.prepare(invite(t.Context(), j.Cluster, j.Settings))
	}
	if err != nil {
		t.Fatal(err)
	}
	k := j.makeRunnable().Open(nil)[0]
	k.Adopt(k.Here, nil)
	t.Cleanup(k.Close)
	return k
}

func FuzzSnapshot(f *testing.F) {
	for which, m := range fuzzed {
		var pieces bytes.Buffer
		_ = cutAt(f, m.model, m.opt, m.opt.Until*3/4).Send(&pieces, func(checkpoint.Group) bool { return true })
		for piece, err := wire.ReadParcel(&pieces, nil); err == nil; piece, err = wire.ReadParcel(&pieces, nil) {
			if groups, data, _ := checkpoint.Unlabel(piece); groups != nil {
				f.Add(uint8(which), data[1:])
				f.Add(uint8(which), data[1:len(data)/2])
			}
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, data []byte) {
		k := lone(t, int(which), Sequential)
		err := snapshot.Restore(k.Host, data, 2-int(which)/192, k.Here, true)
		if err != nil && err != wire.ErrMalformed && !bytes.Contains(data, []byte(err.Error())) {
			t.Error(err)
		}
	})
}

func FuzzCheckpointFile(f *testing.F) {
	data := fileAt(f, fuzzed[0].model, fuzzed[0].opt, sim.Day)
	f.Add(data)
	f.Add(data[:40])
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := checkpoint.Decode(data); (c == nil) == (err == nil) {
			t.Errorf("got %v, %v", c, err)
		}
		var p node.Piece
		if node.Decoding.Unmarshal(data, &p) == nil && p.Totals.Fits(lone(t, 0, Sequential).World.Stats) {
			_, _ = json.Marshal(summarise(observe.Stat{Kind: observe.Tally}, &p.Totals.Stats[0], 0, nil))
		}
	})
}

func FuzzFrame(f *testing.F) {
	for which, m := range fuzzed {
		seen := map[string]bool{}
		m.opt.Mode = TimeWarp
		var d kerneltest.Diary
		runRaw(f, m.model, m.opt, func(frame []byte) {
			d.Lock()
			defer d.Unlock()
			if kind := fmt.Sprint(frame[2], len(frame)/64); len(seen) < 30 && !seen[kind] {
				seen[kind] = true
				f.Add(uint8(which), append([]byte{1, 0}, frame[2:]...))
			}
		})
	}
	f.Fuzz(func(t *testing.T, which uint8, frame []byte) {
		k := lone(t, int(which), TimeWarp)
		k.ReadFrame(frame)
		if k.Broken != nil && !strings.Contains(k.Broken.Error(), "malformed") {
			t.Error(k.Broken)
		}
	})
}

type rawTap struct {
	link.Transport
	see func([]byte)
}

func (t rawTap) Send(site int, frame []byte) {
	t.see(frame)
	t.Transport.Send(site, frame)
}

// runRaw shows the frames that the second of two sites sends.
func runRaw(t testing.TB, model sim.AnyModel, opt Options, see func([]byte)) {
	cluster, wait := link.InProcess(2, func(settings []byte, transport link.Transport) {
		_ = follow(t.Context(), model, settings, rawTap{transport, see})
	})
	defer wait()
	if _, err := Run(hooks.With(t.Context(), hooks.Hooks{Cluster: cluster}), model, opt); err != nil {
		t.Fatal(err)
	}
}

func TestAnotherProgramsCheckpointDrawsAWarning(t *testing.T) {
	for program, want := range map[string]bool{"": false, "another": true} {
		var log strings.Builder
		c := cutAt(t, harbour.Model, Options{}, sim.Day)
		c.Program = cmp.Or(program, c.Program)
		_, err := resume(harbour.Model, c, Options{Log: &log, LogLevel: zerolog.WarnLevel})
		if err != nil || strings.Contains(log.String(), "code may have changed") != want {
			t.Errorf("%q: %v, and the log is %q", program, err, &log)
		}
	}
}

type tariff struct {
	Rates map[int]int `sim:"const"`
	Rule  func() int  `sim:"const"`
	Tag   unique.Handle[counting]
}

func (t *tariff) Spoil(_ *monitor.Call, how int) {
	switch how {
	case 0:
		t.Rates[1] = 2
	case 1:
		t.Rule = func() int { return how }
	case 2:
		t.Tag = unique.Make(counting{1})
	}
}

func TestWhatAResumeWouldGetWrongIsRefusedThenAndNotBefore(t *testing.T) {
	for how, want := range []string{
		`monitor "tariff": Rates is tagged sim:"const", but what it refers to has changed`,
		`monitor "tariff": Rule is tagged sim:"const", but was set after build`,
		`monitor "tariff": Tag is a unique.Handle`,
	} {
		model := modelOf(func(w *sim.World) {
			m := monitor.New(w, "tariff", tariff{Rates: map[int]int{}})
			w.Start("client", func(p *sim.Process) {
				for range 5 {
					p.Hold(s)
					monitor.DoWith(p, m, (*tariff).Spoil, how)
				}
			})
		})
		var log strings.Builder
		_, err := resume(model, cutAt(t, model, Options{Log: &log}, 3*s), Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(log.String(), "cannot be resumed") {
			t.Errorf("got %v, want %s; the log is %q", err, want, &log)
		}
		if found, err := Verify(t.Context(), model, Options{}); how == 2 && (err != nil || !strings.Contains(found.Unsaved, want)) {
			t.Errorf("verify found %+v, %v", found, err)
		}
	}
}

type ticker struct{ Tick monitor.Cond }

func (t *ticker) Init(c *monitor.Call) {
	for {
		t.Tick.WaitFor(c, s)
	}
}

func TestAnEntryThatLoopsForEverIsNamed(t *testing.T) {
	var log strings.Builder
	cutAt(t, modelOf(func(w *sim.World) { monitor.New(w, "clock", ticker{}) }), Options{Log: &log}, (rebuild.LongLog+5)*s)
	if !strings.Contains(log.String(), `entry Init of \"clock\" has waited 1000`) {
		t.Errorf("the log is %q", &log)
	}
}

func TestATraceGoesOnWhereItsCheckpointLeftOff(t *testing.T) {
	for _, f := range fuzzed {
		var want, got []Event
		f.opt.Trace = func(e Event) { want = append(want, e) }
		mustRun(t, f.model, f.opt)
		f.opt.Trace = func(e Event) { got = append(got, e) }
		for _, mode := range modes {
			got = nil
			f.opt.Mode = mode
			f.opt.Optimism.Memory = 2000
			c := cutAt(t, f.model, f.opt, f.opt.Until/2)
			before := len(got)
			_, err := resume(f.model, c, Options{Trace: f.opt.Trace, Mode: mode, Workers: 2})
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%s: %v; %d events, then %d, of %d", mode, err, before, len(got)-before, len(want))
			}
		}
		// Nor need the run that was saved have been traced.
		trace := f.opt.Trace
		got = nil
		f.opt.Trace = nil
		f.opt.Mode = Sequential
		_, err := resume(f.model, cutAt(t, f.model, f.opt, f.opt.Until/2), Options{Trace: trace})
		if err != nil || len(got) == 0 || !reflect.DeepEqual(got, want[len(want)-len(got):]) {
			t.Errorf("%v; got %d events", err, len(got))
		}
	}
}
