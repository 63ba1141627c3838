package monitor

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// Store is a stock monitor that queues items of type T. They come out by the
// [Priority] that they were put with, and among equals, first in, first out. It
// reports these statistics, each after its name and a dot:
//
//	stock          level: items held
//	queue_length   level: puts and gets waiting
//	wait           tally: how long they waited, of the calls that were served
type Store[T any] struct{ ref ref }

// NewStore declares an empty store with room for capacity items, or [Unlimited].
func NewStore[T any](w *sim.World, name string, capacity int, settings ...Setting) Store[T] {
	c := configure(w, name, settings, anotherKind)
	if capacity < 1 {
		refuse(w, name, "a store needs room for one item at least, not %d", capacity)
	}
	if _, err := core.ShapeOf(typeOf[T]()); err != nil {
		refuse(w, name, "%w", err)
		return Store[T]{}
	}
	return Store[T]{declareStock(w, name, describeStore[T], store[T]{
		Capacity: capacity,
		Desk:     c.desk(),
		Stock:    c.gauge("stock"),
	}, c)}
}

// Put waits for room and adds a copy of item, on the terms [Priority] and
// [Patience]. The error is [ErrTimeout], [ErrQueueFull] or an [*Interrupted].
func (s Store[T]) Put(a sim.Actor, item T, terms ...Term) error {
	o := s.ref.acting(a)
	_, err := request[stock.Status](o, s.ref, storePut, putting[T]{termsOf(o, terms, lineTerms), item})
	return err
}

// Post is a Put that the sender does not wait for. If the store is full, the
// item waits for room by itself.
func (s Store[T]) Post(a sim.Actor, item T) { tell(s.ref.acting(a), s.ref, storePost, item) }

// PostAfter is a Post that arrives after a delay, as over a conveyor or a link.
func (s Store[T]) PostAfter(a sim.Actor, delay sim.Time, item T) {
	tellAfter(s.ref.acting(a), s.ref, storePost, delay, item)
}

// Get waits for an item and takes it. Its terms and errors are those of Put.
func (s Store[T]) Get(a sim.Actor, terms ...Term) (T, error) {
	o := s.ref.acting(a)
	g, err := request[got[T]](o, s.ref, storeGet, termsOf(o, terms, lineTerms))
	return g.Item, err
}

// Len asks how many items the store holds now.
func (s Store[T]) Len(a sim.Actor) int {
	return ask[int](s.ref.acting(a), s.ref, storeLen, stock.None{})
}

const (
	storePut = stock.FirstOwnEntry + iota
	storePost
	storeGet
	storeFind
	storeLen
)

type (
	putting[T any] struct {
		terms
		Item T
	}
	finding struct {
		terms
		wish
	}
	got[T any] struct {
		Status stock.Status
		Item   T
	}
	// wish is a filter and its encoded key, or zero for any item.
	wish struct {
		Filter int32
		Key    string
	}
	ranked[T any] struct {
		Priority int64
		Item     T
		// Arrival counts the items. It is 0 in one from a checkpoint of format 1.
		Arrival uint64 `timelock:"added"`
	}
)

// store is the state of a Store.
type store[T any] struct {
	Capacity int
	Items    deque[ranked[T]]
	Desk     desk
	Putters  line[T]
	Getters  line[wish]
	Filters  []filter[T] `sim:"const"`
	Stock    gauge

	Puts uint64 `timelock:"added"`
	// Fresh has the items that the waiting getters have yet to be offered.
	Fresh   []place    `timelock:"added"`
	Lookups lookups[T] `timelock:"added"`
}

func describeStore[T any](s *stock.Class[store[T]]) {
	defineLines(s)
	s.Class.Reindex = func(state unsafe.Pointer) { (*store[T])(state).reindex() }
	stock.Show(s, func(s *store[T]) (view struct {
		Stock, Waiting int
		First          []T
	}) {
		view.Stock, view.Waiting = s.Items.Len(), s.waiting()
		for _, r := range s.Items.All() {
			view.First = append(view.First, r.Item)
			if len(view.First) == 10 {
				break
			}
		}
		return view
	})
	stock.Define[stock.Status](s, storePut, "Put", func(s *store[T], m *core.Monitor, msg *core.Message, p putting[T]) {
		join(m, s, &s.Desk, &s.Putters, msg, p.terms, p.Item)
	})
	stock.Define[stock.None](s, storePost, "Post", (*store[T]).post)
	stock.Define[got[T]](s, storeGet, "Get", (*store[T]).get)
	stock.Define[got[T]](s, storeFind, "Find", (*store[T]).find)
	stock.Define[int](s, storeLen, "Len", func(s *store[T], m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, s.Items.Len())
	})
}

