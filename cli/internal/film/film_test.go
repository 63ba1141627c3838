package film

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

const s = sim.Second

// shoot films a model, and returns its scene.
func shoot(t *testing.T, f *Film, opt kernel.Options, build func(*sim.World)) *Scene {
	t.Helper()
	var h hooks.Hooks
	f.Watch(&h.Probe)
	model := sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
	r, err := kernel.Run(hooks.With(t.Context(), h), model, opt)
	if err != nil {
		t.Fatal(err)
	}
	return f.Scene(core.Time(r.End.Time), 1)
}

// told spells out each story.
func told(sc *Scene) (all []string) {
	spot := func(i float64) string { return strings.TrimSpace(sc.Spots[int(i)].Name + " " + sc.Spots[int(i)].Entry) }
	for _, story := range sc.Stories {
		text := sc.Names[story.Name] + ":"
		for _, step := range story.Steps {
			text += fmt.Sprintf(" %s %s %v-%v", []string{"waits", "holds", "leaves"}[int(step[0])], spot(step[3]),
				step[1], step[2])
			switch stepKind(step[0]) {
			case travels:
				text += " for " + spot(step[4])
			case waits:
				for _, name := range step[6:] {
					text += " (" + sc.Names[int(name)] + ")"
				}
			}
		}
		all = append(all, text)
	}
	return all
}

type Gate struct{ Opened monitor.Cond }

func (g *Gate) Wait(c *monitor.Call) { g.Opened.Wait(c) }
func (g *Gate) Open(c *monitor.Call) { g.Opened.Signal(c) }

func at(w *sim.World, t sim.Time, name string, body func(*sim.Process)) {
	w.Start(name, func(p *sim.Process) {
		p.Hold(t)
		body(p)
	})
}

