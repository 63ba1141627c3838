package monitor

import (
	"cmp"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// Filter takes from a store only the items that match a key of type K.
type Filter[T, K any] struct {
	ref ref
	// index is n for the store's nth filter, and -n for its nth lookup, counting from 1.
	index int32
}

// NewFilter declares a way of choosing among a store's items. match runs on the store's site, which is why it is
// declared in build, and it must not change anything.
//
// Each new request is matched against every item, and each new item against every waiting request. If there are many of
// either, use [NewLookup].
func NewFilter[T, K any](w *sim.World, s Store[T], match func(item T, key K) bool) Filter[T, K] {
	world, _ := openWorld(w)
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
	want := wish{Filter: f.index}
	if f.index < 0 {
		var room [keyRoom]byte
		want.Key = string(appendKey(room[:0], key))
	} else {
		want.Key = encodeFilterKey(o, key)
	}
	g, err := request[getResult[T]](o, f.ref, storeFind, findRequest{termsOf(o, terms, lineTerms), want})
	return g.Item, err
}

func encodeFilterKey[K any](o *core.Object, key K) string {
	shape, _ := core.ShapeOf(typeOf[K]()) // NewFilter has checked it
	if !shape.IsTree(unsafe.Pointer(&key)) {
		o.Failf("the key of a filter has a cycle, or nests too deep")
	}
	return string(shape.AppendTree(nil, unsafe.Pointer(&key)))
}

// filter turns an encoded key into a test of items.
type filter[T any] func(key string) func(T) bool

// find is the entry behind Filter.Get.
func (s *store[T]) find(m *core.Monitor, msg *core.Message, f findRequest) {
	if f.Filter > 0 {
		matches := s.Filters[f.Filter-1](f.Key)
		for at, r := range s.Items.All() {
			if matches(r.Item) {
				s.serveAtOnce(m, msg, f.terms, at)
				return
			}
		}
		enqueue(m, s, &s.Desk, &s.Getters, msg, f.terms, f.wish)
		return
	}
	at, found := s.lookUp(f.wish)
	if found {
		s.serveAtOnce(m, msg, f.terms, at)
		return
	}
	// This is the rank that enqueue is about to give the request.
	s.Lookups.addGetter(f.wish, rank{int64(f.Priority), s.Desk.Arrivals + 1})
	enqueue(m, s, &s.Desk, &s.Lookups.Getters, msg, f.terms, f.wish)
}

// firstMatch finds the first getter, in either line, that wants a fresh item. It returns that getter's line and
// position, and the index in Fresh of the first item that it wants. The line is nil if there is none. Fresh is sorted
// by rank on the way.
func (s *store[T]) firstMatch() (l *line[wish], at ordered.Position, item int) {
	if len(s.Fresh) > 1 {
		slices.SortFunc(s.Fresh, func(a, b rank) int {
			return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Arrival, b.Arrival))
		})
	}

	// The index gives the first of the getters that use a lookup.
	var first *waiter[wish]
	for i := 0; i < len(s.Fresh) && s.Lookups.Getters.Len() > 0; i++ {
		for lookup := range s.Lookups.Keys {
			g, where := s.Lookups.firstGetter(lookup, s.Items.At(s.positionOf(s.Fresh[i])).Item)
			if g != nil && (first == nil || g.before(first.place)) {
				first = g
				l = &s.Lookups.Getters
				at = where
				item = i
			}
		}
	}

	// Any other getter wins if it ranks before that one.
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
		i := slices.IndexFunc(s.Fresh, func(p rank) bool { return matches(s.Items.At(s.positionOf(p)).Item) })
		if i >= 0 {
			return &s.Getters, where, i
		}
	}
	return l, at, item
}
