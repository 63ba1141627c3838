package monitor

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Barrier is a stock monitor that lets clients pass in parties of a fixed size.
// It reports the statistics queue_length and wait, after its name and a dot.
type Barrier struct{ ref ref }

// NewBarrier declares a barrier.
func NewBarrier(w *sim.World, name string, party int, settings ...Setting) Barrier {
	c := configure(w, name, settings, false)
	if party < 1 {
		refuse(w, name, "a barrier's party must be of one client at least, not %d", party)
	}
	return Barrier{declareStock(w, name, describeBarrier, barrier{Party: party, Desk: c.desk()}, c)}
}

// Wait waits until the party is complete. A client that gives up no longer
// counts. Its terms and errors are those of [Signal.Wait].
func (b Barrier) Wait(a sim.Actor, terms ...Term) error {
	o := b.ref.acting(a)
	_, err := request[stock.Status](o, b.ref, barrierWait, termsOf(o, terms, lineTerms))
	return err
}

const barrierWait = stock.FirstOwnEntry

// barrier is the state of a Barrier.
type barrier struct {
	Party int
	Desk  desk
	Line  line[stock.None]
}

func describeBarrier(s *stock.Class[barrier]) {
	defineLines(s)
	stock.Show(s, func(b *barrier) map[string]int { return map[string]int{"Party": b.Party, "Waiting": b.Line.len()} })
	stock.Define[stock.Status](s, barrierWait, "Wait", func(b *barrier, m *core.Monitor, msg *core.Message, t terms) {
		join(m, b, &b.Desk, &b.Line, msg, t, stock.None{})
	})
}

func (b *barrier) lines() [2]anyLine { return [2]anyLine{&b.Line} }

func (b *barrier) dispatch(m *core.Monitor) {
	if b.Line.len() == b.Party {
		release(m, &b.Desk, &b.Line)
	}
	b.Desk.count(m, b.Line.len())
}