func TestStoriesSayWhoWaitedForWhom(t *testing.T) {
	for name, c := range map[string]struct {
		build func(*sim.World)
		want  []string
	}{
		"pre-emption and patience": {func(w *sim.World) {
			lathe := monitor.NewResource(w, "lathe", 1, monitor.Preemptive())
			at(w, 0, "a", func(p *sim.Process) { _ = lathe.Use(p, 10*s) })
			at(w, 2*s, "b", func(p *sim.Process) {
				p.Alias("rush")
				_ = lathe.Use(p, 3*s, monitor.Priority(1))
			})
			at(w, 6*s, "c", func(p *sim.Process) { _ = lathe.Use(p, s, monitor.Patience(2*s)) })
		}, []string{"a: holds lathe 0-2 waits lathe 2-5 (rush) holds lathe 5-13",
			"rush: holds lathe 2-5", "c: waits lathe 6-8 (a)"}},
		"several at once": {func(w *sim.World) {
			crane := monitor.NewResource(w, "crane", 1)
			crew := monitor.NewResource(w, "crew", 1)
			at(w, 0, "a", func(p *sim.Process) { _ = crane.Use(p, 5*s) })
			at(w, s, "b", func(p *sim.Process) {
				grants, _ := monitor.AcquireAll(p, []monitor.Need{{Resource: crane, Units: 1}, {Resource: crew, Units: 1}})
				p.Hold(s)
				grants[0].Release(p)
				grants[1].Release(p)
			})
		}, []string{"a: holds crane 0-5", "b: waits crane 1-5 (a) waits crew 1-5 holds crane 5-6 holds crew 5-6"}},
		"any of several": {func(w *sim.World) {
			left := monitor.NewResource(w, "left", 1)
			right := monitor.NewResource(w, "right", 1)
			for i, name := range []string{"a", "b", "c"} {
				at(w, s.Times(i), name, func(p *sim.Process) {
					_, grant, _ := monitor.AcquireAny(p, []monitor.Need{{Resource: left, Units: 1}, {Resource: right, Units: 1}})
					p.Hold(5 * s)
					grant.Release(p)
				})
			}
		}, []string{"a: holds left 0-5", "b: holds right 1-6", "c: waits left 2-5 (a) waits right 2-5 (b) holds left 5-10"}},
		"a monitor of the model's": {func(w *sim.World) {
			gate := monitor.New(w, "gate", Gate{})
			at(w, 0, "a", func(p *sim.Process) { gate.Do(p, (*Gate).Wait) })
			at(w, 4*s, "b", func(p *sim.Process) { gate.Do(p, (*Gate).Open) })
		}, []string{"a: waits gate Wait 0-4 (b)", "b: waits gate Open 4-4"}},
		"a travel and a handover": {func(w *sim.World) {
			oslo := w.Group("Oslo")
			kiel := w.Group("Kiel")
			oslo.At(0, 1)
			kiel.At(0, 0)
			berth := monitor.NewResource(oslo, "berth", 1)
			there := kiel.Place()
			back := sim.NewKind(oslo, "Oslo.ship", func(p *sim.Process, stay sim.Time) { _ = berth.Use(p, stay) })
			at(oslo, s, "ship 1", func(p *sim.Process) {
				p.Travel(there, 3*s)
				p.Hold(4 * s)
				back.Start(p, 2*s)
			})
		}, []string{"ship 1: leaves Oslo 1-4 for Kiel leaves Kiel 4-8 for Oslo holds berth 8-10"}},
	} {
		if got := told(shoot(t, New(), kernel.Options{}, c.build)); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

// shop has a customer come each second, who waits for nobody and stays so long.
func shop(stay sim.Time) func(*sim.World) {
	return func(w *sim.World) {
		seats := monitor.NewResource(w, "seats", 10_000)
		w.Start("door", func(p *sim.Process) {
			for range p.Loop(nil) {
				p.Start("customer", func(p *sim.Process) { _ = seats.Use(p, stay) })
				p.Hold(s)
			}
		})
		w.Until(100_000 * s)
	}
}

func TestAFullFilmThinsACrowdAndCutsALongRunButKeepsItsTotals(t *testing.T) {
	if testing.Short() {
		t.Skip("it fills four films")
	}
	for name, c := range map[string]struct {
		film         *Film
		stay, warmup sim.Time
		is           func(*Scene) bool
	}{
		"a crowd": {New(), 2000 * s, 0, func(sc *Scene) bool {
			return !sc.Whole && sc.Kinds[0].OneIn == 4 && sc.Since == 0 && sc.Until == sc.End
		}},
		"a long run": {New(), 5 * s, 0, func(sc *Scene) bool {
			return sc.Whole && sc.Since == 0 && sc.Until > 20_000 && sc.Until < 40_000
		}},
		"a warm-up": {New(), 5 * s, 50_000 * s, func(sc *Scene) bool {
			return sc.Whole && sc.Since == 50_000 && sc.Until > 70_000
		}},
		"a live one": {NewLive(), 5 * s, 0, func(sc *Scene) bool {
			return sc.Whole && sc.Since > 85_000 && sc.Until == sc.End
		}},
	} {
		sc := shoot(t, c.film, kernel.Options{Warmup: c.warmup}, shop(c.stay))
		data, _ := json.Marshal(sc)
		busy := sc.Nodes[0].Busy
		if !c.is(sc) || sc.Kinds[0].Count != 100_000 || busy[len(busy)-1] != c.stay.Seconds() || len(data) > 4<<20 {
			t.Errorf("%s: %.400s", name, data)
		}
	}
}

func TestAResumedFilmKnowsAliasesFromBefore(t *testing.T) {
	dir := t.TempDir()
	ctx := t.Context()
	ctx, interrupt := context.WithCancel(ctx)
	build := func(w *sim.World) {
		lathe := monitor.NewResource(w, "lathe", 1)
		made := sim.NewOutput(w, "made", func(sim.Time, int) error {
			interrupt()
			return nil
		})
		w.Start("lot", func(p *sim.Process) {
			p.Alias("L17")
			for range p.Loop(nil) {
				_ = lathe.Use(p, s)
				made.Emit(p, 1)
			}
		})
		w.Until(200_000 * s)
	}
	model := sim.NewModel("test", struct{}{}, func(w *sim.World, _ struct{}) error {
		build(w)
		return nil
	})
	r, err := kernel.Run(ctx, model, kernel.Options{Checkpoint: dir})
	if err != nil || r.End.Reason != kernel.Interrupted {
		t.Fatal(r, err)
	}
	sc := shoot(t, New(), kernel.Options{Resume: dir}, build)
	if sc.From == 0 || !slices.Equal(sc.Names, []string{"L17"}) || sc.Stories[0].Steps[0][1] < sc.From {
		t.Errorf("from %v, with %q", sc.From, sc.Names)
	}
}
