package monitor

import (
	"sort"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/stock"
	"github.com/timelock-sim/timelock/internal/wire"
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
	c := configure(w, name, settings, false)
	if capacity < 1 {
		refuse(w, name, "a store needs room for one item at least, not %d", capacity)
	}
	if _, err := core.ShapeOf(typeOf[T]()); err != nil {
		refuse(w, name, "%w", err)
		return Store[T]{}
	}
	return Store[T]{declareStock(w, name, describeStore[T], store[T]{Capacity: capacity, Desk: c.desk(), Stock: c.gauge("stock")}, c)}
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

// Filter takes from a store only the items that match a key of type K.
type Filter[T, K any] struct {
	ref   ref
	index int32 // one more than the index among the store's filters
}

// NewFilter declares a way of choosing items. match runs on the store's site,
// which is why it is declared in build, and it must not change anything.
func NewFilter[T, K any](w *sim.World, s Store[T], match func(item T, key K) bool) Filter[T, K] {
	world, _ := open(w)
	shape, err := core.ShapeOf(typeOf[K]())
	if err != nil || s.ref == 0 {
		refuse(w, "NewFilter", "it needs a store, and a key that can be sent: %v", err)
		return Filter[T, K]{}
	}
	state := (*store[T])(world.Monitors[s.ref-1].State)
	state.Filters = append(state.Filters, func(encoded string) func(T) bool {
		var key K
		shape.DecodeTree(&wire.Reader{Rest: []byte(encoded)}, unsafe.Pointer(&key))
		return func(item T) bool { return match(item, key) }
	})
	return Filter[T, K]{s.ref, int32(len(state.Filters))}
}

// Get waits for the first item that matches key, and takes it. Later requests
// may take other items meanwhile. Its terms and errors are those of [Store.Put].
func (f Filter[T, K]) Get(a sim.Actor, key K, terms ...Term) (T, error) {
	o := f.ref.acting(a)
	shape, _ := core.ShapeOf(typeOf[K]()) // NewFilter has checked it
	if !shape.IsTree(unsafe.Pointer(&key)) {
		o.Failf("the key of a filter has a cycle, or nests too deep")
	}
	want := wish{f.index, string(shape.AppendTree(nil, unsafe.Pointer(&key)))}
	g, err := request[got[T]](o, f.ref, storeFind, finding{termsOf(o, terms, lineTerms), want})
	return g.Item, err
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
	}
)

// filter turns an encoded key into a test of items.
type filter[T any] func(key string) func(T) bool

// store is the state of a Store.
type store[T any] struct {
	Capacity int
	Items    deque[ranked[T]]
	Desk     desk
	Putters  line[T]
	Getters  line[wish]
	Filters  []filter[T] `sim:"const"`
	Stock    gauge
}

func describeStore[T any](s *stock.Class[store[T]]) {
	defineLines(s)
	stock.Show(s, func(s *store[T]) (view struct {
		Stock, Waiting int
		First          []T
	}) {
		view.Stock, view.Waiting = s.Items.len(), s.Putters.len()+s.Getters.len()
		for _, r := range s.Items.all()[:min(view.Stock, 10)] {
			view.First = append(view.First, r.Item)
		}
		return view
	})
	stock.Define[stock.Status](s, storePut, "Put", func(s *store[T], m *core.Monitor, msg *core.Message, p putting[T]) {
		join(m, s, &s.Desk, &s.Putters, msg, p.terms, p.Item)
	})
	stock.Define[stock.None](s, storePost, "Post", (*store[T]).post)
	stock.Define[got[T]](s, storeGet, "Get", (*store[T]).get)
	stock.Define[got[T]](s, storeFind, "Find", func(s *store[T], m *core.Monitor, msg *core.Message, f finding) {
		join(m, s, &s.Desk, &s.Getters, msg, f.terms, f.wish)
	})
	stock.Define[int](s, storeLen, "Len", func(s *store[T], m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, s.Items.len())
	})
}

func (s *store[T]) lines() [2]anyLine { return [2]anyLine{&s.Getters, &s.Putters} }

func (s *store[T]) post(m *core.Monitor, msg *core.Message, item T) {
	if s.Items.len() == s.Capacity || s.Getters.len() > 0 {
		join(m, s, &s.Desk, &s.Putters, msg, defaultTerms, item)
		return
	}
	if n := len(s.Items.Items); n == 0 || s.Items.Items[n-1].Priority >= 0 {
		s.Items.Items = append(s.Items.Items, ranked[T]{0, item})
	} else {
		s.add(0, item)
	}
	s.Stock.set(m, now(m), float64(s.Items.len()))
}

func (s *store[T]) get(m *core.Monitor, msg *core.Message, t terms) {
	// Whoever waits while there are items wants none of them.
	if s.Items.len() == 0 || s.Putters.len() > 0 {
		join(m, s, &s.Desk, &s.Getters, msg, t, wish{})
		return
	}
	ticket := msg.Ticket()
	s.Desk.waited(m, now(m))
	core.Answer(m, &ticket, got[T]{stock.Served, s.Items.remove(0).Item})
	s.Stock.set(m, now(m), float64(s.Items.len()))
}

func (s *store[T]) add(priority int64, item T) {
	i := s.Items.len()
	if i > 0 && s.Items.at(i-1).Priority < priority {
		i = sort.Search(i, func(i int) bool { return s.Items.at(i).Priority < priority })
	}
	s.Items.insert(i, ranked[T]{priority, item})
}

func (s *store[T]) dispatch(m *core.Monitor) {
	for moved := true; moved; {
		for s.Putters.len() > 0 && s.Items.len() < s.Capacity {
			p := s.Putters.remove(0)
			if s.add(p.Priority, p.Want); p.Waits {
				s.Desk.waited(m, p.Since)
				core.Answer(m, &p.Ticket, stock.Served)
			}
		}
		moved = s.serveGetters(m) && s.Putters.len() > 0
	}
	s.Desk.count(m, s.Putters.len()+s.Getters.len())
	s.Stock.set(m, now(m), float64(s.Items.len()))
}

// serveGetters reports whether it served any.
func (s *store[T]) serveGetters(m *core.Monitor) (some bool) {
	for i := 0; i < s.Getters.len() && s.Items.len() > 0; {
		at := s.search(s.Getters.at(i).Want)
		if at < 0 {
			i++
			continue
		}
		g := s.Getters.remove(i)
		s.Desk.waited(m, g.Since)
		core.Answer(m, &g.Ticket, got[T]{stock.Served, s.Items.remove(at).Item})
		some = true
	}
	return some
}

func (s *store[T]) search(w wish) int {
	if w.Filter == 0 {
		return 0
	}
	matches := s.Filters[w.Filter-1](w.Key)
	for i, r := range s.Items.all() {
		if matches(r.Item) {
			return i
		}
	}
	return -1
}
