package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// Saved is a monitor's state as it once was. It may be overwritten with another, which reuses its memory.
//
// Most are images (value.Image). An image puts the state back into the memory that it came from, so every reference
// to it or from it stays good. The others are copies. [Saved.Save] copies a state that has no references. Except in
// a twin, it also copies one that has a Clone method, or whose class has a core.Guesser, which amends saved states
// to spare the monitor a rollback.
type Saved struct {
	// Copy is nil for an image.
	Copy  unsafe.Pointer
	Typ   *value.Type
	Image *value.Image
}

// AsCopy makes s a copy, and returns memory of the given type for the caller to fill.
func (s *Saved) AsCopy(t *value.Type) unsafe.Pointer {
	if s.Copy == nil || s.Typ != t {
		s.Copy, s.Typ = t.New(), t
	}
	return s.Copy
}

// Capture makes s an image of a state, and returns about how many bytes that took.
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

// SaveFrom is like Save, but saves the given state in place of the one that the monitor has.
func (s *Saved) SaveFrom(m *core.Monitor, state unsafe.Pointer) int {
	c := m.Class
	wantsCopy := c.Clones || c.Guesser != nil
	if c.State.Shallow || wantsCopy && readMonitorPast(m).twin == nil {
		return c.Copy(s.AsCopy(c.State), state, Env(&m.Object))
	}
	return s.Capture(m.Class.State, state, Env(&m.Object))
}

// Load gives a monitor the saved state.
func (s *Saved) Load(m *core.Monitor) {
	env := Env(&m.Object)
	switch {
	case s.Copy != nil:
		m.Class.Copy(m.State, s.Copy, env)
	case readMonitorPast(m).twin != nil:
		s.Image.CopyTo(m.State, env) // the image's own memory may be the real monitor's
	default:
		s.Image.RestoreAt(m.State, env)
	}
}

// StoreEnv returns the environment for encoding or decoding a state of the monitor's that lies at the given
// address. With it, constants that are still as the build left them need not be written.
func StoreEnv(m *core.Monitor, state unsafe.Pointer) value.Env {
	env := Env(&m.Object)
	env.Anchors = value.BuiltAnchors(m.Class.State, state, Built(m))
	return env
}

// Append encodes the saved state for a snapshot, and appends it to b. m is the monitor that had the state.
func (s *Saved) Append(b []byte, m *core.Monitor) ([]byte, error) {
	if s.Copy != nil {
		return m.Class.State.AppendState(b, s.Copy, StoreEnv(m, s.Copy))
	}
	return s.Image.Append(b, Built(m))
}
