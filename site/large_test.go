package site

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type silo struct{ Grain []byte }

// Fill adds to the grain, and Weigh sums it up.
func (s *silo) Fill(c *monitor.Call, bytes int) {
	s.Grain = append(s.Grain, make([]byte, bytes)...)
	for i := len(s.Grain) - bytes; i < len(s.Grain); i += 4093 {
		s.Grain[i] = byte(c.Rand().IntN(256))
	}
}

func (s *silo) Weigh(_ *monitor.Call, more []byte) int {
	return int(crc32.ChecksumIEEE(s.Grain) + crc32.ChecksumIEEE(more))
}

type siloParams struct{ Silos, MiB, Parcel int }

// silos have a large state from time 1 on. A day later each sends the next a parcel.
var silos = sim.NewModel("silos", siloParams{}, func(w *sim.World, cfg siloParams) error {
	weights := w.Counter("weights")
	all := make([]monitor.Ref[silo], cfg.Silos)
	for i := range all {
		g := w.Group(fmt.Sprint("farm", i))
		all[i] = monitor.New(g, fmt.Sprint("silo", i), silo{})
		g.Start(fmt.Sprint("farmer", i), func(p *sim.Process) {
			p.Hold(sim.Second)
			monitor.DoWith(p, all[i], (*silo).Fill, cfg.MiB<<20)
			p.Hold(sim.Hour)
			monitor.DoWith(p, all[i], (*silo).Fill, 0)
			p.Log().Info().Msg("full")
			for range 200 {
				p.Hold(sim.Minute)
				monitor.DoWith(p, all[i], (*silo).Fill, 0)
			}
			weights.Add(p, monitor.Ask(p, all[(i+1)%len(all)], (*silo).Weigh, make([]byte, cfg.Parcel<<20)))
		})
	}
	return nil
})

type onWrite func()

func (f onWrite) Write(b []byte) (int, error) {
	f()
	return len(b), nil
}

// allocated is how many bytes this process, which is site 0, allocates for f.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestALargeCheckpointPassesThroughSiteZeroAndResumesOnFewerSites(t *testing.T) {
	mib := 172
	if !testsize.IsFull() {
		mib = 8
	}
	opt := kernel.Options{Set: map[string]string{"silos": "6", "mib": fmt.Sprint(mib)}, Workers: 1}
	want := digest(t, silos, opt)
	dir := t.TempDir()
	run := func(ctx context.Context, opt kernel.Options, sites int) (r *kernel.Result) {
		opt.Place = map[string]int{}
		for i := range 6 {
			opt.Place[fmt.Sprint("farm", i)] = 1 + i%(sites-1)
		}
		var err error
		n := allocated(func() { r, err = Run(ctx, silos, opt, Options{Sites: sites}) })
		if err != nil || n > 128<<20 {
			t.Fatalf("site 0 allocated %d MiB: %v", n>>20, err)
		}
		return r
	}
	ctx, interrupt := context.WithCancel(t.Context())
	opt.Checkpoint = dir
	opt.Log = onWrite(func() {
		interrupt()
		time.Sleep(10 * time.Millisecond)
	})
	opt.LogLevel = zerolog.InfoLevel
	r := run(ctx, opt, 4)
	info, err := os.Stat(filepath.Join(dir, "checkpoint-00000002.tlc"))
	if err != nil || info.Size() < 6*int64(mib)<<20 || r.End.Reason != kernel.Interrupted {
		t.Fatalf("got %+v, %v, %v", r.End, info, err)
	}
	if got := run(t.Context(), kernel.Options{Resume: dir}, 3).Digest; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// Left to itself, site 0 takes a third.
	n := allocated(func() {
		r, err := Run(t.Context(), silos, kernel.Options{Resume: dir}, Options{Sites: 3})
		if err != nil || r.Digest != want {
			t.Errorf("got %+v, %v", r, err)
		}
	})
	if own := uint64(2*mib) << 20; n < own || n > 5*own+128<<20 {
		t.Errorf("site 0 allocated %d MiB for states of %d", n>>20, own>>20)
	}
}

func TestAMessageHasNoLimit(t *testing.T) {
	opt := kernel.Options{Set: map[string]string{"silos": "2", "parcel": "260"}, Place: map[string]int{"farm0": 0, "farm1": 1}}
	if !testsize.IsFull() {
		opt.Set["parcel"] = "5"
	}
	r, err := Run(t.Context(), silos, opt, Options{Sites: 2})
	opt.Place = nil
	if err != nil || r.Digest != digest(t, silos, opt) {
		t.Errorf("got %+v, %v", r, err)
	}
}

// The first site's build cannot end until the second's has read a file.
func TestSitesBuildAtOnce(t *testing.T) {
	input := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(input, bytes.Repeat([]byte("x"), 3*(2<<20)), 0o600); err != nil {
		t.Fatal(err)
	}
	var both sync.WaitGroup
	both.Add(2)
	model := sim.NewModel("m", struct{}{}, func(w *sim.World, _ struct{}) error {
		data, err := w.ReadFile(input)
		both.Done()
		both.Wait()
		_, missing := w.ReadFile(input + "?")
		if len(data) != 3*(2<<20) || !errors.Is(missing, os.ErrNotExist) {
			return fmt.Errorf("read %d bytes, and then %v", len(data), missing)
		}
		return err
	})
	where := Options{Sites: 2, Rank: 1, First: freeAddress(t)}
	second := start(t, model, kernel.Options{}, where)
	where.Rank = 0
	if err := errors.Join(start(t, model, kernel.Options{}, where)().err, second().err); err != nil {
		t.Error(err)
	}
}

func TestSitesThatWaitToJoinAreToldOfAFailedBuild(t *testing.T) {
	model := sim.NewModel("m", struct{}{}, func(*sim.World, struct{}) error { return errors.New("no such quay") })
	where := Options{Sites: 2, Rank: 1, First: freeAddress(t)}
	second := start(t, model, kernel.Options{}, where)
	where.Rank = 0
	for _, err := range []error{start(t, model, kernel.Options{}, where)().err, second().err} {
		if fmt.Sprint(err) != "no such quay" {
			t.Errorf("got %v", err)
		}
	}
}
