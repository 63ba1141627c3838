package monitor

import (
	"math"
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
	look := core.Look{Room: float64(capacity), HasItems: true}
	if capacity == Unlimited {
		look.Room = math.Inf(1)
	}
	world, _ := openWorld(w)
	world.DeclareLook(look)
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
	_, err := request[stock.Status](o, s.ref, storePut, putRequest[T]{termsOf(o, terms, lineTerms), item})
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
	g, err := request[getResult[T]](o, s.ref, storeGet, termsOf(o, terms, lineTerms))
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
	putRequest[T any] struct {
		terms
		Item T
	}
	findRequest struct {
		terms
		wish
	}
	getResult[T any] struct {
		Status stock.Status
		Item   T
	}
	// wish says which items a getter will take. Filter is 0 for any item, and otherwise the index of a Filter: positive
	// for one from NewFilter, and negative for one from NewLookup. Key is the encoded key.
	wish struct {
		Filter int32
		Key    string
	}
	storedItem[T any] struct {
		Priority int64
		Item     T
		// Arrival is the item's number among all that were put, from 1. It is 0 in an item from a checkpoint of format
		// 1.
		Arrival uint64 `timelock:"added"`
	}
)

// store is the state of a Store. Between entries, no getter that waits wants any of the items. So a new item has only
// to be offered to the getters, and a new getter has only to look at the items.
type store[T any] struct {
	Capacity int
	Items    deque[storedItem[T]]
	Desk     desk
	Putters  line[T]
	Getters  line[wish]
	Filters  []filter[T] `sim:"const"`
	Stock    gauge

	// Puts counts the items so far, and so gives each its Arrival.
	Puts uint64 `timelock:"added"`
	// Fresh has the ranks of the new items that have yet to be offered to the waiting getters.
	Fresh   []rank     `timelock:"added"`
	Lookups lookups[T] `timelock:"added"`
}

// shownItems is how many of a store's items the debugger and the live page show.
const shownItems = 10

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
			if len(view.First) == shownItems {
				break
			}
		}
		return view
	})
	stock.Define[stock.Status](s, storePut, "Put", func(s *store[T], m *core.Monitor, msg *core.Message, p putRequest[T]) {
		enqueue(m, s, &s.Desk, &s.Putters, msg, p.terms, p.Item)
	})
	stock.Define[stock.None](s, storePost, "Post", (*store[T]).post)
	stock.Define[getResult[T]](s, storeGet, "Get", (*store[T]).get)
	stock.Define[getResult[T]](s, storeFind, "Find", (*store[T]).find)
	stock.Define[int](s, storeLen, "Len", func(s *store[T], m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, s.Items.Len())
	})
	markSide(s.Class, core.Gives, storePut, storePost)
	markSide(s.Class, core.Takes, storeGet, storeFind)
}

func (s *store[T]) lines() (*desk, [3]anyLine) {
	return &s.Desk, [3]anyLine{&s.Getters, &s.Putters, &s.Lookups.Getters}
}

func (s *store[T]) getting() int { return s.Getters.Len() + s.Lookups.Getters.Len() }
func (s *store[T]) waiting() int { return s.getting() + s.Putters.Len() }

func (s *store[T]) recordStock(m *core.Monitor) {
	s.Stock.set(m, now(m), float64(s.Items.Len()))
	if m.Host.Filming {
		filmStock(m, float64(s.Items.Len()), s.Putters.Len())
	}
}

func (s *store[T]) post(m *core.Monitor, msg *core.Message, item T) {
	if s.Items.Len() == s.Capacity || s.getting() > 0 {
		enqueue(m, s, &s.Desk, &s.Putters, msg, defaultTerms, item)
		return
	}
	s.add(m, 0, item)
	s.recordStock(m)
}

func (s *store[T]) get(m *core.Monitor, msg *core.Message, t terms) {
	// Any getters that wait while there are items want none of them, so this one need not queue behind them.
	if s.Items.Len() == 0 {
		enqueue(m, s, &s.Desk, &s.Getters, msg, t, wish{})
		return
	}
	s.serveAtOnce(m, msg, t, front)
}

// serveAtOnce gives a new request the item at a position.
func (s *store[T]) serveAtOnce(m *core.Monitor, msg *core.Message, t terms, at ordered.Position) {
	s.Desk.noteRequest(m, msg)
	s.Desk.countCloseCall(m, s.Desk.isJustInTime(m, t) && s.Items.Len() == 1)
	ticket := msg.Ticket()
	s.give(m, &ticket, now(m), at)
	if s.Putters.Len() > 0 {
		s.dispatch(m)
	} else {
		s.recordStock(m)
	}
}

// give answers a getter with the item at a position, and takes that out of the store.
func (s *store[T]) give(m *core.Monitor, to *core.Ticket, since sim.Time, at ordered.Position) {
	r := s.Items.At(at)
	if len(s.Lookups.Keys) > 0 {
		s.Lookups.removeItem(r)
	}
	s.Desk.noteChange(m, true)
	s.Desk.recordWait(m, since)
	core.Answer(m, to, getResult[T]{stock.Served, r.Item})
	s.Items.Drop(at)
}

// add stores an item behind all others of its priority or higher.
func (s *store[T]) add(m *core.Monitor, priority int64, item T) {
	var r *storedItem[T]
	if s.Items.Len() == 0 || s.Items.Last().Priority >= priority {
		r = s.Items.Append()
	} else {
		r = s.Items.Insert(func(r *storedItem[T]) bool { return r.Priority >= priority })
	}
	s.Puts++
	r.Priority = priority
	r.Item = item
	r.Arrival = s.Puts
	if s.getting() > 0 {
		s.Fresh = append(s.Fresh, r.rank())
	}
	s.Desk.noteChange(m, true)
	if len(s.Lookups.Keys) > 0 {
		s.Lookups.addItem(r)
	}
}

func (r *storedItem[T]) rank() rank { return rank{r.Priority, r.Arrival} }

// positionOf finds the item with a rank, which must be in the store.
func (s *store[T]) positionOf(p rank) ordered.Position {
	if s.Items.First().rank() == p {
		return front
	}
	return s.Items.Search(func(r *storedItem[T]) bool { return r.rank().before(p) })
}

// dispatch lets in as many puts as there is room for, and offers their items to the getters. That may make more room,
// so it repeats.
func (s *store[T]) dispatch(m *core.Monitor) {
	for moved := true; moved; {
		for s.Putters.Len() > 0 && s.Items.Len() < s.Capacity {
			p := s.Putters.remove(front)
			s.add(m, p.Priority, p.Want)
			if p.Waits {
				s.Desk.recordWait(m, p.Since)
				core.Answer(m, &p.Ticket, stock.Served)
			}
		}
		gaveSome := s.offerFresh(m)
		moved = gaveSome && s.Putters.Len() > 0
	}
	s.Desk.recordLength(m, s.waiting())
	s.recordStock(m)
}

// offerFresh gives the fresh items to the first getters that want them, and reports whether any
// did. No getter that waits wants an older item.
func (s *store[T]) offerFresh(m *core.Monitor) (some bool) {
	for len(s.Fresh) > 0 && s.getting() > 0 {
		l, at, item := s.firstMatch()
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
