package statechart_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	sc "github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

type (
	chart = sc.Chart[int]
	state = sc.State[int]
)

func TestAMalformedChartIsRefusedByStateName(t *testing.T) {
	for want, spoil := range map[string]func(c chart, a, b state){
		`"a/b": it is declared twice`:                    func(_ chart, a, _ state) { a.Add("b") },
		`"p": a parallel state needs regions`:            func(c chart, _, _ state) { c.Parallel("p") },
		`"p/f": a final state cannot be a region`:        func(c chart, _, _ state) { c.Parallel("p").Final("f") },
		`"f": a final state cannot have`:                 func(c chart, a, _ state) { c.Final("f").On(Press).To(a) },
		`"a/h": a history cannot have`:                   func(_ chart, a, _ state) { a.History("h").Add("x") },
		`"a/b/h": a history needs sibling`:               func(_ chart, _, b state) { b.History("h") },
		`"a/h": a history needs an Initial`:              func(_ chart, a, _ state) { a.Initial(a.History("h")) },
		`"a": its initial state, "c", is not inside "a"`: func(c chart, a, _ state) { a.Initial(c.Add("c")) },
		`"a": the target of a transition is not a state`: func(_ chart, a, _ state) {
			a.On(Press).To(sc.New[int]("other").Add("x"))
		},
		`"a/b": the target of a transition is not a state`: func(_ chart, _, b state) { b.On(Press).To(state{}) },
		`"a": "a/b" and "c" cannot be entered together`:    func(c chart, a, b state) { a.On(Press).To(b, c.Add("c")) },
		`"a": OnDone would never fire`:                     func(_ chart, a, _ state) { a.OnDone() },
		`"a/b": a transition with no event and no guard`:   func(_ chart, _, b state) { b.Always().To(b) },
		`"a": Via("x") needs`:                              func(_ chart, a, _ state) { a.On(Press).Via("x") },
		`"a": event "bad": type chan int cannot cross sites`: func(_ chart, a, _ state) {
			a.On(sc.NewEvent[chan int]("bad"))
		},
		`"a/b": two different events are named "press"`: func(_ chart, a, b state) {
			a.On(Press)
			b.On(sc.NewEvent[int]("press"))
		},
	} {
		c := sc.New[int]("chart")
		a := c.Add("a")
		spoil(c, a, a.Add("b"))
		expectRefusal(t, `component "it": chart "chart", state `+want, c, sc.Config{})
	}
}

func TestABadLinkIsRefused(t *testing.T) {
	c := sc.New[int]("chart")
	c.Add("a")
	c.Ports("p")
	good := sc.Link{Port: "p", To: sc.Query{Name: "other"}, ToPort: "p"}
	for want, links := range map[string][]sc.Link{
		`no other component matches the keyword "red"`: {{Port: "p", To: sc.Query{Keyword: "red"}}},
		`declares no port "q"`:                         {{Port: "p", ToPort: "q"}},
		"a link works in both directions":              {good, good},
	} {
		expectRefusal(t, want, c, sc.Config{Links: links})
	}
}

func expectRefusal(t *testing.T, want string, c chart, config sc.Config) {
	t.Helper()
	_, err := kernel.Run(t.Context(), sim.NewModel("m", struct{}{}, func(w *sim.World, _ struct{}) error {
		sc.Start(w, "it", c, 0, config)
		sc.Start(w, "other", c, 0, sc.Config{})
		return nil
	}), kernel.Options{})
	if _, bad := errors.AsType[*kernel.InputError](err); !bad || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}
