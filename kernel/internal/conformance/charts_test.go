package conformance

import (
	"fmt"
	"strings"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	sc "github.com/timelock-sim/timelock/monitor/statechart"
	"github.com/timelock-sim/timelock/sim"
)

// Every row is also run with each step rolled back, and resumed from checkpoints,
// so each story shows that states, history and timers are restored.

type Notes struct{ N int }

type (
	chart = sc.Chart[Notes]
	state = sc.State[Notes]
)

var (
	evA, evB, evC = sc.NewEvent[int]("a"), sc.NewEvent[int]("b"), sc.NewEvent[int]("c")
	square        = sc.NewRequest[int, int]("square")
)

func note(text string) func(*Notes, *sc.Context) {
	return func(_ *Notes, c *sc.Context) { c.Log().Info().Msg(text) }
}

// loud adds a state that logs +name as it is entered, and -name as it is left.
func loud(add func(string) state, name string) state {
	return add(name).Entry(note("+" + name)).Exit(note("-" + name))
}

// chartRow sends one letter of the script each second, with the second as its value.
// The story has a line for each instant: its time, and what is logged then.
func chartRow(name, script string, describe func(chart), story ...string) row {
	r := row{name: "chart " + name, story: []string{}}
	for _, line := range story {
		words := strings.Fields(line)
		for _, word := range words[1:] {
			r.story = append(r.story, fmt.Sprintf("%s it: %s", words[0], word))
		}
	}
	r.build = func(w *sim.World) {
		c := sc.New[Notes]("chart")
		describe(c)
		it := sc.Start(w, "it", c, Notes{}, sc.Config{})
		w.Start("script", func(p *sim.Process) {
			for i, letter := range script {
				p.Hold(s)
				[]sc.Event[int]{evA, evB, evC}[letter-'a'].Send(p, it, 0, i+1)
			}
		})
	}
	return r
}

func (r row) failing(parts ...string) row {
	r.story, r.failure = nil, parts
	return r
}

func historyChart(history func(state, string) state) func(chart) {
	return func(c chart) {
		out := loud(c.Add, "out")
		in := loud(c.Add, "in")
		x := loud(in.Add, "x")
		y := loud(in.Add, "y")
		y1 := loud(y.Add, "y1")
		y2 := loud(y.Add, "y2")
		out.On(evA).To(history(in, "h"))
		x.On(evB).To(y)
		y1.On(evB).To(y2)
		in.On(evC).To(out)
	}
}

func priorityChart(c chart, outer func(state) state) {
	p := outer(loud(c.Parallel, "p"))
	left := p.Add("left")
	right := p.Add("right")
	l1 := left.Add("l1")
	l2 := loud(left.Add, "l2")
	right.Add("r1")
	l1.On(evB).Do(note("inner")).To(l2)
	right.On(evA).Do(note("inner")).Local().To(loud(right.Add, "r2"))
	p.On(evA).Do(note("outer")).To(p)
	p.On(evB).Do(note("outer")).To(p)
}

func lamp(after sim.Time) chart {
	c := sc.New[Notes]("lamp")
	dark := c.Add("dark")
	lit := c.Add("lit")
	dark.After(after).Do(func(n *Notes, _ *sc.Context) { n.N += int(after / s) }).To(lit)
	c.On(evA).Do(func(n *Notes, c *sc.Context) { c.Log().Info().Msgf("%d,%v", n.N, lit.Active(c)) })
	return c
}

type Job struct {
	For sc.Sender
	X   int
}

// asking has a chart call a server that answers after 2 s, or never.
func asking(reply bool) func(*sim.World) {
	return func(w *sim.World) {
		server := sc.New[Job]("server")
		idle := server.Add("idle")
		busy := server.Add("busy")
		idle.On(square).Do(func(j *Job, c *sc.Context) { *j = Job{c.Sender(), square.Value(c)} }).To(busy)
		if reply {
			busy.After(2 * s).Do(func(j *Job, c *sc.Context) { square.Reply(c, j.For, j.X*j.X) }).To(idle)
		}
		asker := sc.New[Notes]("asker")
		x := asker.Add("x")
		y := loud(asker.Add, "y")
		x.After(s).To(y).Do(func(n *Notes, c *sc.Context) {
			n.N = square.Call(c, sc.Find(c, sc.Query{Type: "server"})[0], 7)
			c.Log().Info().Msg(fmt.Sprint(n.N))
		})
		x.After(2 * s).Do(note("stale"))
		y.On(evA).Do(note("queued"))
		it := sc.Start(w, "it", asker, Notes{}, sc.Config{})
		other := sc.Start(w, "server", server, Job{}, sc.Config{})
		w.Start("client", func(p *sim.Process) {
			evA.Send(p, it, 2*s, 0)
			p.Hold(5 * s)
			if reply {
				p.Log().Info().Msg(fmt.Sprint(square.Call(p, other, 3)))
			}
		})
	}
}

