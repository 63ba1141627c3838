package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Survivors says what is left at the end of a run that bears on the units which are still held. The Survivors of all
// hosts add up to those of the run.
type Survivors struct {
	// Alive has the keys of the clients that have not ended, and Tasks those of them that can be interrupted.
	Alive, Tasks []uint64
	// Heirs has, by a client's key, the latest time at which it started a child that is still alive, or that has a
	// descendant who is. Such a child may have been handed any grant that the client had by then.
	Heirs map[uint64]Time
	// Releases has the grants whose release is under way.
	Releases []GrantID
}

// GrantID names a grant by its monitor and its Admission.
type GrantID struct {
	Monitor   int32
	Admission uint64
}

// Survivors lists the host's, all but the Releases. It lists none in a model that has no units to hold.
//
// cutShort means that the run was stopped or interrupted. Clients may then have run on beyond its end, some further
// than others, so which are alive depends on the engine. Every child that was ever started is then taken to be.
func (h *Host) Survivors(cutShort bool) (s Survivors) {
	hasUnits := func(t Target) bool { return t.Class != nil && t.Class.HasUnits }
	if !slices.ContainsFunc(h.World.Targets, hasUnits) {
		return s
	}
	s.Heirs = map[uint64]Time{}
	for c := range h.Clients.All() {
		if c.Phase == Unborn || c.Phase == Ended {
			continue
		}
		s.Alive = append(s.Alive, c.Key)
		if c.Options&Interruptible != 0 {
			s.Tasks = append(s.Tasks, c.Key)
		}
		if cutShort && c.Children > 0 {
			s.Heirs[c.Key] = vtime.Forever
		}
		for id := &c.ID; id.Parent != nil && !cutShort; id = &id.Parent.ID {
			s.noteHeir(id.Parent.Key, id.Born.At)
		}
	}
	return s
}

func (s *Survivors) noteHeir(of uint64, born Time) { s.Heirs[of] = max(s.Heirs[of], born) }

// NotePending adds a message that was never taken to the Releases, if it is one.
func (s *Survivors) NotePending(m *Message) {
	if m.Kind == Post && m.Entry.Releases != nil {
		s.Releases = append(s.Releases, GrantID{m.To.Monitor, m.Entry.Releases(&m.Value)})
	}
}

// Merge adds another host's.
func (s *Survivors) Merge(other *Survivors) {
	s.Alive = append(s.Alive, other.Alive...)
	s.Tasks = append(s.Tasks, other.Tasks...)
	s.Releases = append(s.Releases, other.Releases...)
	if s.Heirs == nil {
		s.Heirs = map[uint64]Time{}
	}
	for key, born := range other.Heirs {
		s.noteHeir(key, born)
	}
}