func (s *store[T]) lines() (*desk, [3]anyLine) {
	return &s.Desk, [3]anyLine{&s.Getters, &s.Putters, &s.Lookups.Getters}
}

func (s *store[T]) getting() int { return s.Getters.Len() + s.Lookups.Getters.Len() }
func (s *store[T]) waiting() int { return s.getting() + s.Putters.Len() }

func (s *store[T]) post(m *core.Monitor, msg *core.Message, item T) {
	if s.Items.Len() == s.Capacity || s.getting() > 0 {
		join(m, s, &s.Desk, &s.Putters, msg, defaultTerms, item)
		return
	}
	s.add(m, 0, item)
	s.Stock.set(m, now(m), float64(s.Items.Len()))
}

func (s *store[T]) get(m *core.Monitor, msg *core.Message, t terms) {
	// Whoever waits while there are items wants none of them.
	if s.Items.Len() == 0 {
		join(m, s, &s.Desk, &s.Getters, msg, t, wish{})
		return
	}
	s.serveAtOnce(m, msg, t, front)
}

// serveAtOnce gives a new request the item at a position.
func (s *store[T]) serveAtOnce(m *core.Monitor, msg *core.Message, t terms, at ordered.Position) {
	s.Desk.closeCall(m, s.Desk.heard(m, msg, t) && s.Items.Len() == 1)
	ticket := msg.Ticket()
	s.give(m, &ticket, now(m), at)
	if s.Putters.Len() > 0 {
		s.dispatch(m)
	} else {
		s.Stock.set(m, now(m), float64(s.Items.Len()))
	}
}

func (s *store[T]) give(m *core.Monitor, to *core.Ticket, since sim.Time, at ordered.Position) {
	r := s.Items.At(at)
	if len(s.Lookups.Keys) > 0 {
		s.Lookups.removeItem(r)
	}
	s.Desk.changed(m, true)
	s.Desk.waited(m, since)
	core.Answer(m, to, got[T]{stock.Served, r.Item})
	s.Items.Drop(at)
}

func (s *store[T]) add(m *core.Monitor, priority int64, item T) {
	var r *ranked[T]
	if s.Items.Len() == 0 || s.Items.Last().Priority >= priority {
		r = s.Items.Append()
	} else {
		r = s.Items.Insert(func(r *ranked[T]) bool { return r.Priority >= priority })
	}
	s.Puts++
	r.Priority = priority
	r.Item = item
	r.Arrival = s.Puts
	if s.getting() > 0 {
		s.Fresh = append(s.Fresh, r.place())
	}
	s.Desk.changed(m, true)
	if len(s.Lookups.Keys) > 0 {
		s.Lookups.addItem(r)
	}
}

func (r *ranked[T]) place() place { return place{r.Priority, r.Arrival} }

func (s *store[T]) positionOf(p place) ordered.Position {
	if s.Items.First().place() == p {
		return front
	}
	return s.Items.Search(func(r *ranked[T]) bool { return r.place().before(p) })
}

func (s *store[T]) dispatch(m *core.Monitor) {
	for moved := true; moved; {
		for s.Putters.Len() > 0 && s.Items.Len() < s.Capacity {
			p := s.Putters.remove(front)
			s.add(m, p.Priority, p.Want)
			if p.Waits {
				s.Desk.waited(m, p.Since)
				core.Answer(m, &p.Ticket, stock.Served)
			}
		}
		moved = s.offerFresh(m) && s.Putters.Len() > 0
	}
	s.Desk.count(m, s.waiting())
	s.Stock.set(m, now(m), float64(s.Items.Len()))
}

// offerFresh gives the fresh items to the first getters that want them, and reports whether any
// did. No getter that waits wants an older item.
func (s *store[T]) offerFresh(m *core.Monitor) (some bool) {
	for len(s.Fresh) > 0 && s.getting() > 0 {
		l, at, item := s.firstTaker()
		if l == nil {
			break
		}
		g := l.remove(at)
		if g.Want.Filter < 0 {
			s.Lookups.GettersByKey.remove(indexEntry{g.Want.hash(), g.place})
		}
		s.give(m, &g.Ticket, g.Since, s.positionOf(s.Fresh[item]))
		s.Fresh = append(s.Fresh[:item], s.Fresh[item+1:]...)
		some = true
	}
	s.Fresh = s.Fresh[:0]
	return some
}
