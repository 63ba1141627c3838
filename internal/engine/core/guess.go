package core

import "unsafe"

// Guesser is the part of a monitor that Time Warp consults before it rolls the
// monitor back for a straggler.
type Guesser interface {
	// Absorb reports whether the straggler would have changed nothing that the
	// monitor did later. If so, it has written the straggler into each later state,
	// the last of which is the present one.
	Absorb(m *Monitor, straggler *Message, later []Passed) bool
	// Assure tells the monitor that one of its inputs will not change up to a time.
	Assure(m *Monitor, input int, until Time)
}

// Passed is a message that a monitor took, and its state from just before. The last of a list is the present state,
// and has no Input.
type Passed struct {
	Input *Message
	State unsafe.Pointer
}

// Guarantee tells a consumer, in a co-simulation, that one of its inputs will not change until a time: the
// producer's local guaranteed time. It belongs to the engine, not to the model: it has no stamp, and is never
// cancelled.
type Guarantee struct {
	To    Address
	Input int
	Until Time
}

// Guesses counts the guesses made, those that held, and the stragglers absorbed.
type Guesses struct{ Made, Held, Absorbed int64 }
