package gvt

import "github.com/timelock-sim/timelock/internal/io/wire"

// Counsel returns this kernel's counsel, to be broadcast behind all that it has sent.
func (a *Agreement) Counsel() []byte {
	a.forgetSent()
	a.present().counsels++
	return append(a.room[:0], byte(a.round%2))
}

// ReadCounsel takes another kernel's.
func (a *Agreement) ReadCounsel(r *wire.Reader) { a.rounds[r.Index(2)].counsels++ }

// ReadSummons takes word of another kernel's counsel, which itself comes later.
func (a *Agreement) ReadSummons(r *wire.Reader) { a.rounds[r.Index(2)].summoned = true }

// AnyCounselled reports whether some kernel has begun the round.
func (a *Agreement) AnyCounselled() bool { return a.present().counsels > 0 || a.present().summoned }

// AllCounselled reports whether every message sent before the round has arrived.
func (a *Agreement) AllCounselled() bool { return a.present().counsels == len(a.sent) }
