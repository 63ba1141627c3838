package monitor

import (
	"cmp"
	"math"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/mix"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// NewLookup is [NewFilter] for items that have a key, such as a part's number. A request takes the first item whose key
// equals its own. The store keeps an index, so it finds an item, or the request that waits for it, without a search.
// key must not change anything.
func NewLookup[T any, K cmp.Ordered](w *sim.World, s Store[T], key func(item T) K) Filter[T, K] {
	world, _ := openWorld(w)
	if s.ref == 0 {
		refuse(w, "NewLookup", "it needs a store")
		return Filter[T, K]{}
	}
	l := &(*store[T])(world.Monitors[s.ref-1].State).Lookups
	number := -int32(len(l.Keys) + 1)
	l.Keys = append(l.Keys, itemKey[T]{
		hash: func(item T) uint64 {
			var room [keyRoom]byte
			return mix.Bytes(uint64(number), appendKey(room[:0], key(item)))
		},
		is: func(item T, encoded string) bool {
			var room [keyRoom]byte
			return string(appendKey(room[:0], key(item))) == encoded
		},
	})
	return Filter[T, K]{s.ref, number}
}

// keyRoom is the length up to which a key is encoded on the stack.
const keyRoom = 64

// appendKey encodes a lookup's key, which is a number or a string, as Shape.AppendTree would.
func appendKey[K any](b []byte, key K) []byte {
	at := unsafe.Pointer(&key)
	if typeOf[K]().Kind() == reflect.String {
		return wire.Bytes(b, *(*string)(at))
	}
	return append(b, unsafe.Slice((*byte)(at), unsafe.Sizeof(key))...)
}

// itemKey is what a store can ask about the key that one lookup gives an item.
type itemKey[T any] struct {
	// hash is the same as that of a wish for the key.
	hash func(item T) uint64
	is   func(item T, encoded string) bool
}

func (w wish) hash() uint64 { return mix.String(uint64(w.Filter), w.Key) }

// lookups are a store's indexes. They hold hashes and not keys, so that using them allocates
// nothing and follows no pointers. Keys may share a hash, so whatever is found is then compared.
type lookups[T any] struct {
	Keys []itemKey[T] `sim:"const"`
	// Items and Wishes are only for reading checkpoints of formats 2 and 3, and are then emptied.
	Items, Wishes release3Index
	// Getters has the waiting requests that use a lookup. All other gets wait in the store's own Getters.
	Getters line[wish]

	ItemsByKey index `timelock:"since4"`
	// GettersByKey may still list some that have left the line unserved.
	GettersByKey index `timelock:"since4"`
}

// release3Index is the layout that the indexes have in checkpoints of formats 2 and 3. It exists so that those can be
// read.
type release3Index struct{ ordered.List[release3Entry] }

type release3Entry struct {
	wish
	place
}

// index lists the ranks of items or of getters, sorted by the hash of their key and then by rank.
type index struct{ ordered.List[indexEntry] }

type indexEntry struct {
	Hash uint64
	place
}

func (e *indexEntry) follows(other *indexEntry) bool {
	if e.Hash != other.Hash {
		return other.Hash < e.Hash
	}
	return other.before(e.place)
}

func (x *index) add(e indexEntry)    { *x.Insert(e.follows) = e }
func (x *index) remove(e indexEntry) { x.Drop(x.Search(e.follows)) }

// firstRank comes before that of any item or request.
var firstRank = rank{Priority: math.MaxInt64}

// after returns the first rank that has the hash and comes after p.
func (x *index) after(hash uint64, p rank) (next rank, found bool) {
	p.Arrival++
	from := indexEntry{hash, p}
	e := x.At(x.Search(from.follows))
	if e == nil || e.Hash != hash {
		return rank{}, false
	}
	return e.place, true
}

func (l *lookups[T]) addItem(r *storedItem[T]) {
	for _, key := range l.Keys {
		l.ItemsByKey.add(indexEntry{key.hash(r.Item), r.rank()})
	}
}

func (l *lookups[T]) removeItem(r *storedItem[T]) {
	for _, key := range l.Keys {
		l.ItemsByKey.remove(indexEntry{key.hash(r.Item), r.rank()})
	}
}

// addGetter indexes a getter that is about to join the line. Getters that give up are not taken out of the index, so it
// is rebuilt when they make up most of it.
func (l *lookups[T]) addGetter(w wish, p rank) {
	mostHaveLeft := l.GettersByKey.Len() > 2*l.Getters.Len()+shortLine
	if mostHaveLeft {
		l.reindexGetters()
	}
	l.GettersByKey.add(indexEntry{w.hash(), p})
}

func (l *lookups[T]) reindexGetters() {
	l.GettersByKey = index{}
	for _, g := range l.Getters.All() {
		l.GettersByKey.add(indexEntry{g.Want.hash(), g.place})
	}
}

// reindex builds the indexes anew, for a state from a checkpoint whose format lacks them.
func (s *store[T]) reindex() {
	l := &s.Lookups
	l.Items = release3Index{}
	l.Wishes = release3Index{}
	l.ItemsByKey = index{}
	for _, r := range s.Items.All() {
		l.addItem(r)
	}
	l.reindexGetters()
}

// lookUp returns the position of the first item that has the key which is wished for.
func (s *store[T]) lookUp(w wish) (at ordered.Position, found bool) {
	key := &s.Lookups.Keys[-w.Filter-1]
	hash := w.hash()
	for p := firstRank; ; {
		p, found = s.Lookups.ItemsByKey.after(hash, p)
		if !found {
			return front, false
		}
		at = s.positionOf(p)
		if key.is(s.Items.At(at).Item, w.Key) {
			return at, true
		}
	}
}

// firstGetter returns the first that waits for an item's key in one of the lookups, or nil.
// On its way it drops from the index those that have left the line.
func (l *lookups[T]) firstGetter(lookup int, item T) (*waiter[wish], ordered.Position) {
	key := &l.Keys[lookup]
	hash := key.hash(item)
	for p, found := l.GettersByKey.after(hash, firstRank); found; p, found = l.GettersByKey.after(hash, p) {
		g, at := l.Getters.find(p)
		if g == nil {
			l.GettersByKey.remove(indexEntry{hash, p})
		} else if g.Want.Filter == -int32(lookup+1) && key.is(item, g.Want.Key) {
			return g, at
		}
	}
	return nil, front
}
