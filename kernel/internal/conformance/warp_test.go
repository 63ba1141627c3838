package conformance

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Ledger undoes its own entries, but for one.
type Ledger struct {
	Balance, Refused int
	Entries          []int
}

func (l *Ledger) Book(c *monitor.Call, amount int) int {
	amount += c.Rand().IntN(5)
	if l.Balance+amount < 0 {
		l.Refused++
		c.Remember(1)
	} else {
		l.Balance += amount
		l.Entries = append(l.Entries, amount)
	}
	return l.Balance + len(l.Entries) + l.Refused
}

func (l *Ledger) UndoBook(c *monitor.Call, amount int) {
	if c.Remembered() == 1 {
		l.Refused--
		return
	}
	l.Balance = l.Balance - amount - c.Rand().IntN(5)
	l.Entries = l.Entries[:len(l.Entries)-1]
}

func (l *Ledger) Close(*monitor.Call) { l.Entries = nil }

// Shelf copies itself.
type Shelf struct {
	items []int
	lock  chan struct{} // only a Clone method can save this
}

func (sh *Shelf) Clone() Shelf { return Shelf{slices.Clone(sh.items), sh.lock} }

func (sh *Shelf) Add(_ *monitor.Call, n int) int {
	sh.items = append(sh.items[max(0, len(sh.items)-5):], n)
	sh.items[0]++
	return sh.items[0]
}

// Mine is safe only for who comes after the sapper.
type Mine struct{ Cleared bool }

func (m *Mine) Clear(*monitor.Call)     { m.Cleared = true }
func (m *Mine) Safe(*monitor.Call) bool { return m.Cleared }

func (m *Mine) Step(*monitor.Call) {
	if !m.Cleared {
		panic("boom")
	}
}

func (m *Mine) Spin(c *monitor.Call) {
	for !m.Cleared {
		monitor.Self(c, m).Post(c, s, (*Mine).Clear)
	}
}

// traffic has clients call two monitors of type S at random, so that Time Warp meets stragglers.
func traffic[S any](w *sim.World, monitors [2]monitor.Ref[S], call func(*sim.Process, monitor.Ref[S]) int, options ...sim.Option) {
	answers := w.Tally("answers")
	for i := range 4 {
		w.Start(fmt.Sprint("client", i), func(p *sim.Process) {
			for range 60 {
				p.Hold(p.Rand().ExpTime(s))
				answers.Observe(p, float64(call(p, monitors[p.Rand().IntN(2)])))
			}
		}, options[:min(i%2, len(options))]...)
	}
}

// minefield has a sapper who is early in virtual time, but late in real time.
func minefield(name string, walk func(*sim.Process, monitor.Ref[Mine])) row {
	return row{name: name, story: []string{"9s walker: across"}, end: "finished 9s", build: func(w *sim.World) {
		field := w.Group("field")
		mine := monitor.New(field, "mine", Mine{})
		slow := monitor.New(w, "slow", Board{}, sim.NoRollback)
		at(field, 9*s, "walker", func(p *sim.Process) {
			walk(p, mine)
			say(p, "across")
		})
		w.Start("sapper", func(p *sim.Process) {
			for range 5 {
				p.Hold(s)
				monitor.Get(p, slow, (*Board).Count)
			}
			mine.Do(p, (*Mine).Clear)
		})
	}}
}

// Gatehouse is occupied while it uses a barrier, so that the reply lets the next call in.
type Gatehouse struct {
	Barrier monitor.Resource
	Beyond  sim.Place
	Passed  sim.Counter
}

func (g *Gatehouse) Lift(c *monitor.Call) { _ = g.Barrier.Use(c, s) }

func (g *Gatehouse) Send(c *monitor.Call) {
	beyond, passed := g.Beyond, g.Passed
	c.Start("cart", func(p *sim.Process) {
		p.Travel(beyond, 10*s)
		passed.Add(p, 1)
	})
}

