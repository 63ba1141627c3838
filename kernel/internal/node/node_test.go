package node_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/kernel/internal/kerneltest"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

const s = sim.Second

// tap shows each frame to a test, which may delay it.
type tap struct {
	link.Transport
	see func(from, to int, frame []byte)
}

func (t tap) Send(site int, frame []byte) {
	t.see(t.Site(), site, frame)
	t.Transport.Send(site, frame)
}

func runTapped(t *testing.T, model sim.AnyModel, sites int, opt kernel.Options, see func(from, to int, items []string)) *kernel.Result {
	t.Helper()
	world := kerneltest.Job(t, model, nil).World
	read := func(from, to int, frame []byte) { see(from, to, node.ItemsOf(world, frame)) }
	inner, wait := link.InProcess(sites, func(settings []byte, transport link.Transport) {
		_ = hooks.Follow(t.Context(), model, settings, tap{transport, read})
	})
	defer wait()
	opt.Workers = 1
	cluster := link.Cluster{Sites: sites, Open: func(ctx context.Context, settings []byte) (link.Transport, error) {
		transport, err := inner.Open(ctx, settings)
		return tap{transport, read}, err
	}}
	r, err := kernel.Run(hooks.With(t.Context(), hooks.Hooks{Cluster: cluster}), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestARemoteCallTakesThePapersSixSteps(t *testing.T) {
	var d kerneltest.Diary
	model := kerneltest.Model(func(w *sim.World) {
		desk := monitor.New(w, "desk", kerneltest.Desk{Diary: &d})
		w.Start("p", func(p *sim.Process) {
			p.Hold(5 * s)
			d.Add("p gives its kernel the call")
			monitor.DoWith(p, desk, (*kerneltest.Desk).Sign, "a delegator")
			d.Add("p goes on at", p.Now())
		})
	})
	r := runTapped(t, model, 2, kernel.Options{
		Lockstep: true,
		Place:    map[string]int{"p": 0, "desk": 1},
	}, func(from, to int, items []string) {
		if items[0] == "call" || items[0] == "reply" {
			d.Add("site", from, "sends site", to, "the", items[0])
		}
	})
	d.Expect(t, "p gives its kernel the call", "site 0 sends site 1 the call", "a delegator enters at 5s",
		"site 1 sends site 0 the reply", "p goes on at 5s")
	if r.Run.RemoteCalls != 1 || r.Run.RemoteMessages != 2 {
		t.Errorf("got %+v", r.Run)
	}
}

func TestAGVTUpdateTakesTwoBroadcastsOrOneWithWindows(t *testing.T) {
	for lockstep, round := range map[bool][]string{true: {"counsel", "estimation"}, false: {"estimation"}} {
		var links [3][3]kerneltest.Diary
		r := runTapped(t, kerneltest.HareAndTortoise(new(kerneltest.Diary)), 3,
			kernel.Options{Lockstep: lockstep}, func(from, to int, items []string) {
				if last := items[len(items)-1]; last != "report" {
					links[from][to].Add(last)
				}
			})
		if r.Run.GVTRounds < 4 {
			t.Fatalf("only %d rounds", r.Run.GVTRounds)
		}
		for from := range 3 {
			for to := range 3 {
				if from != to {
					links[from][to].Expect(t, slices.Repeat(round, int(r.Run.GVTRounds))...)
				}
			}
		}
	}
}

func TestACallInFlightDuringACounselIsNotMissed(t *testing.T) {
	for _, lockstep := range []bool{true, false} {
		var d kerneltest.Diary
		// The hare's call is at the gate, and site 2 has given its word, long before
		// the tortoise's call arrives.
		place := map[string]int{"desk": 0, "hare": 0, "tortoise": 1}
		runTapped(t, kerneltest.HareAndTortoise(&d), 3, kernel.Options{Lockstep: lockstep, Place: place},
			func(_, _ int, items []string) {
				if items[0] == "call" {
					time.Sleep(50 * time.Millisecond)
				}
			})
		d.Lines = d.Lines[2:]
		d.Expect(t, "tortoise enters at 1s", "hare enters at 1m40s")
	}
}
