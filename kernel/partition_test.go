package kernel

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// shops are groups with a lookahead of 1000 s. Each has a source of customers, which never
// waits, at the rate that it is given.
func shops(rates []int, more func(groups []*sim.World)) sim.AnyModel {
	return modelOf(func(w *sim.World) {
		var groups []*sim.World
		for i, rate := range rates {
			g := w.Group(fmt.Sprint("shop", i))
			till := monitor.NewResource(g, fmt.Sprint("till", i), 100)
			customer := func(p *sim.Process) { _ = till.Use(p, s) }
			g.Start(fmt.Sprint("door", i), func(p *sim.Process) {
				for range p.Loop(nil) {
					p.Hold(p.Rand().ExpTime(10 * s / sim.Time(rate)))
					p.Start("customer", customer)
				}
			})
			groups = append(groups, g)
		}
		w.Lookahead(1000 * s)
		w.Until(100_000 * s)
		if more != nil {
			more(groups)
		}
	})
}

// runOn runs a model on sites in this process, and shows see kernel 0 after each round.
func runOn(t *testing.T, model sim.AnyModel, sites int, opt Options, see func(*node.Kernel)) *Result {
	t.Helper()
	cluster, wait := link.InProcess(sites, func(settings []byte, transport link.Transport) {
		_ = follow(context.Background(), model, settings, transport)
	})
	defer wait()
	j, err := newJob(model, opt, hooks.Hooks{Cluster: cluster})
	if err != nil {
		t.Fatal(err)
	}
	j.EachRound = see
	r, err := j.lead(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestPausedSourcesDoNotShortenTheWindows(t *testing.T) {
	rounds := 0
	from := 50_000 * s
	began := time.Now()
	runOn(t, shops([]int{5, 5}, nil), 2, Options{Workers: 1}, func(k *node.Kernel) {
		if sim.Time(k.GVT.At) > from {
			rounds++
		} else {
			began = time.Now()
		}
	})
	// A spell of anticipation covers some 60 s, which would make 800. A busy site also begins one each millisecond.
	if rounds > 60+int(time.Since(began).Milliseconds()) {
		t.Errorf("%d rounds for 50 windows", rounds)
	}
}

func TestWorkersSplitAKernelWhateverItsNumberOfGroups(t *testing.T) {
	model := shops([]int{9, 1, 1, 5, 1, 1}, nil)
	threads := 0
	got := runOn(t, model, 1, Options{Workers: 2}, func(k *node.Kernel) { threads = max(threads, k.Effort.Threads) })
	if want := mustRun(t, model, Options{Mode: Sequential}); threads != 2 || got.Digest != want.Digest {
		t.Errorf("%d threads gave %s, and the sequential engine %s", threads, got.Digest, want.Digest)
	}
}

func TestAPilotPlacesGroupsByTheirLoad(t *testing.T) {
	rates := []int{40, 30, 10, 5, 5, 5, 3, 2}
	for _, mode := range []Mode{TimeLock, TimeWarp} {
		var home []int32
		runOn(t, shops(rates, nil), 2, Options{
			Mode:    mode,
			Workers: 1,
			Until:   30_000 * s,
			Place:   map[string]int{"shop7": 1},
		}, func(k *node.Kernel) { home = k.Home })
		first := 0
		for g, rate := range rates {
			first += rate * int(1-home[g])
		}
		// In the order declared, it would be 85.
		if first < 44 || first > 56 || home[7] != 1 {
			t.Errorf("%s: the groups are on %v, so site 0 has %d%%", mode, home, first)
		}
	}
}

func TestAnObjectThatMustRunOnceHasNoPilot(t *testing.T) {
	var lives atomic.Int32
	runOn(t, shops([]int{1, 1, 1}, func(g []*sim.World) {
		g[0].Start("printer", func(*sim.Process) { lives.Add(1) }, sim.NoRollback)
	}), 2, Options{Until: 5000 * s}, nil)
	if lives.Load() != 1 {
		t.Errorf("it ran %d times", lives.Load())
	}
}

func TestAModelThatDoesNotRepeatItselfStaysOnOneSite(t *testing.T) {
	var log bytes.Buffer
	var sites atomic.Int64
	r := runOn(t, shops([]int{1, 1, 1}, func(g []*sim.World) {
		g[0].Start("odd", func(p *sim.Process) {
			for range sites.Add(1) {
				p.Start("child", func(*sim.Process) {})
			}
		})
	}), 2, Options{Until: 5000 * s, Log: &log}, nil)
	if !strings.Contains(log.String(), "does not repeat itself") || r.End.Reason != Until {
		t.Errorf("it ended with %v, and logged %s", r.End, &log)
	}
}

func TestARunThatOnlyAgreesIsToldSoWhileItGoesOn(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	model := modelOf(func(w *sim.World) {
		desk := monitor.NewResource(w, "desk", 1)
		w.Start("caller", func(p *sim.Process) {
			for range p.Loop(nil) {
				_ = desk.Use(p, s)
			}
		})
	})
	cluster, wait := link.InProcess(2, func(settings []byte, transport link.Transport) {
		_ = follow(ctx, model, settings, slow{transport})
	})
	defer wait()
	log := &firstLine{then: cancel}
	_, err := Run(hooks.With(ctx, hooks.Hooks{Cluster: cluster}), model, Options{Log: log})
	if err != nil || !strings.Contains(log.text, "One site is the answer") {
		t.Errorf("%v; the log has %q", err, log.text)
	}
}

type slow struct{ link.Transport }

func (t slow) Send(site int, frame []byte) {
	time.Sleep(200 * time.Microsecond)
	t.Transport.Send(site, frame)
}

type firstLine struct {
	text string
	then func()
}

func (l *firstLine) Write(line []byte) (int, error) {
	l.text = string(line)
	l.then()
	return len(line), nil
}

func TestLookaheadPutsAWindowInEachAgreement(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		w.Lookahead(10 * s)
		for i := range 2 {
			g := w.Group(fmt.Sprint("g", i))
			desk := monitor.New(g, fmt.Sprint("desk", i), kerneltest.Desk{Diary: new(kerneltest.Diary)})
			g.Start(fmt.Sprint("clerk", i), func(p *sim.Process) {
				for range 1000 {
					p.Hold(s)
					monitor.DoWith(p, desk, (*kerneltest.Desk).Sign, "")
				}
			})
		}
	})
	// A checked run would shorten its windows on purpose.
	windows := runOn(t, model, 2, Options{Workers: 1}, nil)
	paper := mustRun(t, model, Options{Workers: 2, Lockstep: true})
	if windows.Run.GVTRounds > 120 || paper.Run.GVTRounds < 1000 || windows.Digest != paper.Digest {
		t.Errorf("with windows %+v\nin lockstep %+v", windows.Run, paper.Run)
	}
}
