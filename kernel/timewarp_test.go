package kernel

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Latch lets callers through once it is open, and numbers them.
type Latch struct {
	Passed int
	Opened monitor.Cond
}

func (l *Latch) Pass(c *monitor.Call) int {
	l.Opened.Wait(c)
	l.Passed++
	return l.Passed
}

func (l *Latch) Open(c *monitor.Call) { l.Opened.Signal(c) }
func (l *Latch) Skip(*monitor.Call)   { l.Passed += 10 }

// ambush makes a straggler for certain. On one kernel, a client waits at a latch
// from time 1, is let through at 9, and does then with its number. Only after that,
// in real time, does the other kernel send what changes the number at time 5.
func ambush(then func(p *sim.Process, number int)) sim.AnyModel {
	var reached atomic.Int64
	return modelOf(func(w *sim.World) {
		here := w.Group("here")
		latch := monitor.New(here, "latch", Latch{})
		here.Start("client", func(p *sim.Process) {
			p.Hold(s)
			latch.Post(p, 8*s, (*Latch).Open)
			number := monitor.Get(p, latch, (*Latch).Pass)
			reached.Store(1)
			then(p, number)
		})
		w.Start("straggler", func(p *sim.Process) {
			for reached.Load() == 0 {
				time.Sleep(time.Millisecond)
			}
			latch.Post(p, 5*s, (*Latch).Skip)
		}, sim.NoRollback)
	})
}

func TestAStragglerRollsBackAClientAndAnEntrySuspendedInWait(t *testing.T) {
	for _, o := range []Optimism{{}, {Lazy: true}, {SaveEvery: 1}, {SaveEvery: 10}} {
		var d kerneltest.Diary
		r := mustRun(t, ambush(func(p *sim.Process, number int) {
			d.Add("got", number)
			if number == 1 {
				panic("only speculation sees this")
			}
		}), Options{Mode: TimeWarp, Workers: 2, Optimism: o})
		d.Expect(t, "got 1", "got 11")
		// With no state saved since before the wait, coasting forward rebuilds the entry.
		if r.Run.ClientReplays == 0 || r.Run.AntiMessages == 0 || o.SaveEvery == 1 && r.Run.EntryReplays == 0 {
			t.Errorf("%+v: %+v", o, r.Run)
		}
	}
}

func TestTheWatchdogNamesALoopThatNoRollbackCanReach(t *testing.T) {
	var released atomic.Bool
	defer released.Store(true)
	_, err := Run(t.Context(), ambush(func(_ *sim.Process, number int) {
		for number == 1 && !released.Load() {
			time.Sleep(time.Millisecond)
		}
	}), Options{Mode: TimeWarp, Workers: 2, Optimism: Optimism{Watchdog: time.Millisecond}})
	if err == nil || !strings.Contains(err.Error(), `watchdog: "client"`) {
		t.Errorf("got %v", err)
	}
}

// Till is where the planted mistakes show.
type Till struct {
	Sum     int
	Drawers []int
	Bell    monitor.Cond
}

func (t *Till) Add(_ *monitor.Call, n int) int {
	t.Sum += n
	return t.Sum
}

func (t *Till) Ring(c *monitor.Call) { t.Bell.Signal(c) }

func (t *Till) Keep(c *monitor.Call) int {
	t.Drawers = make([]int, 1)
	drawer := &t.Drawers[0]
	t.Bell.Wait(c)
	*drawer++
	return t.Drawers[0]
}

type CrookedTill struct{ Sum, Calls int }

func (t *CrookedTill) Add(_ *monitor.Call, n int) { t.Sum, t.Calls = t.Sum+n, t.Calls+1 }

func (t *CrookedTill) UndoAdd(_ *monitor.Call, n int) { t.Sum -= n }

