package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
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

// Capture makes s an image.
func (s *Saved) Capture(t *value.Type, state unsafe.Pointer, env value.Env) (bytes int) {
	s.Copy, s.Typ = nil, t
	if s.Image == nil {
		s.Image = new(value.Image)
	}
	s.Image.Capture(t, state, env)
	return s.Image.Bytes()
}

// Save saves a monitor's state, and returns about how many bytes that took.
func (s *Saved) Save(m *core.Monitor) int { return s.SaveFrom(m, m.State) }

// SaveFrom is Save for a copy of its state.
func (s *Saved) SaveFrom(m *core.Monitor, state unsafe.Pointer) int {
	c := m.Class
	if c.State.Shallow || (c.Clones || c.Guesser != nil) && peek(m).twin == nil {
		return c.Copy(s.Room(c.State), state, Env(&m.Object))
	}
	return s.Capture(m.Class.State, state, Env(&m.Object))
}

// Load gives a monitor the saved state.
func (s *Saved) Load(m *core.Monitor) {
	env := Env(&m.Object)
	switch {
	case s.Copy != nil:
		m.Class.Copy(m.State, s.Copy, env)
	case peek(m).twin != nil:
		s.Image.CopyTo(m.State, env)
	default:
		s.Image.RestoreAt(m.State, env)
	}
}

// StoreEnv is the environment in which a state of a monitor's, at some place, is written down.
func StoreEnv(m *core.Monitor, state unsafe.Pointer) value.Env {
	env := Env(&m.Object)
	env.Anchors = value.Built(m.Class.State, state, Built(m))
	return env
}

// Append writes down a state that a monitor had.
func (s *Saved) Append(b []byte, m *core.Monitor) ([]byte, error) {
	if s.Copy != nil {
		return m.Class.State.AppendState(b, s.Copy, StoreEnv(m, s.Copy))
	}
	return s.Image.Append(b, Built(m))
}
