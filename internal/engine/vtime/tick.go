package vtime

import "fmt"

// Tick is an instant and a step within it. The step counts zero-delay hops, so
// an effect always has a later tick than its cause.
type Tick struct {
	At   Time
	Step int64
}

// Never is later than any tick of a run.
var Never = Tick{At: Forever}

// Before reports whether t is earlier than u.
func (t Tick) Before(u Tick) bool {
	return t.At < u.At || t.At == u.At && t.Step < u.Step
}

// Next is the tick one zero-delay hop after t.
func (t Tick) Next() Tick { return t.After(0) }

// After is the earliest tick that something caused at t can have after a delay
// of d or more.
func (t Tick) After(d Time) Tick {
	if d == 0 && t.At != Forever {
		return Tick{t.At, t.Step + 1}
	}
	return Tick{At: t.At.Plus(d)}
}

// Min is the earlier of t and u.
func Min(t, u Tick) Tick {
	if u.Before(t) {
		return u
	}
	return t
}

func (t Tick) String() string { return fmt.Sprintf("%v step %d", t.At, t.Step) }

// Max is the later of t and u.
func Max(t, u Tick) Tick {
	if t.Before(u) {
		return u
	}
	return t
}
