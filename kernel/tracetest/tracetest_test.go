package tracetest_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/examples/cdplayer"
	"github.com/timelock-sim/timelock/kernel"
	tt "github.com/timelock-sim/timelock/kernel/tracetest"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

func Example() {
	press := func(button string) tt.Pattern { return tt.Is(tt.Event{From: "user", Entry: button}) }
	evening := tt.Seq(press("play"), press("pause"), press("play"), press("stop"))
	fmt.Println(tt.Check(context.Background(), cdplayer.Model, kernel.Options{}, tt.Many(evening)))
	// Output: <nil>
}

type Door struct{}

func (*Door) Open(*monitor.Call)       {}
func (*Door) Pass(*monitor.Call, int)  {}
func (*Door) Close(*monitor.Call)      {}
func (*Door) Irrelevant(*monitor.Call) {}

var doorway = sim.NewModel("doorway", struct{}{}, func(w *sim.World, _ struct{}) error {
	door := monitor.New(w, "door", Door{})
	w.Start("porter", func(p *sim.Process) {
		door.Do(p, (*Door).Open)
		for i := range 3 {
			p.Hold(sim.Second)
			monitor.DoWith(p, door, (*Door).Pass, i)
			door.Do(p, (*Door).Irrelevant)
		}
		door.Post(p, sim.Second, (*Door).Close)
	})
	return nil
})

func TestATraceMatchesOrTheFirstDepartureIsNamed(t *testing.T) {
	open := tt.Is(tt.Event{Entry: "Open"})
	pass := tt.Is(tt.Event{From: "port*", Entry: "Pass"})
	shut := tt.Is(tt.Event{Kind: "post"})
	early := tt.Is(tt.Event{Entry: "Pass", If: func(e kernel.Event) bool { return e.Time < 3*sim.Second }})
	for i, c := range []struct {
		pattern tt.Pattern
		want    string
	}{
		{tt.Seq(open, tt.Many(pass), shut), "<nil>"},
		{tt.Many(tt.Many(tt.Or(open, pass, shut))), "<nil>"},
		{tt.Repeat(pass, 2, 5), "<nil>"},
		{tt.Seq(early, early, pass), "<nil>"},
		{tt.Seq(tt.Is(tt.Event{Value: "0"}), tt.Is(tt.Event{Value: "2"})), "<nil>"},
		{tt.Seq(tt.Repeat(pass, 1, 2), shut),
			"at 3s the trace has {call, entry Pass, from porter, to door, value 2}; expected {post}"},
		{tt.Repeat(pass, 4, 4), "the run ended at 4s; expected {entry Pass, from port*}"},
		{tt.Repeat(shut, 0, 0), "at 4s the trace has {post, entry Close, from porter, to door}; expected the end"},
	} {
		for _, mode := range []kernel.Mode{kernel.Sequential, kernel.TimeLock, kernel.TimeWarp} {
			got := fmt.Sprint(tt.Check(t.Context(), doorway, kernel.Options{Mode: mode, Workers: 2}, c.pattern))
			if got != c.want {
				t.Errorf("pattern %d, %s: %s, want %s", i, mode, got, c.want)
			}
		}
	}
}
