package cli

import (
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type clockParams struct {
	Ticks int `min:"0"`
	Stuck bool
}

var clock = sim.NewModel("clock", clockParams{Ticks: 3}, func(w *sim.World, p clockParams) error {
	ticks := w.Counter("ticks")
	never := monitor.NewSignal(w, "never", monitor.Quiet())
	w.Start("pendulum", func(c *sim.Process) {
		for range p.Ticks {
			c.Hold(sim.Minute)
			ticks.Add(c, 1)
		}
		if p.Stuck {
			_ = never.Wait(c)
		}
	})
	return nil
})

func TestEachCommandSaysWhatItShouldAndExitsSo(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	for _, c := range []struct {
		line   string
		status int
		want   string
	}{
		{"list", 0, "clock"},
		{"run clock", 0, "finished at 3m"},
		{"run Clock --set TICKS=5 --until 150s --json", 0, `"value": 2`},
		{"run clock --help", 0, "ticks=3"},
		{"run clock --set stuck=true", exitDeadlock, `"pendulum" waits in monitor "never"`},
		{"run clock --reps 3 --csv", 0, "ticks,3,3,0"},
		{"sweep clock --vary ticks=1..2 --reps 2 --csv", 0, "2,ticks,2,2,0,1,0"},
		{"verify clock", 0, "Every trial gave digest"},
		{"run clok", exitBadInput, `did you mean "clock"`},
		{"run", exitBadInput, "name one model"},
		{"run clock --set ticks=-1", exitBadInput, "ticks"},
		{"run clock --set ticks", exitBadInput, "write it as name=value"},
		{"run clock --workers 2000", exitBadInput, "--workers"},
		{"run clock --reps 1,000", exitBadInput, "--reps"},
		{"run clock --memory lots", exitBadInput, "is not a size"},
		{"run clock --place pendulum", exitBadInput, "write it as group=site"},
		{"run clock --checkpoint-every 1s", exitBadInput, "needs --checkpoint"},
		{"run clock --paused", exitBadInput, "need --watch"},
		{"run clock --trace a --report a", exitBadInput, "named twice"},
		{"run clock --reps 2 --trace a", exitBadInput, "for a single run"},
		{"run clock --precision 2%", exitBadInput, "add --stat"},
		{"run clock --stat tocks", exitBadInput, `did you mean "ticks"`},
		{"resume nowhere", exitBadInput, "nowhere"},
	} {
		var out strings.Builder
		a := &app{models: []sim.AnyModel{clock}, args: strings.Fields(c.line), out: &out, err: &out}
		if status := a.execute(t.Context()); status != c.status || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: status %d, want %d and %q in:\n%s", c.line, status, c.status, c.want, &out)
		}
	}
}

func TestASizeHasBinaryUnits(t *testing.T) {
	for text, want := range map[string]int{"512": 512, "2KiB": 2048, "1.5 mb": 3 << 19, "0": 0, "1x": 0, "1e30": 0} {
		if got, err := byteSize(text); got != want || (err == nil) != (want > 0) {
			t.Errorf("%s: %d, %v", text, got, err)
		}
	}
}

func TestAWordForTheShellStaysOneWord(t *testing.T) {
	for text, want := range map[string]string{"a=1h": "a=1h", "": "''", "$(x) y": "'$(x) y'", "it's": `'it'\''s'`} {
		if got := shellWord(text); got != want {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
