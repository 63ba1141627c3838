package live

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Depot counts what it has, and what it has sent and received. Goods on the road
// are the difference.
type Depot struct {
	Stock, Sent, Received int
	Peers                 []monitor.Ref[Depot] `sim:"const"`
}

func (d *Depot) Give(_ *monitor.Call, n int) { d.Stock += n }

func (d *Depot) Receive(c *monitor.Call, n int) {
	d.Received += n
	d.Stock += n - 1
	d.Sent++
	monitor.PostWith(c, d.Peers[c.Rand().IntN(len(d.Peers))], sim.Second+c.Rand().ExpTime(sim.Second), (*Depot).Receive, 1)
}

func (d *Depot) Init(c *monitor.Call) { d.Receive(c, 0) }

// carriers move goods between two depots within one instant, so a frame that showed
// the two at different times would have goods twice, or not at all.
func carriers(lookahead bool) sim.AnyModel {
	return sim.NewModel("depots", struct{}{}, func(w *sim.World, _ struct{}) error {
		depots := make([]monitor.Ref[Depot], 6)
		for i := range depots {
			depots[i] = monitor.New(w, fmt.Sprint("depot", i), Depot{Stock: 1000, Peers: depots})
		}
		w.Until(300 * sim.Second)
		if lookahead {
			w.Lookahead(sim.Second)
		}
		for i := range 4 {
			w.Start(fmt.Sprint("carrier", i), func(p *sim.Process) {
				for range p.Loop(nil) {
					r := p.Rand()
					p.Hold(r.ExpTime(sim.Second))
					n := 1 + r.IntN(9)
					monitor.PostWith(p, depots[r.IntN(6)], sim.Second, (*Depot).Give, -n)
					monitor.PostWith(p, depots[r.IntN(6)], sim.Second, (*Depot).Give, n)
				}
			})
		}
		return nil
	})
}

func TestGoodsAreConservedInEveryFrame(t *testing.T) {
	for _, lookahead := range []bool{false, true} {
		model := carriers(lookahead)
		want, _ := kernel.Run(t.Context(), model, kernel.Options{Mode: kernel.Sequential})
		for _, mode := range []kernel.Mode{kernel.TimeLock, kernel.TimeWarp} {
			server := new(Server)
			frames := 0
			rollbacks := int64(0)
			opt := kernel.Options{Mode: mode, Workers: 1, Check: true}
			watching := probe.Probe{Views: true, Steer: func(h probe.Halt) vtime.Tick {
				server.show(h, false)
				frame := server.frame.Load()
				stock := 0
				road := 0
				sites := map[int]bool{}
				for _, m := range frame.Monitors {
					var d Depot
					_ = json.Unmarshal(m.State, &d)
					stock += d.Stock
					road = road + d.Sent - d.Received
					sites[m.Site] = true
				}
				frames++
				if stock+road != 6000 || road != 6 && frame.Time > 0 || len(sites) < 2 {
					t.Errorf("%s, at %v: %d in stock and %d on the road, on %d sites", mode, frame.Time, stock, road, len(sites))
				}
				rollbacks = frame.Kernels[0].Rollbacks + frame.Kernels[1].Rollbacks
				return vtime.Tick{At: h.At.At + 3700*vtime.Second/1000}
			}}
			cluster, wait := link.Hostile(3, 7, func(settings []byte, transport link.Transport) {
				_ = hooks.Follow(t.Context(), model, settings, transport)
			})
			got, err := kernel.Run(hooks.With(t.Context(), hooks.Hooks{Probe: watching, Cluster: cluster}), model, opt)
			wait()
			if err != nil || got.Digest != want.Digest || frames < 80 || (rollbacks > 0) != (mode == kernel.TimeWarp) {
				t.Errorf("%s: %d frames, %d rollbacks, %v", mode, frames, rollbacks, err)
			}
		}
	}
}

func TestALateFrameHasEachLevelFromTheStart(t *testing.T) {
	var s Server
	var courses map[string][][2]float64
	for i := range 2000 {
		courses = s.extendCourses(s.filterStats(&Frame{Stats: fmt.Appendf(nil,
			`{"n":{"kind":"counter"},"stock":{"kind":"level","value":%d}}`, 2*i)}), float64(i))
	}
	c := courses["stock"]
	if len(courses) != 1 || len(c) > maxPoints+1 || c[0] != [2]float64{} || c[len(c)-1] != [2]float64{1999, 3998} {
		t.Errorf("got %v", courses)
	}
}