var warpRows = []row{
	{
		name: "an entry that a safe reply lets in starts a traveller",
		build: func(w *sim.World) {
			towns := []*sim.World{w.Group("a"), w.Group("b"), w.Group("c")}
			passed := w.Counter("passed")
			for i, town := range towns {
				next := towns[(i+1)%3]
				town.Route(next, 10*s)
				g := monitor.New(town, fmt.Sprint("gatehouse", i),
					Gatehouse{monitor.NewResource(town, fmt.Sprint("barrier", i), 1), next.Place(), passed})
				town.Start(fmt.Sprint("keeper", i), func(p *sim.Process) {
					g.Post(p, 0, (*Gatehouse).Lift)
					g.Post(p, 100*s, (*Gatehouse).Lift)
					g.Post(p, 100*s, (*Gatehouse).Send)
				})
			}
			w.Lookahead(10 * s)
		},
		check: figures(map[string]float64{"passed.value": 3}),
	},
	{
		name: "a monitor with Undo methods",
		build: func(w *sim.World) {
			traffic(w, [2]monitor.Ref[Ledger]{monitor.New(w, "x", Ledger{}), monitor.New(w, "y", Ledger{})},
				func(p *sim.Process, l monitor.Ref[Ledger]) int {
					if p.Rand().Chance(0.1) {
						l.Do(p, (*Ledger).Close)
					}
					return monitor.Ask(p, l, (*Ledger).Book, p.Rand().IntN(20)-12)
				})
		},
		check: figures(map[string]float64{"answers.count": 240}),
	},
	{
		name: "objects that never roll back, among others with a Clone method",
		build: func(w *sim.World) {
			traffic(w, [2]monitor.Ref[Shelf]{monitor.New(w, "x", Shelf{}, sim.NoRollback), monitor.New(w, "y", Shelf{})},
				func(p *sim.Process, sh monitor.Ref[Shelf]) int {
					return monitor.Ask(p, sh, (*Shelf).Add, p.Rand().IntN(100))
				}, sim.NoRollback)
		},
		check: figures(map[string]float64{"answers.count": 240}),
	},
	{
		name: "a client with no save point outlives its log",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			w.Start("a", func(p *sim.Process) {
				sum := 0
				for range 700 {
					sum += monitor.Get(p, board, (*Board).Count)
					p.Hold(s)
				}
				say(p, sum)
			})
		},
		story: []string{"11m40s a: 245350"},
	},
	{
		name: "deferred calls run once, and a recover does not keep an undone client alive",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			done := w.Counter("done")
			w.Start("a", func(p *sim.Process) {
				defer done.Add(p, 1)
				for n := 0; n < 3; {
					func() {
						defer func() { _ = recover() }()
						n = monitor.Get(p, board, (*Board).Count)
					}()
				}
			})
			at(w, s, "left waiting", func(p *sim.Process) {
				defer done.Add(p, 100)
				_, _ = monitor.Sleep(p, sim.Forever)
			}, sim.Daemon)
		},
		check: figures(map[string]float64{"done.value": 1}),
	},
	minefield("a speculative panic in an entry is dropped",
		func(p *sim.Process, mine monitor.Ref[Mine]) { mine.Do(p, (*Mine).Step) }),
	minefield("a speculative loop in an entry is broken",
		func(p *sim.Process, mine monitor.Ref[Mine]) { mine.Do(p, (*Mine).Spin) }),
	minefield("a speculative panic or Stop in a client is dropped", func(p *sim.Process, mine monitor.Ref[Mine]) {
		if !monitor.Get(p, mine, (*Mine).Safe) {
			say(p, "never said")
			p.Stop()
			panic("boom")
		}
	}),
	minefield("a speculative loop in a client is broken", func(p *sim.Process, mine monitor.Ref[Mine]) {
		for safe := monitor.Get(p, mine, (*Mine).Safe); !safe; {
			p.Hold(1)
		}
	}),
	minefield("a speculative loop that only reads the clock is broken", func(p *sim.Process, mine monitor.Ref[Mine]) {
		for safe := monitor.Get(p, mine, (*Mine).Safe); !safe; {
			p.Now()
		}
	}),
}
