package conformance

import (
	"fmt"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Board says what it is told, in the order that it is told.
type Board struct{ Heard int }

func (b *Board) Pin(c *monitor.Call, text string) { say(c, text) }

func (b *Board) Count(*monitor.Call) int {
	b.Heard++
	return b.Heard
}

func (b *Board) Spawn(c *monitor.Call) {
	c.Hold(2 * s)
	c.Start("child", func(p *sim.Process) { say(p, "born") })
}

func pin(p *sim.Process, board monitor.Ref[Board]) {
	monitor.DoWith(p, board, (*Board).Pin, p.Name())
}

type parcel struct {
	Label string
	Sizes []int
	Notes map[string]*int
	To    monitor.Ref[Board]
}

// Depot keeps a parcel, which must be nobody else's.
type Depot struct{ Kept parcel }

func (d *Depot) Swap(_ *monitor.Call, p parcel) parcel {
	p.Sizes[0]++
	d.Kept = p
	return d.Kept
}

func (d *Depot) Show(c *monitor.Call) {
	monitor.DoWith(c, d.Kept.To, (*Board).Pin, fmt.Sprint(d.Kept.Label, d.Kept.Sizes, *d.Kept.Notes["n"]))
}

var clientRows = []row{
	{
		name: "ten holds of a tenth end at one",
		build: func(w *sim.World) {
			w.Start("a", func(p *sim.Process) {
				for range 10 {
					p.Hold(sim.Seconds(0.1))
				}
			})
		},
		end: "finished 1s",
	},
	{name: "an empty model finishes at once", build: func(*sim.World) {}, end: "finished 0s"},
	{
		name: "the gate holds an anticipating client's call until the GVT arrives",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			at(w, 9*s, "late", func(p *sim.Process) { pin(p, board) })
			at(w, 1*s, "early", func(p *sim.Process) {
				pin(p, board)
				p.Hold(7 * s)
				pin(p, board)
			})
		},
		story: lines(`1s board: early
			8s board: early
			9s board: late`),
	},
	{
		name: "a child starts at its parent's LVT, or at its monitor's time",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			far := sim.NewKind(w.Group("abroad"), "far", func(p *sim.Process, n int) { say(p, "born with", n) })
			at(w, 3*s, "parent", func(p *sim.Process) {
				p.Start("near", func(p *sim.Process) { say(p, "born") })
				p.Hold(s)
				far.Start(p, 7)
				board.Do(p, (*Board).Spawn)
			})
		},
		story: lines(`3s parent/near#1: born
			4s parent/far#2: born with 7
			6s board/child#1: born`),
		end: "finished 6s",
		check: func(t *testing.T, r *kernel.Result) {
			if r.Events != 5 {
				t.Errorf("%d events, want four starts and a call", r.Events)
			}
		},
	},
	{
		name: "ties go to the oldest sender",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			child := func(p *sim.Process) {
				p.Hold(5*s - p.Now())
				pin(p, board)
			}
			parent := func(p *sim.Process) {
				p.Start("x", child)
				p.Start("y", child)
				child(p)
			}
			at(w, 2*s, "a", parent)
			at(w, 1*s, "b", parent)
			at(w, 2*s, "c", parent)
		},
		story: lines(`5s board: a
			5s board: b
			5s board: c
			5s board: b/x#1
			5s board: b/y#2
			5s board: a/x#1
			5s board: a/y#2
			5s board: c/x#1
			5s board: c/y#2`),
	},
	{
		name: "an effect follows its cause within an instant",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			for _, name := range []string{"a", "b"} {
				at(w, s, name, func(p *sim.Process) {
					pin(p, board)
					pin(p, board)
				})
			}
			w.Start("c", func(p *sim.Process) {
				monitor.PostWith(p, board, s, (*Board).Pin, "first post")
				monitor.PostWith(p, board, s, (*Board).Pin, "second post")
			})
		},
		story: lines(`1s board: a
			1s board: b
			1s board: first post
			1s board: second post
			1s board: a
			1s board: b`),
	},
	{
		name: "nearly all timestamps tie",
		build: func(w *sim.World) {
			order := w.Tally("order")
			var boards []monitor.Ref[Board]
			for i := range 3 {
				boards = append(boards, monitor.New(w, fmt.Sprint("board", i), Board{}))
			}
			visit := func(p *sim.Process) {
				n := monitor.Get(p, boards[p.Rand().IntN(3)], (*Board).Count)
				order.Observe(p, float64(n)*p.Rand().Float64())
			}
			visitor := sim.NewKind(w, "visitor", func(p *sim.Process, _ struct{}) { visit(p) })
			for i := range 8 {
				w.Start(fmt.Sprint("client", i), func(p *sim.Process) {
					for range 20 {
						p.Start("local", visit)
						visitor.Start(p, struct{}{})
						visit(p)
						p.Hold(sim.Time(p.Rand().IntN(2)) * s)
					}
				})
			}
		},
		check: figures(map[string]float64{"order.count": 480}),
	},
	{
		name: "two lineages in step stay ordered when their ancestry is cut",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			turn := w.Tally("turn")
			var kinds [2]sim.Kind[int]
			for i := range kinds {
				kinds[i] = sim.NewKind(w, fmt.Sprint("heir", i), func(p *sim.Process, generation int) {
					turn.Observe(p, float64(monitor.Get(p, board, (*Board).Count))*p.Rand().Float64())
					p.Hold(s)
					if generation < 100 {
						kinds[1-i].Start(p, generation+1)
					}
				})
				w.Start(fmt.Sprint("founder", i), func(p *sim.Process) { kinds[i].Start(p, 1) })
			}
		},
		end:   "finished 1m40s",
		check: figures(map[string]float64{"turn.count": 200}),
	},
	{
		name: "Stop drops what clients did while they anticipated",
		build: func(w *sim.World) {
			ticks := w.Counter("ticks")
			depth := w.Level("depth")
			board := monitor.New(w, "board", Board{})
			for i := range 3 {
				w.Start(fmt.Sprint("clock", i), func(p *sim.Process) {
					for range p.Loop(nil) {
						p.Hold(s)
						ticks.Add(p, 1)
						depth.Add(p, 1)
						if p.Now() > 10*s {
							say(p, "too late")
							p.Stop()
							p.Hold(-1)
						}
					}
				})
			}
			at(w, 10*s, "stopper", func(p *sim.Process) {
				pin(p, board)
				p.Stop()
				pin(p, board)
			})
		},
		story: lines(`10s board: stopper
			10s board: stopper`),
		end:   "stopped 10s",
		check: figures(map[string]float64{"ticks.value": 30, "depth.mean": 13.5, "depth.max": 30}),
	},
	{
		name: "Stop takes effect one lookahead later",
		build: func(w *sim.World) {
			ticks := w.Counter("ticks")
			w.Lookahead(3 * s)
			w.Start("clock", func(p *sim.Process) {
				for {
					p.Hold(s)
					ticks.Add(p, 1)
				}
			})
			at(w, 5*s, "stopper", (*sim.Process).Stop)
		},
		end:   "stopped 8s",
		check: figures(map[string]float64{"ticks.value": 8}),
	},
	{
		name: "until runs only what is stamped before it",
		build: func(w *sim.World) {
			ticks := w.Counter("ticks")
			board := monitor.New(w, "board", Board{})
			w.Until(5 * s)
			w.Start("clock", func(p *sim.Process) {
				for {
					ticks.Add(p, 1)
					p.Hold(s)
				}
			})
			w.Start("poster", func(p *sim.Process) {
				monitor.PostWith(p, board, 5*s-1, (*Board).Pin, "in time")
				monitor.PostWith(p, board, 5*s, (*Board).Pin, "too late")
			})
		},
		story: []string{"4.999999999s board: in time"},
		end:   "until 5s",
		check: figures(map[string]float64{"ticks.value": 5}),
	},
	{
		name:  "a run that is done before its until has finished",
		build: func(w *sim.World) { at(w, s, "a", func(*sim.Process) {}) },
		opt:   kernel.Options{Until: 9 * s},
		end:   "finished 1s",
	},
	{
		name: "arguments and results are copies, and can carry references",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			depot := monitor.New(w, "depot", Depot{})
			w.Start("a", func(p *sim.Process) {
				mine := parcel{"tea", []int{1}, map[string]*int{"n": new(5)}, board}
				back := monitor.Ask(p, depot, (*Depot).Swap, mine)
				*mine.Notes["n"], back.Sizes[0] = 6, back.Sizes[0]+10
				say(p, mine.Sizes, back.Sizes)
				depot.Do(p, (*Depot).Show)
			})
		},
		story: lines(`0s a: [1] [12]
			0s board: tea[2] 5`),
	},
	{
		name: "a level takes changes from anywhere in stamp order",
		build: func(w *sim.World) {
			l := w.Level("l")
			at(w, 6*s, "a", func(p *sim.Process) {
				l.Add(p, -3)
				p.Hold(4 * s)
			})
			at(w, 2*s, "b", func(p *sim.Process) { l.Set(p, 99) })
			at(w, 2*s, "c", func(p *sim.Process) { l.Set(p, 5) })
		},
		check: figures(map[string]float64{"l.mean": 2.8, "l.min": 0, "l.max": 5}),
	},
	{
		name: "Loops nest, follow each other and keep their state",
		build: func(w *sim.World) {
			board := monitor.New(w, "board", Board{})
			w.Start("a", func(p *sim.Process) {
				first := monitor.Get(p, board, (*Board).Count)
				var seen []int
				for i := range p.Loop(&seen) {
					sum := 0
					for j := range p.Loop(&sum) {
						sum += monitor.Get(p, board, (*Board).Count)
						if j == i {
							break
						}
					}
					seen = append(seen, sum)
					if i == 2 {
						break
					}
				}
				for i := range p.Loop(nil) {
					p.Hold(s)
					if monitor.Get(p, board, (*Board).Count) == 10 {
						say(p, first, seen, i)
						return
					}
				}
			})
		},
		story: []string{"3s a: 1 [2 7 18] 2"},
	},
}
