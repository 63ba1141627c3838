package monitor

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/ordered"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/sim"
)

// Filter takes from a store only the items that match a key of type K.
type Filter[T, K any] struct {
	ref ref
	// index is one more than that among the store's filters, or for a lookup, the negative of the same.
	index int32
}

// NewFilter declares a way of choosing items. match runs on the store's site,
// which is why it is declared in build, and it must not change anything. Each request tries every
// item, and each new item every request: for a long queue, use [NewLookup].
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

// filter turns an encoded key into a test of items.
type filter[T any] func(key string) func(T) bool

// NewLookup is NewFilter for items that have a key, such as a part's number. It finds an item, or
// the request that waits for it, without a search. key must not change anything.
func NewLookup[T any, K cmp.Ordered](w *sim.World, s Store[T], key func(item T) K) Filter[T, K] {
	world, _ := open(w)
	if s.ref == 0 {
		refuse(w, "NewLookup", "it needs a store")
		return Filter[T, K]{}
	}
	shape, _ := core.ShapeOf(typeOf[K]()) // numbers and strings can be sent
	l := &(*store[T])(world.Monitors[s.ref-1].State).Lookups
	l.Keys = append(l.Keys, func(item T) string {
		k := key(item)
		return string(shape.AppendTree(nil, unsafe.Pointer(&k)))
	})
	return Filter[T, K]{s.ref, -int32(len(l.Keys))}
}

// lookups are a store's indexes.
type lookups[T any] struct {
	Keys []func(T) string `sim:"const"`
	// Items and Wishes have, for each key, the places of the items and of the getters.
	Items, Wishes index
	Getters       line[wish]
}

// index is sorted by key and then by place.
type index struct{ ordered.List[keyed] }

type keyed struct {
	wish
	place
}

func (k *keyed) follows(other *keyed) bool {
	if k.wish != other.wish {
		return other.Filter < k.Filter || other.Filter == k.Filter && other.Key < k.Key
	}
	return other.before(k.place)
}

func (x *index) add(k keyed)    { *x.Insert(k.follows) = k }
func (x *index) remove(k keyed) { x.Drop(x.Search(k.follows)) }

// first returns the first place that has a key.
func (x *index) first(w wish) (p place, found bool) {
	if k := x.At(x.Search((&keyed{w, place{Priority: math.MaxInt64}}).follows)); k != nil && k.wish == w {
		return k.place, true
	}
	return p, false
}

func (l *lookups[T]) keyOf(lookup int, item T) wish {
	return wish{-int32(lookup + 1), l.Keys[lookup](item)}
}

func (l *lookups[T]) addItem(r *ranked[T]) {
	for i := range l.Keys {
		l.Items.add(keyed{l.keyOf(i, r.Item), r.place()})
	}
}

func (l *lookups[T]) removeItem(r *ranked[T]) {
	for i := range l.Keys {
		l.Items.remove(keyed{l.keyOf(i, r.Item), r.place()})
	}
}

// firstWish returns the first getter that waits for a key. It drops those that have left the line.
func (l *lookups[T]) firstWish(w wish) (*waiter[wish], ordered.Position) {
	for p, found := l.Wishes.first(w); found; p, found = l.Wishes.first(w) {
		if g, at := l.Getters.find(p); g != nil {
			return g, at
		}
		l.Wishes.remove(keyed{w, p})
	}
	return nil, front
}

// addWish enters a getter. Those that have left are dropped once they are the most.
func (l *lookups[T]) addWish(k keyed) {
	if l.Wishes.Len() > 2*l.Getters.Len()+shortLine {
		l.Wishes = index{}
		for _, g := range l.Getters.All() {
			l.Wishes.add(keyed{g.Want, g.place})
		}
	}
	l.Wishes.add(k)
}

func (s *store[T]) find(m *core.Monitor, msg *core.Message, f finding) {
	if f.Filter > 0 {
		matches := s.Filters[f.Filter-1](f.Key)
		for at, r := range s.Items.All() {
			if matches(r.Item) {
				s.serveAtOnce(m, msg, f.terms, at)
				return
			}
		}
		join(m, s, &s.Desk, &s.Getters, msg, f.terms, f.wish)
	} else if p, found := s.Lookups.Items.first(f.wish); found {
		s.serveAtOnce(m, msg, f.terms, s.positionOf(p))
	} else {
		s.Lookups.addWish(keyed{f.wish, place{int64(f.Priority), s.Desk.Arrivals + 1}})
		join(m, s, &s.Desk, &s.Lookups.Getters, msg, f.terms, f.wish)
	}
}

// firstTaker returns the first getter that wants a fresh item, and the index of the first such item.
func (s *store[T]) firstTaker() (l *line[wish], at ordered.Position, item int) {
	if len(s.Fresh) > 1 {
		slices.SortFunc(s.Fresh, func(a, b place) int {
			return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Arrival, b.Arrival))
		})
	}
	var first *waiter[wish]
	for i := 0; i < len(s.Fresh) && s.Lookups.Getters.Len() > 0; i++ {
		for lookup := range s.Lookups.Keys {
			g, where := s.Lookups.firstWish(s.Lookups.keyOf(lookup, s.Items.At(s.positionOf(s.Fresh[i])).Item))
			if g != nil && (first == nil || g.before(first.place)) {
				first, l, at, item = g, &s.Lookups.Getters, where, i
			}
		}
	}
	if first == nil && s.Getters.Len() > 0 && s.Getters.First().Want.Filter == 0 {
		return &s.Getters, front, 0
	}
	for where, g := range s.Getters.All() {
		if first != nil && first.before(g.place) {
			break
		}
		if g.Want.Filter == 0 {
			return &s.Getters, where, 0
		}
		matches := s.Filters[g.Want.Filter-1](g.Want.Key)
		if i := slices.IndexFunc(s.Fresh, func(p place) bool { return matches(s.Items.At(s.positionOf(p)).Item) }); i >= 0 {
			return &s.Getters, where, i
		}
	}
	return l, at, item
}
