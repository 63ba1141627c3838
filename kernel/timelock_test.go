package kernel

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// These tests watch the engines from outside virtual time, through memory that a
// real model must not share. What a model can see is in internal/conformance.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const s = sim.Second

func modelOf(build func(*sim.World)) sim.AnyModel {
	return sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
}

func mustRun(t *testing.T, model sim.AnyModel, opt Options) *Result {
	t.Helper()
	opt.Check = true
	r, err := Run(t.Context(), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// diary records what happens in the order of real time.
type diary struct {
	sync.Mutex
	lines []string
}

func (d *diary) add(words ...any) {
	d.Lock()
	defer d.Unlock()
	line := fmt.Sprintln(words...)
	d.lines = append(d.lines, line[:len(line)-1])
}

func (d *diary) expect(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(d.lines, want) {
		t.Errorf("got  %q\nwant %q", d.lines, want)
	}
}

type Desk struct {
	Diary *diary `sim:"const"`
}

func (d *Desk) Sign(c *monitor.Call, name string) { d.Diary.add(name, "enters at", c.Now()) }

func hareAndTortoise(d *diary) sim.AnyModel {
	return modelOf(func(w *sim.World) {
		desk := monitor.New(w, "desk", Desk{d})
		for _, c := range []struct {
			name string
			hold sim.Time
		}{{"hare", 100 * s}, {"tortoise", s}} {
			w.Start(c.name, func(p *sim.Process) {
				p.Hold(c.hold)
				d.add(c.name, "runs at", p.Now())
				monitor.DoWith(p, desk, (*Desk).Sign, c.name)
			})
		}
	})
}

func TestAClientAnticipatesAndTheGateHoldsItUntilTheGVTArrives(t *testing.T) {
	var d diary
	r := mustRun(t, hareAndTortoise(&d), Options{Workers: 1})
	d.expect(t, "hare runs at 1m40s", "tortoise runs at 1s", "tortoise enters at 1s", "hare enters at 1m40s")
	if r.Run.GateWaits != 2 {
		t.Errorf("%d waits at the gate, want 2", r.Run.GateWaits)
	}
}

func TestTheSequentialEngineDoesNotAnticipate(t *testing.T) {
	var d diary
	mustRun(t, hareAndTortoise(&d), Options{Mode: Sequential})
	d.expect(t, "tortoise runs at 1s", "tortoise enters at 1s", "hare runs at 1m40s", "hare enters at 1m40s")
}

func TestAnticipationIsBounded(t *testing.T) {
	var lead sim.Time
	mustRun(t, modelOf(func(w *sim.World) {
		w.Start("runner", func(p *sim.Process) {
			for ; ; lead = p.Now() {
				p.Hold(s)
			}
		})
		w.Start("stopper", func(p *sim.Process) {
			_, _ = monitor.Sleep(p, 1000*s)
			p.Stop()
		})
	}), Options{Workers: 1})
	if lead < 1000*s || lead > (1000+2*core.Anticipation)*s {
		t.Errorf("the runner came to %v in a run that stopped at 1000s", lead)
	}
}

// tap shows each frame to a test, which may delay it.
type tap struct {
	link.Transport
	see func(from, to int, items []string)
	j   *job
}

func (t tap) Send(site int, frame []byte) {
	defer t.Transport.Send(site, frame)
	if t.see == nil {
		return
	}
	var items []string
	r := &wire.Reader{Rest: frame}
	r.Uint()
	r.Uint()
	for last := false; len(r.Rest) > 0 && !last; {
		// An agreement's item and a report each end their frame.
		kind := r.Byte()
		if last = kind != messageItem; last {
			items = append(items, map[byte]string{counselItem: "counsel", estimationItem: "estimation", reportItem: "report"}[kind])
			continue
		}
		var m core.Message
		r.Uint()
		t.j.world.ReadMessage(r, &m)
		items = append(items, m.Kind.String())
	}
	t.see(t.Site(), site, items)
}

func runTapped(t *testing.T, model sim.AnyModel, sites int, opt Options, see func(from, to int, items []string)) *Result {
	t.Helper()
	opt.Workers = 1
	j, err := prepare(model, opt, link.Cluster{Sites: sites}, nil)
	if err != nil {
		t.Fatal(err)
	}
	inner, wait := link.InProcess(sites, func(settings []byte, transport link.Transport) {
		_ = follow(t.Context(), model, &harness.Harness{Settings: settings, Transport: tap{transport, see, j}})
	})
	defer wait()
	r, err := j.lead(t.Context(), link.Cluster{Sites: sites, Open: func(ctx context.Context, settings []byte) (link.Transport, error) {
		transport, err := inner.Open(ctx, order)
		return tap{transport, see, j}, err
	}}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestARemoteCallTakesThePapersSixSteps(t *testing.T) {
	var d diary
	model := modelOf(func(w *sim.World) {
		desk := monitor.New(w, "desk", Desk{&d})
		w.Start("p", func(p *sim.Process) {
			p.Hold(5 * s)
			d.add("p gives its kernel the call")
			monitor.DoWith(p, desk, (*Desk).Sign, "a delegator")
			d.add("p goes on at", p.Now())
		})
	})
	r := runTapped(t, model, 2, Options{Lockstep: true, Place: map[string]int{"p": 0, "desk": 1}}, func(from, to int, items []string) {
		if items[0] == "call" || items[0] == "reply" {
			d.add("site", from, "sends site", to, "the", items[0])
		}
	})
	d.expect(t, "p gives its kernel the call", "site 0 sends site 1 the call", "a delegator enters at 5s", "site 1 sends site 0 the reply", "p goes on at 5s")
	if r.Run.RemoteCalls != 1 || r.Run.RemoteMessages != 2 {
		t.Errorf("got %+v", r.Run)
	}
}

func TestAGVTUpdateTakesTwoBroadcastsOrOneWithWindows(t *testing.T) {
	for lockstep, round := range map[bool][]string{true: {"counsel", "estimation"}, false: {"estimation"}} {
		var links [3][3]diary
		r := runTapped(t, hareAndTortoise(new(diary)), 3, Options{Lockstep: lockstep}, func(from, to int, items []string) {
			if last := items[len(items)-1]; last != "report" {
				links[from][to].add(last)
			}
		})
		if r.Run.GVTRounds < 4 {
			t.Fatalf("only %d rounds", r.Run.GVTRounds)
		}
		for from := range 3 {
			for to := range 3 {
				if from != to {
					links[from][to].expect(t, slices.Repeat(round, int(r.Run.GVTRounds))...)
				}
			}
		}
	}
}

func TestACallInFlightDuringACounselIsNotMissed(t *testing.T) {
	for _, lockstep := range []bool{true, false} {
		var d diary
		// The hare's call is at the gate, and site 2 has given its word, long before
		// the tortoise's call arrives.
		place := map[string]int{"desk": 0, "hare": 0, "tortoise": 1}
		runTapped(t, hareAndTortoise(&d), 3, Options{Lockstep: lockstep, Place: place}, func(_, _ int, items []string) {
			if items[0] == "call" {
				time.Sleep(50 * time.Millisecond)
			}
		})
		d.lines = d.lines[2:]
		d.expect(t, "tortoise enters at 1s", "hare enters at 1m40s")
	}
}

func TestLookaheadPutsAWindowInEachAgreement(t *testing.T) {
	model := modelOf(func(w *sim.World) {
		w.Lookahead(10 * s)
		for i := range 2 {
			g := w.Group(fmt.Sprint("g", i))
			desk := monitor.New(g, fmt.Sprint("desk", i), Desk{new(diary)})
			g.Start(fmt.Sprint("clerk", i), func(p *sim.Process) {
				for range 1000 {
					p.Hold(s)
					monitor.DoWith(p, desk, (*Desk).Sign, "")
				}
			})
		}
	})
	// A checked run would shorten its windows on purpose.
	windows, paper := runOn(t, model, 2, Options{Workers: 1}, nil), mustRun(t, model, Options{Workers: 2, Lockstep: true})
	if windows.Run.GVTRounds > 120 || paper.Run.GVTRounds < 1000 || windows.Digest != paper.Digest {
		t.Errorf("with windows %+v\nin lockstep %+v", windows.Run, paper.Run)
	}
}
