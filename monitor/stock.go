package monitor

import (
	"fmt"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/sim"
)

// The stock monitors share one mechanism. An entry that cannot serve its caller
// yet keeps the caller's ticket in a line, and returns; a later entry answers.
// No stack is ever suspended, so their states are plain data, and any stack can
// run their entries.

// none is the argument or result type of an entry that has none.
type none struct{}

// stock lists a stock monitor's entries, whose numbers are constants beside it.
type stock[S any] struct {
	class *core.Class
	err   error
}

func stockOf[S any](describe func(*stock[S])) (*core.Class, error) {
	return cached[S](func(class *core.Class) error {
		s := &stock[S]{class: class}
		describe(s)
		return s.err
	})
}

func shapeFor[T any](err *error) *core.Shape {
	shape, refusal := core.ShapeOf(typeOf[T]())
	if *err == nil {
		*err = refusal
	}
	return shape
}

// define adds entry number index, which answers with an R.
func define[R, S, A any](s *stock[S], index int, name string, serve func(*S, *core.Monitor, *core.Message, A)) *core.Entry {
	e := s.class.Add(&core.Entry{Name: name, Arg: shapeFor[A](&s.err), Result: shapeFor[R](&s.err)})
	if e.Index != index {
		panic("monitor: entry " + name + " is defined out of order")
	}
	e.Serve = func(m *core.Monitor, msg *core.Message) {
		serve((*S)(m.State), m, msg, core.Unpack[A](m.Host, e.Arg, &msg.Value))
	}
	return e
}

// show says what a debugger or a live page shows of the state.
func show[S, V any](s *stock[S], view func(*S) V) {
	s.class.Show = func(m *core.Monitor) any { return view((*S)(m.State)) }
}

// defineTimer adds an entry for timers, which count only while they are wanted.
func defineTimer[S, A any](s *stock[S], index int, name string, wanted func(*S, A) bool, serve func(*S, *core.Monitor, *core.Message, A)) {
	e := define[none](s, index, name, serve)
	e.Stale = func(m *core.Monitor, timer *core.Message) bool {
		return !wanted((*S)(m.State), core.Unpack[A](m.Host, e.Arg, &timer.Value))
	}
}

func declareStock[S any](w *sim.World, name string, describe func(*stock[S]), state S, c *config) ref {
	class, err := stockOf(describe)
	if err != nil {
		refuse(w, name, "%w", err)
	}
	return declare(w, name, class, &state, c.options)
}

func refuse(w *sim.World, name, format string, args ...any) {
	world, _ := open(w)
	world.Refuse(fmt.Errorf("%q: %w", name, fmt.Errorf(format, args...)))
}

// message packs the argument for an entry of the monitor at an address.
func message[A any](o *core.Object, to core.Address, e *core.Entry, arg A) *core.Message {
	m := o.Host.NewMessage()
	m.To, m.Entry = to, e
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	return m
}

func (r ref) target(o *core.Object) *core.Monitor { return o.Host.World.Monitors[r-1] }

func (r ref) message(o *core.Object, entry int) *core.Message {
	t, m := &o.Host.World.Targets[r-1], o.Host.NewMessage()
	m.To, m.Entry = t.Address, t.Class.Entries[entry]
	return m
}

// tell posts to a stock monitor.
func tell[A any](o *core.Object, r ref, entry int, arg A) {
	m := r.message(o, entry)
	core.Pack(o.Host, m.Entry.Arg, &m.Value, arg)
	o.Post(m, 0)
}

// ask calls an entry of a stock monitor that answers at once.
func ask[R, A any](o *core.Object, r ref, entry int, arg A) R {
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	return core.Unpack[R](o.Host, e.Result, o.Call(m))
}

// request calls an entry that may make its caller wait. R begins with a status.
func request[R, A any](o *core.Object, r ref, entry int, arg A) (R, error) {
	interruptible := o.Options&core.Interruptible != 0
	if interruptible {
		tellGroup(o, o.Group, groupQueueing, queueing{r.target(o).Address, o.Seq + 1})
	}
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	result := core.Unpack[R](o.Host, e.Result, o.Call(m))
	if s := *(*status)(unsafe.Pointer(&result)); s != served || interruptible {
		return result, s.settle(o)
	}
	return result, nil
}

// settle turns a status into an error, and tells the group monitor that a task's wait is over.
func (s status) settle(o *core.Object) error {
	switch {
	case s == interrupted:
		return askGroup(o, groupCollect, none{}).err()
	case o.Options&core.Interruptible != 0:
		tellGroup(o, o.Group, groupQueueing, queueing{})
	}
	return s.err()
}

// conclude replies with a status, and zeros for the rest of the result.
func conclude(m *core.Monitor, t *core.Ticket, s status) {
	var result core.Payload
	m.Class.Entries[t.Entry].Result.PackWord(&result, uint64(s))
	m.AnswerPacked(t, &result)
}

func setTimer[A any](m *core.Monitor, entry int, d sim.Time, late bool, arg A) {
	m.SetTimer(message(&m.Object, m.Address, m.Class.Entries[entry], arg), core.Time(d), late, "a wait")
}

func now(m *core.Monitor) sim.Time { return sim.Time(m.Now.At) }

// gauge is a level that only its own monitor changes.
type gauge struct {
	Stat  core.StatRef
	Value float64
}

func (g *gauge) set(m *core.Monitor, at sim.Time, x float64) {
	if x != g.Value && g.Stat != 0 {
		g.Value = x
		m.SetOwn(core.Time(at), g.Stat, x)
	}
}
