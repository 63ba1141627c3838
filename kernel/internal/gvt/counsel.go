package gvt

import "github.com/timelock-sim/timelock/internal/io/wire"

// Counsel returns this kernel's counsel, to be broadcast behind all that it has sent.
func (a *Agreement) Counsel() []byte {
	a.forgetSent() // those messages will arrive before this counsel, so their receivers will cover them
	a.current().counsels++
	return append(a.room[:0], byte(a.round%2))
}

// ReadCounsel counts another kernel's counsel, which holds only the parity of its round.
func (a *Agreement) ReadCounsel(r *wire.Reader) { a.rounds[r.Index(2)].counsels++ }

// ReadSummons notes that another kernel has begun a round. Its counsel comes later, and is counted then.
func (a *Agreement) ReadSummons(r *wire.Reader) { a.rounds[r.Index(2)].summoned = true }

// AnyCounselled reports whether some kernel has begun the round.
func (a *Agreement) AnyCounselled() bool { return a.current().counsels > 0 || a.current().summoned }

// AllCounselled reports whether every message sent before the round has arrived.
func (a *Agreement) AllCounselled() bool { return a.current().counsels == len(a.sent) }
