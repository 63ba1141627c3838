package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// spares is what one thread recycles.
type spares struct {
	Fibers     fiber.Pool
	messages   []*Message
	clients    []*Client
	delegators []*Delegator
	// Notes is nil until the keeper needs it.
	Notes   Notes
	handles *handles
}

func newSpares() spares {
	return spares{
		messages:   cache.Padded[*Message](64, nil)[:0],
		delegators: cache.Padded[*Delegator](64, nil)[:0],
		handles:    new(handles),
	}
}

// NewMessage returns a message whose fields are left over from its last use.
func (s *spares) NewMessage() *Message {
	n := len(s.messages) - 1
	if n < 0 {
		return new(Message)
	}
	m := s.messages[n]
	s.messages = s.messages[:n]
	return m
}

// Reserve makes sure of a spare message. Allocating takes more stack than a
// client has at first, so the scheduler does it for them.
func (s *spares) Reserve() {
	if len(s.messages) == 0 {
		s.Free(new(Message))
	}
}

// Free takes back a message that nothing refers to any more.
func (s *spares) Free(m *Message) { s.messages = append(s.messages, m) }

// Share evens out the spares of two threads. One may keep freeing what the other
// allocates, and its lists would grow without end.
func (h *Host) Share(other *Host) {
	Even(h.Fibers.Idle(), other.Fibers.Idle())
	Even(&h.messages, &other.messages)
	Even(&h.clients, &other.clients)
	Even(&h.delegators, &other.delegators)
	if h.Notes != nil && other.Notes != nil {
		h.Notes.Share(other.Notes)
	}
	Even(&h.handles.rested, &other.handles.rested)
}

// Shed gives up some spares, if there are many. Travellers may all begin at another kernel,
// and end at this one.
func (h *Host) Shed() {
	if len(h.clients) <= 1024+h.Clients.Len() {
		return
	}
	h.Fibers.CloseAllBut(len(h.clients) / 2)
	Halve(&h.clients)
	if h.Notes != nil {
		h.Notes.Halve()
	}
	Halve(&h.handles.rested)
}

// Halve drops the older half of a list of spares.
func Halve[T any](list *[]*T) { *list = slices.Delete(*list, 0, len(*list)/2) }

// Even moves the oldest, which are no longer in their thread's cache.
func Even[T any](a, b *[]*T) {
	if len(*a) < len(*b) {
		a, b = b, a
	}
	if n := (len(*a) - len(*b)) / 2; n > 256+len(*b)/2 {
		*a, *b = (*a)[n:], append((*a)[:n:n], *b...)
	}
}
