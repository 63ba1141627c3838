package timelock

import (
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

const s = sim.Second

func TestAClientAnticipatesAndTheGateHoldsItUntilTheGVTArrives(t *testing.T) {
	var d kerneltest.Diary
	r := kerneltest.Run(t, kerneltest.Job(t, kerneltest.HareAndTortoise(&d), New))
	d.Expect(t, "hare runs at 1m40s", "tortoise runs at 1s", "tortoise enters at 1s", "hare enters at 1m40s")
	if r.Counts.GateWaits != 2 {
		t.Errorf("%d waits at the gate, want 2", r.Counts.GateWaits)
	}
}

func TestAnticipationIsBounded(t *testing.T) {
	var lead sim.Time
	kerneltest.Run(t, kerneltest.Job(t, kerneltest.Model(func(w *sim.World) {
		w.Start("runner", func(p *sim.Process) {
			for ; ; lead = p.Now() {
				p.Hold(s)
			}
		})
		w.Start("stopper", func(p *sim.Process) {
			_, _ = monitor.Sleep(p, 1000*s)
			p.Stop()
		})
	}), New))
	if lead < 1000*s || lead > (1000+2*core.Anticipation)*s {
		t.Errorf("the runner came to %v in a run that stopped at 1000s", lead)
	}
}

func TestAShortLegHoldsBackOnlyThePartitionAtItsEnd(t *testing.T) {
	k := kerneltest.Job(t, kerneltest.Model(func(w *sim.World) {
		for _, name := range []string{"a", "b", "c", "d"} {
			monitor.NewSignal(w.Group(name), "in "+name)
		}
		w.Lookahead(1000 * s)
		w.Group("a").LookaheadTo(w.Group("b"), s)
	}), New).Open(nil)[0]
	c := newWorkerPool(k, layout{threads: 1, parts: [][]int32{{0}, {1}, {2}, {3}}, lead: 1 << 60}, nil)
	c.bound = core.Tick{At: 1 << 60}
	for i := range c.slots {
		c.slots[i].next = core.Tick{At: 5}
		c.slots[i].nearClock = c.bound
	}
	c.slots[4].next = c.bound
	var got []sim.Time
	for i := range 4 {
		got = append(got, sim.Time(c.boundOf(i).At-5))
	}
	if want := []sim.Time{1000 * s, s, 1000 * s, 1000 * s}; !slices.Equal(got, want) {
		t.Errorf("the windows are %v, want %v", got, want)
	}
}
