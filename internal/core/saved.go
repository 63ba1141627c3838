package core

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/value"
)

// Saved is a state as it once was. It can be used again for another.
//
// Most are images, which put the state back in its own memory, so that every reference
// to it or from it suspensions good. A state with no references is simply copied, and so is one
// that has a Clone method or whose saved states are amended later.
type Saved struct {
	// Copy is nil for an image.
	Copy  unsafe.Pointer
	typ   *value.Type
	image *value.Image
}

// room makes s a copy of the given type, to be overwritten.
func (s *Saved) room(t *value.Type) unsafe.Pointer {
	if s.Copy == nil || s.typ != t {
		s.Copy, s.typ = t.New(), t
	}
	return s.Copy
}

func (s *Saved) capture(t *value.Type, state unsafe.Pointer, env value.Env) (bytes int) {
	if s.Copy, s.typ = nil, t; s.image == nil {
		s.image = new(value.Image)
	}
	s.image.Capture(t, state, env)
	return s.image.Bytes()
}

func (o *Object) env() value.Env {
	return value.Env{Constants: o.Host.World.Constants, Stream: unsafe.Pointer(&o.Rand)}
}

// Save saves the monitor's state, and returns about how many bytes that took.
func (m *Monitor) Save(s *Saved) int { return m.saveFrom(s, m.State) }

func (m *Monitor) saveFrom(s *Saved, state unsafe.Pointer) int {
	if c := m.Class; c.State.Shallow || (c.Clones || c.Guesser != nil) && m.twin == nil {
		return c.copy(s.room(c.State), state, m.env())
	}
	return s.capture(m.Class.State, state, m.env())
}

// SaveAgain is Save for the state that another copy has.
func (m *Monitor) SaveAgain(s, from *Saved) int { return m.saveFrom(s, from.Copy) }

// Load gives the monitor a saved state.
func (m *Monitor) Load(s *Saved) {
	switch {
	case s.Copy != nil:
		m.Class.copy(m.State, s.Copy, m.env())
	case m.twin != nil:
		s.image.CopyTo(m.State, m.env())
	default:
		s.image.RestoreAt(m.State, m.env())
	}
}

// storeEnv is the environment in which a state of the monitor's, at some place, is written down.
func (m *Monitor) storeEnv(state unsafe.Pointer) value.Env {
	env := m.env()
	env.Anchors = value.Built(m.Class.State, state, m.built)
	return env
}

func (m *Monitor) appendSaved(b []byte, s *Saved) ([]byte, error) {
	if s.Copy != nil {
		return m.Class.State.AppendState(b, s.Copy, m.storeEnv(s.Copy))
	}
	return s.image.Append(b, m.built)
}
