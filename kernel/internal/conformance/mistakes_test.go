package conformance

import (
	"errors"
	"math"
	"runtime"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Trap has an entry for each mistake that a monitor can make.
type Trap struct {
	Peer monitor.Ref[Trap]
	Bell monitor.Cond
}

type order struct{ Lines []struct{ Done func() } }

func (*Trap) Take(*monitor.Call, order)   {}
func (*Trap) Give(*monitor.Call) chan int { return nil }
func (*Trap) Nothing(*monitor.Call)       {}
func (t *Trap) Echo(c *monitor.Call)      { t.Peer.Post(c, 0, (*Trap).Echo) }
func (t *Trap) Recur(c *monitor.Call)     { monitor.Self(c, t).Do(c, (*Trap).Nothing) }
func (t *Trap) Ring(c *monitor.Call) {
	t.Bell.Signal(c)
	say(c, "never said")
}

func (t *Trap) Explode(c *monitor.Call) {
	t.Bell.Wait(c)
	explode(nil)
}

func explode(cargo []int) int { return cargo[3] }

// Box is a generic monitor, which is fine if its entries are named outside generic code.
type Box[T any] struct{ Item T }

func (b *Box[T]) Put(_ *monitor.Call, item T) { b.Item = item }

func putGenerically[T any](p *sim.Process, box monitor.Ref[Box[T]], item T) {
	monitor.DoWith(p, box, (*Box[T]).Put, item)
}

// mistake is a row in which a client does something wrong at time 3.
func mistake(name string, do func(*sim.Process, monitor.Ref[Trap]), failure ...string) row {
	return row{name: name, failure: failure, opt: kernel.Options{MaxSteps: 200}, build: func(w *sim.World) {
		trap := monitor.New(w, "trap", Trap{})
		peer := monitor.New(w, "peer", Trap{})
		trap.State(w).Peer, peer.State(w).Peer = peer, trap
		at(w, 3*s, "a", func(p *sim.Process) { do(p, trap) })
		w.Start("bystander", func(p *sim.Process) {
			for range p.Loop(nil) {
				p.Hold(s)
				peer.Do(p, (*Trap).Nothing)
			}
		})
	}}
}

type trap = monitor.Ref[Trap]

var mistakeRows = []row{
	mistake("a panic in a client", func(*sim.Process, trap) { explode(nil) },
		`"a" at 3s: panic: runtime error: index out of range`, "conformance.explode\n", "mistakes_test.go:"),
	mistake("a panic in a woken entry", func(p *sim.Process, t trap) {
		t.Post(p, s, (*Trap).Ring)
		t.Do(p, (*Trap).Explode)
	}, `"trap" at 4s, in entry Explode: panic:`, "conformance.(*Trap).Explode"),
	mistake("a Goexit in a client", func(*sim.Process, trap) { runtime.Goexit() }, `"a" at 3s`, "Goexit"),
	mistake("a negative hold", func(p *sim.Process, _ trap) { p.Hold(-s) }, `"a" at 3s: a hold for a negative duration, -1s`,
		"mistakes_test.go:"),
	mistake("a negative hold that is recovered", func(p *sim.Process, _ trap) {
		for {
			func() {
				defer func() { _ = recover() }()
				p.Hold(-s)
			}()
		}
	}, "negative duration"),
	mistake("a hold for NaN", func(p *sim.Process, _ trap) { p.Hold(sim.Seconds(math.NaN())) }, `"a" at 3s`, "NaN"),
	mistake("a negative delay", func(p *sim.Process, t trap) { t.Post(p, -1, (*Trap).Nothing) },
		"a post delayed for a negative duration"),
	mistake("time overflow", func(p *sim.Process, _ trap) { p.Hold(sim.Day.Times(1e6)) }, `"a" at 3s: time overflow`),
	mistake("a cycle of posts", func(p *sim.Process, t trap) { t.Post(p, 0, (*Trap).Echo) },
		`"peer" at 3s, in entry Echo: endless zero-delay cycle: 200 steps`),
	mistake("a cycle of calls", func(p *sim.Process, t trap) {
		for {
			t.Do(p, (*Trap).Nothing)
		}
	}, `"a" at 3s: endless zero-delay cycle`),
	mistake("a cycle of holds", func(p *sim.Process, _ trap) {
		for {
			p.Hold(0)
		}
	}, `"a" at 3s: endless zero-delay cycle`),
	mistake("an argument that cannot cross sites", func(p *sim.Process, t trap) {
		monitor.DoWith(p, t, (*Trap).Take, order{})
	},
		`"a" at 3s: the argument of entry Take`, "order.Lines[…].Done is a function"),
	mistake("a result that cannot cross sites",
		func(p *sim.Process, t trap) { monitor.Get(p, t, (*Trap).Give) }, "the result of entry Give", "a channel"),
	mistake("a fatal line in the log", func(p *sim.Process, _ trap) { p.Log().Fatal().Msg("no fuel") }, `"a" at 3s`,
		"it logged a fatal error: no fuel"),
	mistake("an entry that recovers from its failure for ever",
		func(p *sim.Process, t trap) { t.Do(p, (*Trap).Insist) }, `"trap" at 3s, in entry Insist`, "negative"),
	mistake("a closure for an entry", func(p *sim.Process, t trap) {
		t.Do(p, func(*Trap, *monitor.Call) {})
	}, `is no entry of monitor "trap"`),
	mistake("a zero reference", func(p *sim.Process, _ trap) { trap{}.Do(p, (*Trap).Nothing) }, "its reference is zero"),
	mistake("a zero statistic", func(p *sim.Process, _ trap) { sim.Counter{}.Add(p, 1) },
		"a statistic that build did not declare"),
	mistake("a monitor that calls itself", func(p *sim.Process, t trap) { t.Do(p, (*Trap).Recur) }, "would wait for itself"),
	mistake("a live parent's handle", func(p *sim.Process, _ trap) {
		p.Start("child", func(*sim.Process) { p.Hold(s) })
		p.Hold(9 * s)
	}, `"a/child#1" at 3s: used the handle of another object`),
	mistake("an ended parent's handle", func(p *sim.Process, _ trap) {
		p.Start("child", func(*sim.Process) { p.Now() })
	}, `"a/child#1" at 3s: used the handle of another object`),
	mistake("a Loop whose state is no pointer", func(p *sim.Process, _ trap) {
		for range p.Loop(1) {
		}
	}, "Loop needs nil or a pointer"),
	{
		name: "an entry named inside generic code",
		build: func(w *sim.World) {
			box := monitor.New(w, "box", Box[int]{})
			w.Start("a", func(p *sim.Process) {
				monitor.DoWith(p, box, (*Box[int]).Put, 1)
				say(p, "named outside, it works")
				putGenerically(p, box, 2)
			})
		},
		story:   []string{"0s a: named outside, it works"},
		failure: []string{"inside generic code"},
	},
	{
		name: "the earliest of several failures is reported, and nothing after it is logged",
		build: func(w *sim.World) {
			at(w, 9*s, "late", func(p *sim.Process) {
				say(p, "never said")
				panic("late")
			})
			at(w, 2*s, "first", func(p *sim.Process) {
				say(p, "last words")
				panic("first")
			})
			at(w, 2*s, "second", func(*sim.Process) { panic("second") })
		},
		story:   []string{"2s first: last words"},
		failure: []string{`"first" at 2s: panic: first`},
	},
	{
		name: "an observation that is no number",
		build: func(w *sim.World) {
			x := w.Tally("x")
			w.Start("a", func(p *sim.Process) { x.Observe(p, math.Inf(1)) })
		},
		failure: []string{`gave +Inf to the statistic "x"`},
	},
	{
		name: "a broken promise of lookahead",
		build: func(w *sim.World) {
			here := w.Group("here")
			there := w.Group("there")
			here.LookaheadTo(there, 5*s)
			t := monitor.New(there, "trap", Trap{})
			here.Start("a", func(p *sim.Process) {
				t.Do(p, (*Trap).Nothing) // exempt: it has received nothing
				p.Hold(5 * s)
				t.Do(p, (*Trap).Nothing)
				p.Hold(2 * s)
				t.Post(p, s, (*Trap).Nothing)
			})
		},
		failure: []string{`"a" at 7s: broke the lookahead of 5s from group "here" to group "there": its post to "trap" is stamped only 3s after`},
	},
	{
		name: "a declaration after build",
		build: func(w *sim.World) {
			w.Start("a", func(*sim.Process) { w.Counter("late") })
		},
		failure: []string{`"a" at 0s: declared something after build had returned`},
	},
	{
		name: "mistakes in build",
		build: func(w *sim.World) {
			w.Start("twin", func(*sim.Process) {})
			monitor.New(w, "twin", Trap{})
			w.Counter("x")
			w.Tally("x")
			monitor.New(w, "pipe", struct{ C chan int }{})
			monitor.New(w, "pointer", &Trap{})
			sim.NewKind(w, "kind", func(*sim.Process, *sim.Process) {})
		},
		failure: []string{`the object name "twin" is declared twice`, `statistic "x" is declared already`,
			".C is a channel", "given by value", "belongs to one object"},
	},
	{
		name: "an output that fails",
		build: func(w *sim.World) {
			out := sim.NewOutput(w, "file", func(sim.Time, int) error { return errors.New("disk full") })
			at(w, s, "a", func(p *sim.Process) { out.Emit(p, 1) })
		},
		failure: []string{`output "file" at 1s: disk full`},
	},
}

func (*Trap) Insist(c *monitor.Call) { insist(func() { c.Hold(-s) }) }

// insist tries again for as long as try panics.
func insist(try func()) {
	for done := false; !done; {
		func() {
			defer func() { _ = recover() }()
			try()
			done = true
		}()
	}
}
