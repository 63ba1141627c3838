package conformance

import (
	"container/list"
	"math/big"
	"time"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Tangle has a state that is hard to copy: pointers into a slice, into itself and
// into the middle of a ring, and a number of unusual precision.
type Tangle struct {
	Items   []int
	Current *int
	Own     *[2]int
	Pair    [2]int
	Ring    *hoop
	Third   big.Float
	Bell    monitor.Cond
}

type hoop struct {
	Turns int
	Root  bead
}

type bead struct {
	Next  *bead
	Value int
}

func (t *Tangle) Init(*monitor.Call) {
	t.Items = []int{1, 2, 3}
	t.Own = &t.Pair
	t.Ring = new(hoop)
	t.Current = &t.Items[1]
	t.Ring.Root.Next = &bead{Next: &t.Ring.Root}
	t.Third.SetPrec(200).Quo(big.NewFloat(1), big.NewFloat(3))
}

func (t *Tangle) Step(c *monitor.Call) int {
	*t.Current += 10
	t.Own[1]++
	t.Ring.Root.Next.Next.Value += 100
	// A checkpoint finds this closure again by a replay that passes the signal.
	t.Bell.Signal(c)
	c.Start("child", lasts(s))
	return t.Items[1] + t.Pair[1] + t.Ring.Root.Value + int(t.Third.Prec())
}

// Queue uses the standard library's list, whose elements point into the list itself.
type Queue struct{ List *list.List }

func (q *Queue) Rotate(*monitor.Call) int {
	q.List.MoveToBack(q.List.Front())
	return q.List.Back().Value.(int)
}

func steps[S any](w *sim.World, m monitor.Ref[S], step func(*S, *monitor.Call) int) {
	w.Start("a", func(p *sim.Process) {
		for range 3 {
			p.Hold(s)
			say(p, monitor.Get(p, m, step))
		}
	})
}

// Forgetful would count on a copy of itself.
type Forgetful struct{ N int }

func (f Forgetful) Count(*monitor.Call) int { return f.N + 1 }

// Wrapper has the entries of what it points to.
type Wrapper struct{ *Mine }

var stateRows = []row{
	{
		name:    "an entry with a value receiver",
		failure: []string{"Count", "value receiver"},
		build:   func(w *sim.World) { monitor.New(w, "m", Forgetful{}) },
	},
	{name: "an entry of an embedded pointer", story: []string{"0s a: true"}, build: func(w *sim.World) {
		m := monitor.New(w, "m", Wrapper{new(Mine)})
		w.Start("a", func(p *sim.Process) {
			m.Do(p, (*Wrapper).Clear)
			p.Log().Info().Msgf("%v", monitor.Get(p, m, (*Wrapper).Safe))
		})
	}},
	{
		name:  "pointers into a state survive every copy",
		build: func(w *sim.World) { steps(w, monitor.New(w, "tangle", Tangle{}), (*Tangle).Step) },
		story: []string{"1s a: 313", "2s a: 424", "3s a: 535"},
	},
	{
		name: "a list in a state survives every copy",
		build: func(w *sim.World) {
			l := list.New()
			l.PushBack(1)
			l.PushBack(2)
			steps(w, monitor.New(w, "queue", Queue{l}), (*Queue).Rotate)
		},
		story:   []string{"1s a: 1", "2s a: 2", "3s a: 1"},
		unsaved: true,
	},
}

// think takes long enough for timeLock to send the client to another thread.
func think(p *sim.Process) {
	p.Hold(s + p.Rand().ExpTime(s))
	for began := time.Now(); time.Since(began) < 100*time.Microsecond; {
	}
}

var heavyRows = []row{{
	name: "heavy clients use all of the API, and end away from their kernel",
	build: func(w *sim.World) {
		r := monitor.NewResource(w, "r", 2)
		signal := monitor.NewSignal(w, "signal")
		w.Start("boss", func(p *sim.Process) {
			for i := range 4 {
				monitor.Go(p, "task", func(p *sim.Process) {
					for round := range p.Loop(nil) {
						think(p)
						if round == 40 {
							break
						}
						if round%2 == i%2 {
							continue
						}
						_ = r.Use(p, s)
						think(p)
						_, _ = monitor.WaitAny(p, s, signal)
						signal.Fire(p)
					}
					p.Start("last", func(p *sim.Process) {
						p.Hold(1000*s - p.Now())
						think(p)
					})
				})
			}
		})
	},
}}