func TestVerifyCatchesEachPlantedMistake(t *testing.T) {
	type add = func(*sim.Process, int)
	rounds := func(body func(*sim.Process, add)) func(*sim.World, add) {
		return func(w *sim.World, add add) {
			w.Start("a", func(p *sim.Process) {
				for range 20 {
					p.Hold(s)
					body(p, add)
				}
			})
		}
	}
	for name, c := range map[string]struct {
		plant func(*sim.World, add)
		want  string
	}{
		"a variable shared by two clients": {func(w *sim.World, add add) {
			shared := 0
			for i := range 2 {
				w.Start(fmt.Sprint("c", i), func(p *sim.Process) {
					p.Hold(sim.Time(2-i) * s)
					shared++
					add(p, shared)
				})
			}
		}, "sequential: at 1s step 1: call Add 1, from \"c1\" to \"till\"\n  this trial: at 1s step 1: call Add 2,"},
		"ranging over a map": {rounds(func(p *sim.Process, add add) {
			for n := range map[int]bool{1: true, 2: true, 3: true, 4: true, 5: true, 6: true, 7: true} {
				add(p, n)
			}
		}), "call Add"},
		"time.Now":             {rounds(func(p *sim.Process, add add) { add(p, time.Now().Nanosecond()) }), "call Add"},
		"the global math/rand": {rounds(func(p *sim.Process, add add) { add(p, rand.IntN(1000)) }), "call Add"},
		"a variable left out of Loop": {func(w *sim.World, add add) {
			w.Start("a", func(p *sim.Process) {
				total := 0
				for i := range p.Loop(nil) {
					total += i + 1
					add(p, total)
					if i == 20 {
						break
					}
				}
			})
		}, `"a" at 0s: a replay departed from its log`},
		"a pointer kept across a wait": {func(w *sim.World, _ add) {
			till := monitor.New(w, "other", Till{Drawers: []int{0}})
			w.Start("a", func(p *sim.Process) {
				till.Post(p, s, (*Till).Ring)
				monitor.Get(p, till, (*Till).Keep)
			})
		}, "reply Keep 0"},
		"a variable left out of Loop that only a resume loses": {func(w *sim.World, add add) {
			total := 0
			w.Start("a", func(p *sim.Process) {
				for i := range p.Loop(nil) {
					total++
					p.Hold(s)
					if i == 20 {
						break
					}
					add(p, 1)
				}
				add(p, total)
			}, sim.NoRollback)
		}, "resumed from a checkpoint"},
		"a wrong reverse method": {func(w *sim.World, _ add) {
			till := monitor.New(w, "other", CrookedTill{})
			w.Start("a", func(p *sim.Process) { monitor.DoWith(p, till, (*CrookedTill).Add, 1) })
		}, "UndoAdd did not restore the state"},
	} {
		_, err := Verify(t.Context(), modelOf(func(w *sim.World) {
			till := monitor.New(w, "till", Till{})
			c.plant(w, func(p *sim.Process, n int) { monitor.Ask(p, till, (*Till).Add, n) })
		}), Options{})
		_, ok := errors.AsType[*Difference](err)
		if !ok || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), "Likely causes") {
			t.Errorf("%s: got %v\nwant %s", name, err, c.want)
		}
	}
}

func TestVerifyCountsTies(t *testing.T) {
	found, err := Verify(t.Context(), modelOf(func(w *sim.World) {
		till := monitor.New(w, "till", Till{})
		for i := range 4 {
			w.Start(fmt.Sprint("c", i), func(p *sim.Process) { till.Post(p, sim.Time(min(i, 1))*s, (*Till).Ring) })
		}
	}), Options{})
	if err != nil || found.Ties != 2 || len(found.Trials) != len(trials)+1 {
		t.Errorf("got %+v, %v", found, err)
	}
}

type brittle struct{ Calls int }

func (b *brittle) Touch(*monitor.Call) { b.Calls++ }

func (b *brittle) Clone() brittle {
	if b.Calls > 0 {
		panic("cracked")
	}
	return *b
}

func TestAPanicInACloneMethodFailsOnlyTheRun(t *testing.T) {
	_, err := Run(t.Context(), modelOf(func(w *sim.World) {
		m := monitor.New(w, "vase", brittle{})
		w.Start("a", func(p *sim.Process) {
			m.Post(p, 0, (*brittle).Touch)
			m.Post(p, s, (*brittle).Touch)
		})
	}), Options{Mode: TimeWarp, Optimism: Optimism{Pure: true, SaveEvery: 1}})
	if err == nil || !strings.Contains(err.Error(), "the Clone method of kernel.brittle: panic: cracked") {
		t.Errorf("got %v", err)
	}
}
