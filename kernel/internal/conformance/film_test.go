package conformance

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/internal/util/testsize"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

func (o *outcome) shoot(h *hooks.Hooks, opt *kernel.Options) {
	h.Probe.Film = func(*core.World, core.Time) func(*journal.Shot) {
		return func(s *journal.Shot) {
			hash := mix.String(mix.String(s.Client, s.Name), s.Alias)
			for _, n := range []int{int(s.Kind), int(s.At), int(s.Group), int(s.Where), s.Entry, int(s.Takes), int(s.Admission),
				s.Units, s.Unit, s.Capacity} {
				hash = mix.Two(hash, uint64(n))
			}
			o.film = append(o.film, hash)
		}
	}
	if opt.Until < sim.Day {
		var traced uint64
		opt.Trace = func(e kernel.Event) {
			traced = mix.String(mix.String(traced, e.Kind), e.To)
			if e.Kind == "alias" {
				o.story = append(o.story, fmt.Sprintf("%v %s goes by %s, after %x", e.Time, e.From, e.To, traced))
			}
		}
	}
}

// filmEverywhere checks that filming changes no result, and that the film is the same in a few ways, or all.
func filmEverywhere(t *testing.T, r row, model sim.AnyModel, plain outcome) {
	if r.model != nil && !testsize.IsFull() {
		return
	}
	want := run(t.Context(), model, r.opt, way{mode: kernel.Sequential, sites: 1, filmed: true})
	got := (outcome{result: want.result, err: want.err, story: plain.story})
	if got.String() != plain.String() {
		t.Fatalf("filmed\n%s", difference(got, plain))
	}
	for i, w := range append(slices.Clip(ways), way{mode: kernel.TimeWarp, sites: 1, forced: true}) {
		w.filmed = true
		if !*thorough && !strings.Contains(r.name, "alias") && (w.forced || (len(r.name)+i)%7 != 0) {
			continue
		}
		got := run(t.Context(), model, r.opt, w)
		if got.String() != want.String() || !slices.Equal(got.film, want.film) {
			t.Fatalf("%+v: %d deeds, want %d\n%s", w, len(got.film), len(want.film), difference(got, want))
		}
	}
}

func aliased(named bool) func(*sim.World) {
	return func(w *sim.World) {
		c := newCoast(w, true)
		for i, g := range c.groups {
			if named {
				g.At(float64(i), 0)
			}
			g.Start(fmt.Sprint("ship ", i), func(p *sim.Process) {
				for leg := range p.Loop(nil) {
					if named {
						p.Alias("at sea")
						p.Alias(fmt.Sprint("voyage ", leg))
						p.ShowAs(fmt.Sprint("leg ", leg%2))
					}
					if named && i == 2 {
						p.Hide()
					}
					p.Travel(c.places[(i+leg+1)%3], 10*s)
					_ = c.berths[(i+leg+1)%3].Use(p, p.Rand().ExpTime(9*s))
				}
			})
		}
		w.Until(900 * s)
	}
}

var filmRows = []row{{
	name:  "aliases, states and positions change no result",
	build: aliased(true),
	check: func(t *testing.T, r *kernel.Result) {
		plain, err := kernel.Run(t.Context(), modelOf(aliased(false)), kernel.Options{})
		if err != nil || plain.Digest != r.Digest {
			t.Errorf("the digest is %s, and without them %+v, %v", r.Digest, plain, err)
		}
	},
}, {
	name: "shares and percentiles of categories and periods",
	build: func(w *sim.World) {
		stay := w.Tally("stay")
		w.ByPeriod("stay", 50*s, sim.Forever)
		for i, class := range []string{"tanker", "ferry"} {
			w.Start(class, func(p *sim.Process) {
				for n := range 50 {
					p.Hold(s)
					stay.ObserveTimeBy(p, class, s.Times(50*i+n+1))
					p.Hold(s)
				}
			})
		}
	},
	opt: kernel.Options{Shares: []string{"stay[*].within(60s)"}, Percentiles: []float64{7, 95}},
	check: func(t *testing.T, r *kernel.Result) {
		share := func(part string) float64 { return r.Stats["stay["+part+"]"].Within["60s"] }
		got := fmt.Sprint(share("tanker"), share("ferry"), share("000"), share("001"), r.Stats["stay"].Percentiles,
			r.Stats["stay[ferry]"].Percentiles["95"])
		if got != "1 0.2 0.7 0.5 map[7:7 95:95] 98" {
			t.Error(got)
		}
	},
}, {
	name:    "a position needs a group",
	build:   func(w *sim.World) { w.At(1, 2) },
	failure: []string{"a position needs a group"},
}}
