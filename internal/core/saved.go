package core

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/value"
)

// Saved is a state as it once was. It can be used again for another.
//
// Most are images, which put the state back in its own memory, so that every reference
// to it or from it stays good. A state with no references is simply copied, and so is one
// that has a Clone method or whose saved states are amended later.
type Saved struct {
	// Copy is nil for an image.
	Copy  unsafe.Pointer
	Typ   *value.Type
	Image *value.Image
}

// Room makes s a copy of the given type, to be overwritten.
func (s *Saved) Room(t *value.Type) unsafe.Pointer {
	if s.Copy == nil || s.Typ != t {
		s.Copy, s.Typ = t.New(), t
	}
	return s.Copy
}

func (s *Saved) Capture(t *value.Type, state unsafe.Pointer, env value.Env) (bytes int) {
	if s.Copy, s.Typ = nil, t; s.Image == nil {
		s.Image = new(value.Image)
	}
	s.Image.Capture(t, state, env)
	return s.Image.Bytes()
}

func (o *Object) Env() value.Env {
	return value.Env{Constants: o.Host.World.Constants, Stream: unsafe.Pointer(&o.Rand)}
}

// Save saves the monitor's state, and returns about how many bytes that took.
func (m *Monitor) Save(s *Saved) int { return m.saveFrom(s, m.State) }

func (m *Monitor) saveFrom(s *Saved, state unsafe.Pointer) int {
	if c := m.Class; c.State.Shallow || (c.Clones || c.Guesser != nil) && m.twin == nil {
		return c.copy(s.Room(c.State), state, m.Env())
	}
	return s.Capture(m.Class.State, state, m.Env())
}

// SaveAgain is Save for the state that another copy has.
func (m *Monitor) SaveAgain(s, from *Saved) int { return m.saveFrom(s, from.Copy) }

// Load gives the monitor a saved state.
func (m *Monitor) Load(s *Saved) {
	switch {
	case s.Copy != nil:
		m.Class.copy(m.State, s.Copy, m.Env())
	case m.twin != nil:
		s.Image.CopyTo(m.State, m.Env())
	default:
		s.Image.RestoreAt(m.State, m.Env())
	}
}

// StoreEnv is the environment in which a state of the monitor's, at some place, is written down.
func (m *Monitor) StoreEnv(state unsafe.Pointer) value.Env {
	env := m.Env()
	env.Anchors = value.Built(m.Class.State, state, m.Built)
	return env
}

func (m *Monitor) AppendSaved(b []byte, s *Saved) ([]byte, error) {
	if s.Copy != nil {
		return m.Class.State.AppendState(b, s.Copy, m.StoreEnv(s.Copy))
	}
	return s.Image.Append(b, m.Built)
}
