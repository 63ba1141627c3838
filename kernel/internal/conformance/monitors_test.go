package conformance

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Room tells who is in it, and when.
type Room struct {
	Bell, Other monitor.Cond
	Next        monitor.Ref[Room]
}

// visit is how a caller waits, and what it does when it is woken.
type visit struct {
	Name          string
	Priority      int
	Timeout, Stay sim.Time
	Ring, Again   bool
}

func (r *Room) Await(c *monitor.Call, v visit) {
	if v.Timeout == 0 {
		v.Timeout = sim.Forever
	}
	if r.Bell.WaitPriority(c, v.Priority, v.Timeout) {
		say(c, v.Name, "wakes")
	} else {
		say(c, v.Name, "times out")
	}
	if v.Ring {
		r.Bell.Signal(c)
		say(c, v.Name, "is back")
	}
	if v.Stay > 0 {
		c.Hold(v.Stay)
		say(c, v.Name, "leaves")
	}
	if v.Again {
		r.Bell.WaitPriority(c, 9, sim.Forever)
		say(c, v.Name, "wakes again")
	}
}

func (r *Room) Ring(c *monitor.Call) {
	say(c, "signal with", r.Bell.Len(c), "waiting")
	r.Bell.Signal(c)
	say(c, "the signaller is back")
}

func (r *Room) RingAll(c *monitor.Call) {
	r.Bell.Broadcast(c)
	say(c, "the signaller is back with", r.Bell.Len(c), "waiting")
}

func (r *Room) Stay(c *monitor.Call, d sim.Time) sim.Time {
	say(c, "in for", d)
	c.Hold(d)
	return c.Now()
}

func (r *Room) PassOn(c *monitor.Call, d sim.Time) sim.Time {
	return monitor.Ask(c, r.Next, (*Room).Stay, d)
}

func (r *Room) Bounce(c *monitor.Call) { r.Next.Do(c, (*Room).Bounce) }

func waits(w *sim.World, room monitor.Ref[Room], visits ...visit) {
	for _, v := range visits {
		w.Start(v.Name, func(p *sim.Process) { monitor.DoWith(p, room, (*Room).Await, v) })
	}
}

// Wrapped has all the special methods.
type Wrapped struct{ Depth int }

func (x *Wrapped) Init(c *monitor.Call) { say(c, "init") }
func (x *Wrapped) Prologue(c *monitor.Call) {
	x.Depth++
	c.Hold(s)
}
func (x *Wrapped) Epilogue(c *monitor.Call) {
	say(c, "epilogue")
	c.Hold(s)
}

func (x *Wrapped) Add(c *monitor.Call, n int16) int { return x.Depth + int(n) }

// Lockers has a condition for each key, in a map.
type Lockers struct{ Free map[int]*monitor.Cond }

func (l *Lockers) Await(c *monitor.Call, key int) {
	l.Free[key] = new(monitor.Cond)
	l.Free[key].Wait(c)
	delete(l.Free, key)
}

func (l *Lockers) Open(c *monitor.Call, key int) { l.Free[key].Signal(c) }

