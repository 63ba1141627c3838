package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Signal is a stock monitor at which clients wait until something has happened.
// It reports the statistics queue_length and wait, after its name and a dot.
//
// Clients call it from outside. An entry that waits inside a monitor of the model's own uses a [Cond] instead.
type Signal struct{ ref ref }

// NewSignal declares a signal that is not set.
func NewSignal(w *sim.World, name string, settings ...Setting) Signal {
	c := configure(w, name, settings, anotherKind)
	return Signal{declareStock(w, name, describeSignal, signal{Desk: c.desk()}, c)}
}

// Wait waits until the signal fires or is set, on the terms [Priority] and
// [Patience]. The error is [ErrTimeout], [ErrQueueFull] or an [*Interrupted].
func (s Signal) Wait(a sim.Actor, terms ...Term) error {
	o := s.ref.acting(a)
	_, err := request[stock.Status](o, s.ref, signalWait, termsOf(o, terms, lineTerms))
	return err
}

// Fire releases those who are waiting now. Unlike [Signal.Set], it has no effect on those who come later.
func (s Signal) Fire(a sim.Actor) { tell(s.ref.acting(a), s.ref, signalFire, stock.None{}) }

// Set releases those who are waiting, and all who come until Reset.
func (s Signal) Set(a sim.Actor) { tell(s.ref.acting(a), s.ref, signalSet, true) }

// Reset makes clients wait again.
func (s Signal) Reset(a sim.Actor) { tell(s.ref.acting(a), s.ref, signalSet, false) }

func (s Signal) subscribe(o *core.Object, sub stock.Subscription) {
	m := s.ref.message(s.ref.check(o), signalSubscribe)
	core.Pack(o.Host, m.Entry.Arg, &m.Value, sub)
	o.PostFirst(m)
}

const (
	signalWait = stock.FirstOwnEntry + iota
	signalFire
	signalSet
	signalSubscribe
)

// signal is the state of a Signal.
type signal struct {
	Set  bool
	Desk desk
	Line line[stock.None]
	// Subscribers are those who wait for the signal in a WaitAny or a WaitAll.
	Subscribers stock.Subscribers
}

func describeSignal(s *stock.Class[signal]) {
	defineLines(s)
	stock.Show(s, func(s *signal) map[string]any { return map[string]any{"Set": s.Set, "Waiting": s.Line.Len()} })
	stock.Define[stock.Status](s, signalWait, "Wait", func(s *signal, m *core.Monitor, msg *core.Message, t terms) {
		enqueue(m, s, &s.Desk, &s.Line, msg, t, stock.None{})
	})
	stock.Define[stock.None](s, signalFire, "Fire", func(s *signal, m *core.Monitor, _ *core.Message, _ stock.None) { s.fire(m) })
	stock.Define[stock.None](s, signalSet, "Set", func(s *signal, m *core.Monitor, _ *core.Message, set bool) {
		s.Set = set
		s.dispatch(m)
	})
	markSide(s.Class, core.Takes, signalWait)
	markSide(s.Class, core.Gives, signalFire, signalSet)
	stock.Define[stock.None](s, signalSubscribe,
		"Subscribe", func(s *signal, m *core.Monitor, msg *core.Message, sub stock.Subscription) {
			s.Subscribers.Update(msg, sub)
			s.dispatch(m)
		})
}

func (s *signal) lines() (*desk, [3]anyLine) { return &s.Desk, [3]anyLine{&s.Line} }

func (s *signal) dispatch(m *core.Monitor) {
	if s.Set {
		s.fire(m)
	}
	s.Desk.recordLength(m, s.Line.Len())
}

func (s *signal) fire(m *core.Monitor) {
	s.Desk.noteChange(m, s.Set)
	serveAll(m, &s.Desk, &s.Line)
	s.Subscribers.Notify(m)
}

// serveAll lets everyone in a line go on.
func serveAll(m *core.Monitor, d *desk, l *line[stock.None]) {
	for l.Len() > 0 {
		w := l.remove(front)
		d.recordWait(m, w.Since)
		core.Answer(m, &w.Ticket, stock.Served)
	}
	d.recordLength(m, 0)
}
