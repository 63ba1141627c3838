package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
)

// This file has the two entries that every stock monitor with lines shares: Timeout and Withdraw.

// dispatcher is a stock monitor's rule for whom to serve. dispatch serves every request that it can, and records the
// length of the queue.
type dispatcher interface{ dispatch(*core.Monitor) }

// anyLine is what timeouts and interrupts need of a line, whatever its requests want.
type anyLine interface {
	has(rank) bool
	Len() int
	dismiss(*core.Monitor, *desk, rank, stock.Status)
	withdraw(*core.Monitor, *desk, stock.Withdrawal)
}

// stateWithLines is a pointer to the state S of a stock monitor that has up to three lines.
type stateWithLines[S any] interface {
	*S
	dispatcher
	lines() (*desk, [3]anyLine) // the last ones may be nil
}

// defineLines adds the entries by which a request leaves a line unserved. Timeout is the timer for its patience.
// Withdraw comes from the group monitor of a task that is interrupted. It also has the class report its queue at the
// end of a run.
func defineLines[S any, P stateWithLines[S]](s *stock.Class[S]) {
	// each applies do to every line, and then dispatches, since a request that has left may have blocked others.
	each := func(state *S, m *core.Monitor, do func(*desk, anyLine)) {
		d, lines := P(state).lines()
		for _, l := range lines {
			if l != nil {
				do(d, l)
			}
		}
		P(state).dispatch(m)
	}
	isWaiting := func(state *S, p rank) bool {
		_, lines := P(state).lines()
		return lines[0].has(p) || lines[1] != nil && lines[1].has(p) || lines[2] != nil && lines[2].has(p)
	}
	s.Class.Standing = func(m *core.Monitor) core.Standing {
		d, lines := P((*S)(m.State)).lines()
		standing := d.standing(m)
		for _, l := range lines {
			if l != nil {
				standing.Waiting += int64(l.Len())
			}
		}
		return standing
	}

	timeout := func(state *S, m *core.Monitor, _ *core.Message, p rank) {
		d, _ := P(state).lines()
		d.Close.Latest = core.Label{} // a timer does not say whose it is
		each(state, m, func(d *desk, l anyLine) { l.dismiss(m, d, p, stock.TimedOut) })
	}
	withdraw := func(state *S, m *core.Monitor, _ *core.Message, w stock.Withdrawal) {
		each(state, m, func(d *desk, l anyLine) { l.withdraw(m, d, w) })
	}
	stock.DefineTimer(s, stock.EntryTimeout, "Timeout", isWaiting, timeout)
	stock.Define[stock.None](s, stock.EntryWithdraw, "Withdraw", withdraw)
}