var monitorRows = []row{
	{
		name: "a caller's LVT follows the time spent in the monitor",
		build: func(w *sim.World) {
			room := monitor.New(w, "room", Room{})
			for i, name := range []string{"a", "b"} {
				at(w, sim.Time(i+1)*s, name, func(p *sim.Process) {
					say(p, monitor.Ask(p, room, (*Room).Stay, 3*s) == p.Now())
				})
			}
		},
		story: lines(`1s room: in for 3s
			4s room: in for 3s
			4s a: true
			7s b: true`),
	},
	{
		name: "a signal hands over at once, and the signaller comes back before a new caller",
		build: func(w *sim.World) {
			room := monitor.New(w, "room", Room{})
			waits(w, room, visit{Name: "a", Ring: true}, visit{Name: "b", Stay: 5 * s})
			at(w, 1*s, "ringer", func(p *sim.Process) { room.Do(p, (*Room).Ring) })
			at(w, 2*s, "newcomer", func(p *sim.Process) { monitor.Ask(p, room, (*Room).Stay, 0) })
		},
		story: lines(`1s room: signal with 2 waiting
			1s room: a wakes
			1s room: b wakes
			6s room: b leaves
			6s room: a is back
			6s room: the signaller is back
			6s room: in for 0s`),
	},
	{
		name: "a broadcast wakes the present waiters once, by priority",
		build: func(w *sim.World) {
			room := monitor.New(w, "room", Room{})
			waits(w, room, visit{Name: "low", Priority: -1}, visit{Name: "first", Again: true}, visit{Name: "second", Stay: s},
				visit{Name: "high", Priority: 1})
			at(w, s, "ringer", func(p *sim.Process) {
				room.Do(p, (*Room).RingAll)
				room.Do(p, (*Room).RingAll)
			})
		},
		story: lines(`1s room: high wakes
			1s room: first wakes
			1s room: second wakes
			2s room: second leaves
			2s room: low wakes
			2s room: the signaller is back with 1 waiting
			2s room: first wakes again
			2s room: the signaller is back with 0 waiting`),
	},
	{
		name: "a timeout beats a signal of its instant, waits for an occupied monitor, and leaves no trace when unused",
		build: func(w *sim.World) {
			room := monitor.New(w, "room", Room{})
			waits(w, room, visit{Name: "a", Timeout: 2 * s}, visit{Name: "b", Timeout: 99 * s, Stay: 4 * s},
				visit{Name: "c", Timeout: 3 * s})
			at(w, 2*s, "ringer", func(p *sim.Process) { room.Do(p, (*Room).Ring) })
		},
		opt: kernel.Options{Until: 50 * s},
		story: lines(`2s room: a times out
			2s room: signal with 2 waiting
			2s room: b wakes
			6s room: b leaves
			6s room: the signaller is back
			6s room: c times out`),
		end: "finished 6s",
	},
	{
		name: "a nested call keeps the first monitor occupied",
		build: func(w *sim.World) {
			outer := monitor.New(w, "outer", Room{})
			outer.State(w).Next = monitor.New(w, "inner", Room{})
			at(w, 1*s, "a", func(p *sim.Process) { say(p, monitor.Ask(p, outer, (*Room).PassOn, 4*s)) })
			at(w, 2*s, "b", func(p *sim.Process) {
				monitor.PostWith(p, outer, 0, (*Room).Await, visit{Name: "b", Timeout: s})
			})
		},
		story: lines(`1s inner: in for 4s
			5s a: 5s
			6s outer: b times out`),
	},
	{
		name: "a prologue and an epilogue wrap each entry",
		build: func(w *sim.World) {
			x := monitor.New(w, "x", Wrapped{})
			w.Start("a", func(p *sim.Process) { say(p, monitor.Ask(p, x, (*Wrapped).Add, 40)) })
		},
		story: lines(`1s x: init
			1s x: epilogue
			3s x: epilogue
			4s a: 42`),
	},
	{
		name: "conditions can come and go",
		build: func(w *sim.World) {
			lockers := monitor.New(w, "lockers", Lockers{Free: map[int]*monitor.Cond{}})
			for key := range 40 {
				at(w, sim.Time(key)*s, fmt.Sprint("owner", key), func(p *sim.Process) {
					monitor.PostWith(p, lockers, 12*s, (*Lockers).Open, key)
					monitor.DoWith(p, lockers, (*Lockers).Await, key)
				})
			}
		},
		end: "finished 51s",
	},
	{
		name: "a waiting daemon is no deadlock",
		build: func(w *sim.World) {
			room := monitor.New(w, "room", Room{})
			at(w, s, "a", func(p *sim.Process) { monitor.DoWith(p, room, (*Room).Await, visit{}) }, sim.Daemon)
		},
		end: "finished 1s",
	},
	{
		name: "a deadlock says who waits where, and since when",
		build: func(w *sim.World) {
			left := monitor.New(w, "left", Room{})
			right := monitor.New(w, "right", Room{})
			left.State(w).Next, right.State(w).Next = right, left
			at(w, 2*s, "a", func(p *sim.Process) { monitor.DoWith(p, right, (*Room).Await, visit{}) })
			at(w, 1*s, "b", func(p *sim.Process) {
				p.Start("c", func(p *sim.Process) { left.Do(p, (*Room).Bounce) })
			})
		},
		end: "deadlock 2s",
		check: func(t *testing.T, r *kernel.Result) {
			want := []kernel.Waiter{
				{Client: "b/c#1", Monitor: "left", Entry: "Bounce", Since: s},
				{Client: "a", Monitor: "right", Entry: "Await", Since: 2 * s},
			}
			if !reflect.DeepEqual(r.End.Waiters, want) {
				t.Errorf("got %+v", r.End.Waiters)
			}
		},
	},
}
