package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Barrier is a stock monitor at which clients wait until a party of a fixed size has gathered, and then go on together.
// With [MaxWait], a smaller party may leave too. It reports the statistics queue_length and wait, after its name and a
// dot.
type Barrier struct{ ref ref }

// NewBarrier declares a barrier for parties of the given size.
func NewBarrier(w *sim.World, name string, party int, settings ...Setting) Barrier {
	c := configure(w, name, settings, aBarrier)
	if party < 1 {
		refuse(w, name, "a barrier's party must be of one client at least, not %d", party)
	}
	return Barrier{declareStock(w, name, describeBarrier, barrier{Party: party, MaxWait: c.maxWait, Desk: c.desk()}, c)}
}

// Wait waits until the party is complete. A client that gives up no longer
// counts. Its terms and errors are those of [Signal.Wait].
func (b Barrier) Wait(a sim.Actor, terms ...Term) error {
	o := b.ref.acting(a)
	_, err := request[stock.Status](o, b.ref, barrierWait, termsOf(o, terms, lineTerms))
	return err
}

const (
	barrierWait = stock.FirstOwnEntry + iota
	barrierLeave
)

// barrier is the state of a Barrier.
type barrier struct {
	Party   int
	Desk    desk
	Line    line[stock.None]
	MaxWait sim.Time `timelock:"added"`
}

func describeBarrier(s *stock.Class[barrier]) {
	defineLines(s)
	stock.Show(s, func(b *barrier) map[string]int { return map[string]int{"Party": b.Party, "Waiting": b.Line.Len()} })
	stock.Define[stock.Status](s, barrierWait, "Wait", func(b *barrier, m *core.Monitor, msg *core.Message, t terms) {
		enqueue(m, b, &b.Desk, &b.Line, msg, t, stock.None{})
		p := rank{int64(t.Priority), b.Desk.Arrivals}
		if b.MaxWait != sim.Forever && b.Line.has(p) {
			stock.SetTimer(m, barrierLeave, core.Time(b.MaxWait), false, p)
		}
	})
	markSide(s.Class, core.Meets, barrierWait)
	s.Adding(func() {
		stock.DefineTimer(s, barrierLeave, "Leave", func(b *barrier, p rank) bool { return b.Line.has(p) },
			func(b *barrier, m *core.Monitor, _ *core.Message, _ rank) {
				serveAll(m, &b.Desk, &b.Line)
			})
	})
}

func (b *barrier) lines() (*desk, [3]anyLine) { return &b.Desk, [3]anyLine{&b.Line} }

func (b *barrier) dispatch(m *core.Monitor) {
	if b.Line.Len() == b.Party {
		serveAll(m, &b.Desk, &b.Line)
	}
	b.Desk.recordLength(m, b.Line.Len())
}
