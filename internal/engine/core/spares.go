package core

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/fiber"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// spares are the free lists of one thread.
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

// Reserve makes sure that there is a spare message. The scheduler calls it before it runs a client, because
// allocating a message there would make the client's small stack grow.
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

// spareClientsKept is by how many the spare clients may outnumber the live ones before DropExcessSpares drops some.
const spareClientsKept = 1024

// DropExcessSpares gives up half of the spare clients, with their stacks, logs and handles, if there are too many. They would
// pile up for ever if travellers all began at another kernel, and ended at this one.
func (h *Host) DropExcessSpares() {
	if len(h.clients) <= spareClientsKept+h.Clients.Len() {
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

// minSparesMoved is how many spares it takes for a move between two threads to be worth its cost.
const minSparesMoved = 256

// Even evens out two lists of spares, if they are far apart in length. It moves the oldest, which are no
// longer in their thread's cache.
func Even[T any](a, b *[]*T) {
	if len(*a) < len(*b) {
		a, b = b, a
	}
	n := (len(*a) - len(*b)) / 2
	if n > minSparesMoved+len(*b)/2 {
		oldest := (*a)[:n:n]
		*a = (*a)[n:]
		*b = append(oldest, *b...)
	}
}
