package stock

import (
	"math/rand/v2"
	"reflect"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

var classes sync.Map // reflect.Type of the state → func() (*core.Class, error)

// Cached returns the class of the state type S. It calls describe to complete that only once in a process.
func Cached[S any](describe func(*core.Class) error) (*core.Class, error) {
	once, ok := classes.Load(reflect.TypeFor[S]())
	if !ok {
		once, _ = classes.LoadOrStore(reflect.TypeFor[S](), sync.OnceValues(func() (*core.Class, error) {
			class := core.NewClass[S]()
			return class, describe(class)
		}))
	}
	return once.(func() (*core.Class, error))()
}

// None is the argument or result type of an entry that has none.
type None struct{}

// Class is a stock monitor's class while its entries are being defined. It remembers the first error.
type Class[S any] struct {
	Class *core.Class
	err   error
}

// ClassOf is Cached for a stock monitor, whose describe adds the entries with Define and DefineTimer.
func ClassOf[S any](describe func(*Class[S])) (*core.Class, error) {
	return Cached[S](func(class *core.Class) error {
		s := &Class[S]{Class: class}
		describe(s)
		return s.err
	})
}

// shapeFor returns the shape of T. If T cannot be sent it sets *err, unless that is set already.
func shapeFor[T any](err *error) *core.Shape {
	shape, refusal := core.ShapeOf(reflect.TypeFor[T]())
	if *err == nil {
		*err = refusal
	}
	return shape
}

// Define adds an entry that takes an A and answers with an R. index is the constant by which senders name the entry,
// so entries must be defined in the order of their constants.
func Define[R, S, A any](s *Class[S], index int, name string,
	serve func(*S, *core.Monitor, *core.Message, A)) *core.Entry {
	e := s.Class.Add(&core.Entry{Name: name, Arg: shapeFor[A](&s.err), Result: shapeFor[R](&s.err)})
	if e.Index != index {
		panic("monitor: entry " + name + " is defined out of order")
	}
	e.Serve = func(m *core.Monitor, msg *core.Message) {
		serve((*S)(m.State), m, msg, core.Unpack[A](m.Host, e.Arg, &msg.Value))
	}
	return e
}

// Adding marks the entries that define adds as ones that release 1 did not have.
func (s *Class[S]) Adding(define func()) {
	first := len(s.Class.Entries)
	define()
	for _, e := range s.Class.Entries[first:] {
		e.Added = true
	}
}

// Show says what a debugger or a live page shows of the state.
func Show[S, V any](s *Class[S], view func(*S) V) {
	s.Class.Show = func(m *core.Monitor) any { return view((*S)(m.State)) }
}

// DefineTimer adds an entry for timers. A timer is never cancelled: if wanted returns false when it is due, it is
// stale, and is dropped.
func DefineTimer[S, A any](s *Class[S], index int, name string, wanted func(*S, A) bool,
	serve func(*S, *core.Monitor, *core.Message, A)) *core.Entry {
	e := Define[None](s, index, name, serve)
	e.Stale = func(m *core.Monitor, timer *core.Message) bool {
		return !wanted((*S)(m.State), core.Unpack[A](m.Host, e.Arg, &timer.Value))
	}
	return e
}

// newMessage returns a message with the packed argument, for an entry of the monitor at an address.
func newMessage[A any](o *core.Object, to core.Address, e *core.Entry, arg A) *core.Message {
	m := o.Host.NewMessage()
	m.To, m.Entry = to, e
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	return m
}

// AnswerStatus replies with a status, and zeros for the rest of the result.
func AnswerStatus(m *core.Monitor, t *core.Ticket, s Status) {
	var result core.Payload
	m.Class.Entries[t.Entry].Result.PackWord(&result, uint64(s))
	m.AnswerPacked(t, &result)
}

// SetTimer has the monitor's own entry run with arg after d. late is as for core.Monitor.SetTimer.
func SetTimer[A any](m *core.Monitor, entry int, d core.Time, late bool, arg A) {
	SetTimerFor(m, 0, entry, d, late, arg)
}

// SetTimerFor is SetTimer for a timer that is likely to answer a client, whose memory can then be prefetched.
func SetTimerFor[A any](m *core.Monitor, client uint64, entry int, d core.Time, late bool, arg A) {
	timer := newMessage(&m.Object, m.Address, m.Class.Entries[entry], arg)
	timer.Re = client
	m.SetTimer(timer, d, late, "a wait")
}

// SetTimerInInstant sets a timer for some steps from now, with no time passing.
func SetTimerInInstant[A any](m *core.Monitor, entry int, steps int64, arg A) {
	timer := newMessage(&m.Object, m.Address, m.Class.Entries[entry], arg)
	m.SetTimerAt(timer, core.Tick{At: m.Now.At, Step: m.Now.Step + steps})
}

// DrawTime draws a duration from a sim.Dist, with any stream and not only an object's. Package sim sets it, since it
// imports this package and cannot be imported by it.
var DrawTime func(dist any, stream *rand.Rand) core.Time