var chartRows = []row{
	chartRow("hierarchy", "abc", func(c chart) {
		p := loud(c.Add, "p")
		q := loud(c.Add, "q")
		p1 := loud(p.Add, "p1")
		q1 := loud(q.Add, "q1")
		q2 := loud(q.Add, "q2")
		q.Initial(q2)
		p1.On(evA).Do(note("a")).To(q)
		q.On(evB).Do(note("b")).To(q1)
		q.On(evC).Do(note("c")).To(q2).Local()
	}, "0s +p +p1", "1s -p1 -p a +q +q2", "2s -q2 -q b +q +q1", "3s -q1 c +q2"),
	chartRow("regions", "abc", func(c chart) {
		p := loud(c.Parallel, "p")
		out := loud(c.Add, "out")
		l := loud(p.Add, "l")
		r := loud(p.Add, "r")
		l1 := loud(l.Add, "l1")
		l2 := loud(l.Add, "l2")
		r1 := loud(r.Add, "r1")
		r2 := loud(r.Add, "r2")
		l1.On(evA).Do(note("left")).To(l2)
		r1.On(evA).Do(note("right")).To(r2)
		l2.On(evB).Do(note("first")).To(out)
		r2.On(evB).Do(note("second")).To(r1)
		out.On(evC).To(r2, l1)
	}, "0s +p +l +l1 +r +r1", "1s -r1 -l1 left right +l2 +r2", "2s -r2 -r -l2 -l -p first +out", "3s -out +p +l +l1 +r +r2"),
	chartRow("shallow history", "abbca", historyChart(state.History),
		"0s +out", "1s -out +in +x", "2s -x +y +y1", "3s -y1 +y2", "4s -y2 -y -in +out", "5s -out +in +y +y1"),
	chartRow("deep history", "abbca", historyChart(state.DeepHistory),
		"0s +out", "1s -out +in +x", "2s -x +y +y1", "3s -y1 +y2", "4s -y2 -y -in +out", "5s -out +in +y +y2"),
	chartRow("guards and parameters", "aaa", func(c chart) {
		x := loud(c.Add, "x")
		y := loud(c.Add, "y")
		x.On(evA).If(func(n *Notes, c *sc.Context) bool { return n.N+evA.Value(c) == 6 }).To(y)
		x.On(evA).Do(func(n *Notes, c *sc.Context) { n.N += evA.Value(c) }).Do(note("sum"))
	}, "0s +x", "1s sum", "2s sum", "3s -x +y"),
	chartRow("timers", "aab", func(c chart) {
		x := loud(c.Add, "x")
		y := loud(c.Add, "y")
		x.On(evA).To(x)
		x.On(evB).Do(note("b"))
		x.After(3 * s).Do(note("timeout")).To(y)
		y.AfterFunc(func(_ *Notes, c *sc.Context) sim.Time { return c.Now() }).Do(note("later"))
	}, "0s +x", "1s -x +x", "2s -x +x", "3s b", "5s -x timeout +y", "10s later"),
	chartRow("final states", "aba", func(c chart) {
		p := loud(c.Parallel, "p")
		end := loud(c.Final, "end")
		l, r := p.Add("l"), p.Add("r")
		l.Add("l1").On(evA).To(loud(l.Final, "l2"))
		r.Add("r1").On(evB).To(loud(r.Final, "r2"))
		r.OnDone().Do(note("r.done"))
		p.OnDone().Do(note("p.done")).To(end)
		c.On(evA).Do(note("chart"))
	}, "0s +p", "1s chart +l2", "2s +r2 r.done -r2 -l2 -p p.done +end -end"),
	chartRow("internal events", "a", func(c chart) {
		x := loud(c.Add, "x")
		y := loud(c.Add, "y")
		z := loud(c.Add, "z")
		x.On(evA).To(y).Do(func(_ *Notes, c *sc.Context) {
			evA.Send(c, c.Self(), 0, 0)
			evB.Raise(c, 0)
			evC.Raise(c, 0)
		})
		y.Always().Do(note("eventless")).To(z)
		z.On(evA).Do(note("a"))
		z.On(evB).Do(note("b"))
		z.On(evC).Do(note("c"))
	}, "0s +x", "1s -x +y -y eventless +z b c a"),
	chartRow("inner first", "ab", func(c chart) { priorityChart(c, func(p state) state { return p }) },
		"0s +p", "1s inner +r2", "2s inner +l2"),
	chartRow("outer first", "ab", func(c chart) { priorityChart(c, state.OuterFirst) },
		"0s +p", "1s -p outer +p", "2s -p outer +p"),
	{name: "chart imports with parameters", story: []string{"3s it: 12,true", "3s it: 20,false"}, build: func(w *sim.World) {
		type Room struct{ Near, Far Notes }
		room := sc.New[Room]("room")
		both := room.Parallel("both")
		sc.Import(both, "near", lamp(2*s), func(r *Room) *Notes { return &r.Near })
		sc.Import(both, "far", lamp(5*s), func(r *Room) *Notes { return &r.Far })
		it := sc.Start(w, "it", room, Room{Notes{10}, Notes{20}}, sc.Config{})
		w.Start("script", func(p *sim.Process) { evA.Send(p, it, 3*s, 0) })
	}},
	{name: "chart ports and sender tags", story: []string{"1s one: a", "1s two: a", "3s hub: up", "3s hub: up", "4s hub: other"},
		build: func(w *sim.World) {
			hub := sc.New[Notes]("hub")
			leaf := sc.New[Notes]("leaf")
			hub.Ports("down")
			leaf.Ports("up")
			x := hub.Add("x").Entry(func(_ *Notes, c *sc.Context) { evA.Emit(c, "down", 0) })
			x.On(evB).Via("down").Do(note("up"))
			x.On(evB).Do(note("other"))
			leaf.Add("x").On(evA).Do(note("a")).Do(func(_ *Notes, c *sc.Context) {
				evB.Send(c, c.Sender().Component(), 2*s, 0)
			})
			sc.Start(w, "hub", hub, Notes{}, sc.Config{Links: []sc.Link{{
				Port:   "down",
				To:     sc.Query{Type: "leaf", Keyword: "red"},
				ToPort: "up",
				Delay:  s,
			}}})
			for _, l := range [][2]string{{"one", "red"}, {"two", "red"}, {"three", "blue"}} {
				sc.Start(w, l[0], leaf, Notes{}, sc.Config{Keywords: l[1:]})
			}
			w.Start("script", func(p *sim.Process) { evB.Send(p, sc.Find(p, sc.Query{Name: "hub"})[0], 4*s, 0) })
		}},
	{
		name:  "chart calls",
		build: asking(true),
		story: []string{"3s it: 49", "3s it: +y", "3s it: queued", "7s client: 9"},
		end:   "finished 7s",
	},
	{name: "chart call with no reply", build: asking(false), end: "deadlock 5s", check: func(t *testing.T, r *kernel.Result) {
		if got := fmt.Sprint(r.End.Waiters); got != "[{it server square 1s}]" {
			t.Errorf("the waiters are %s", got)
		}
	}},
	chartRow("endless cycle", "", func(c chart) {
		x, y := c.Add("x"), c.Add("y")
		x.Always().To(y)
		y.Always().To(x)
	}).failing("endless cycle", `state "x"`),
	chartRow("unknown event", "a", func(c chart) { c.Add("x") }).failing(`sent event "a" to "it"`),
	chartRow("reply to nobody", "a", func(c chart) {
		c.Add("x").On(evA).Do(func(_ *Notes, c *sc.Context) { square.Reply(c, c.Sender(), 0) })
	}).failing(`state "x" replied to a sender that is not waiting`),
}
