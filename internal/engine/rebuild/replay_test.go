package rebuild_test

import (
	"errors"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type Echo struct{ Calls int }

func (e *Echo) Next(*monitor.Call) int {
	e.Calls++
	return e.Calls
}

// undone runs a client by Time Warp, which undoes and replays all that it does.
func undone(t *testing.T, body func(*sim.Process, monitor.Ref[Echo], sim.Counter)) (*kernel.Result, error) {
	model := sim.NewModel("m", struct{}{}, func(w *sim.World, _ struct{}) error {
		echo := monitor.New(w, "echo", Echo{})
		sum := w.Counter("sum")
		w.Start("client", func(p *sim.Process) { body(p, echo, sum) })
		return nil
	})
	return kernel.Run(hooks.With(t.Context(), hooks.Hooks{ForcesRollbacks: true}), model,
		kernel.Options{Mode: kernel.TimeWarp, Workers: 1})
}

func TestAReplayIsMutedAndGetsTheRepliesAgain(t *testing.T) {
	r, err := undone(t, func(p *sim.Process, echo monitor.Ref[Echo], sum sim.Counter) {
		for range 4 {
			sum.Add(p, monitor.Get(p, echo, (*Echo).Next))
		}
	})
	if err != nil || r.Stats["sum"].Value != 1+2+3+4 || r.Run.ClientReplays < 4 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestASavePointSparesTheRoundsBeforeIt(t *testing.T) {
	rounds := 0
	_, err := undone(t, func(p *sim.Process, echo monitor.Ref[Echo], _ sim.Counter) {
		for i := range p.Loop(nil) {
			rounds++
			if monitor.Get(p, echo, (*Echo).Next) != i+1 || i == 999 {
				return
			}
		}
	})
	if err != nil || rounds < 1000 || rounds > 50_000 {
		t.Errorf("1000 rounds were run %d times, where replays from birth would make 500000: %v", rounds, err)
	}
}

func TestAReplayThatDoesSomethingElseDeparts(t *testing.T) {
	lives := 0
	_, err := undone(t, func(p *sim.Process, echo monitor.Ref[Echo], _ sim.Counter) {
		lives++
		p.Hold(sim.Second.Times(lives))
		monitor.Get(p, echo, (*Echo).Next)
		monitor.Get(p, echo, (*Echo).Next)
	})
	if d, ok := errors.AsType[*core.Departure](err); !ok || d.Object != "client" {
		t.Errorf("got %v", err)
	}
}
