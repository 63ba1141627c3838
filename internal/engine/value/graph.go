package value

import (
	"cmp"
	"reflect"
	"slices"
	"sort"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// A reference may lead into the middle of something else: to an element of a slice, to
// the spare capacity of another, or as in container/list, to a field. So a value is first
// surveyed for its blocks, the outermost stretches of memory that it reaches. Each is then
// copied or stored once, and a reference becomes an offset in one.

// graph is the blocks and maps that some values reach.
type graph struct {
	// blocks is sorted by address, and no two overlap.
	blocks []block
	maps   []entries
	// mapAt gives the index in maps of each map's address.
	mapAt map[unsafe.Pointer]int
}

// block is a region that is copied or stored as one.
type block struct {
	region
	// contents is where its values are to be read: in the region itself, or in a copy.
	contents unsafe.Pointer
	// rank is its position in the order in which the blocks were found. In an orderly survey that is the same
	// in every process.
	rank int
	// fixed means that it is taken never to change, and was not looked into. Only the surveys in
	// format3.go make a block or a map fixed.
	fixed bool
}

// entries is a map, and a copy of what it held.
type entries struct {
	at          unsafe.Pointer
	typ         *Type
	keys, elems unsafe.Pointer
	n           int
	fixed       bool
}

// find returns the block that holds all of part, or -1. The graph may be nil.
func (g *graph) find(part region) int {
	if g == nil {
		return -1
	}
	i := sort.Search(len(g.blocks), func(i int) bool { return g.blocks[i].end() >= part.end() })
	if i == len(g.blocks) || uintptr(g.blocks[i].at) > uintptr(part.at) {
		return -1
	}
	return i
}

// findMap returns the index of a map, or -1. The graph may be nil.
func (g *graph) findMap(m unsafe.Pointer) int {
	if g != nil {
		if i, ok := g.mapAt[m]; ok {
			return i
		}
	}
	return -1
}

func (b *block) offset(at unsafe.Pointer) uintptr { return uintptr(at) - uintptr(b.at) }

// read returns where the graph has the contents of some memory, or else that memory itself.
func (g *graph) read(r region) unsafe.Pointer {
	if i := g.find(r); i >= 0 {
		return unsafe.Add(g.blocks[i].contents, g.blocks[i].offset(r.at))
	}
	return r.at
}

// purpose decides where a survey stops.
type purpose uint8

const (
	// saving is for images and stored states. It leaves out all constant data.
	saving purpose = iota
	// copying leaves out only the constant data that a pointer leads to. A slice or a map of constant data is
	// copied, so that the copy's owner may change it.
	copying
	// sending is like copying, but cuts off a slice's spare capacity if that is over maxSpare.
	sending
	// listing is for a survey of the constant data itself.
	listing
)

// maxSpare is the most spare capacity, in bytes, that a sent slice keeps. A few items off
// the front of a long queue must not cost as much as the queue.
const maxSpare = 16 << 10

// surveyor finds a graph, breadth first. To reach a block or a map is to add it to the graph. To visit a value
// is to reach all that it refers to.
type surveyor struct {
	*graph
	Env
	purpose purpose
	// storing means that the graph is to be encoded. Big numbers are then not looked into, and constant fields
	// that have been set since the build are.
	storing bool
	// orderly means that each map is visited in the order of its keys' hashes, which is the same in every
	// process.
	orderly bool
	// from, if set, is an image's graph. The survey then reads the memory as the image has it.
	from *graph
	// stop, if set, says which memory to list as fixed. Only format3.go sets it.
	stop func(region) bool
	// zone, if set, sees each time zone.
	zone func(unsafe.Pointer)

	// seen has the regions that have been reached, once they are too many to search one by one.
	seen map[region]struct{}
	// done and mapsDone count the blocks and maps that have been visited.
	done, mapsDone int
}

// extent is the memory that the slice or pointer at v refers to.
func (p *Type) extent(v unsafe.Pointer, why purpose) region {
	if p.kind == pointer {
		return region{*word(v), p.elem, 1}
	}
	s := (*sliceHeader)(v)
	if why == sending && uintptr(s.Cap-s.Len)*p.elem.Size > maxSpare {
		return region{s.Data, p.elem, s.Len}
	}
	return region{s.Data, p.elem, s.Cap}
}

// isShared reports whether a reference to r is kept as it is, so that r is no part of the graph. by says
// whether the reference is a slice or a pointer.
func (s *surveyor) isShared(r region, by kind) bool {
	if r.at == nil || r.size() == 0 || r.at == s.Stream || r.at == apdNegative {
		return true
	}
	if i := s.Anchors.graphOrNil().find(r); i >= 0 && s.Anchors.blocks[i].fixed {
		return true
	}
	if s.purpose == saving {
		return s.Constants.graphOrNil().find(r) >= 0 || s.Constants.variablesGraph().find(r) >= 0
	}
	return by == pointer && s.Constants.graphOrNil().find(r) >= 0
}

// isSharedMap is like isShared, for a map.
func (s *surveyor) isSharedMap(m unsafe.Pointer) bool {
	if i := s.Anchors.graphOrNil().findMap(m); i >= 0 && s.Anchors.maps[i].fixed {
		return true
	}
	if s.purpose != saving {
		return false
	}
	return s.Constants.graphOrNil().findMap(m) >= 0 || s.Constants.variablesGraph().findMap(m) >= 0
}

// reach adds a region to the graph, to be visited later. Regions may overlap until finish merges them.
func (s *surveyor) reach(r region) {
	if r.size() == 0 {
		return
	}
	for r.elem.kind == array {
		r.elem, r.n = r.elem.elem, r.n*r.elem.length
	}
	if s.enters(r.elem) { // only then can it be part of a cycle
		wasSeen := s.markSeen(r)
		if wasSeen {
			return
		}
	}
	fixed := s.stop != nil && s.stop(r)
	s.blocks = append(s.blocks, block{region: r, contents: s.from.read(r), rank: len(s.blocks), fixed: fixed})
}

// markSeen records that r has been reached, and reports whether it had been before. Most graphs are small, and
// for them the list of blocks is record enough.
func (s *surveyor) markSeen(r region) bool {
	const few = 16
	if s.seen == nil && len(s.blocks) < few {
		return slices.ContainsFunc(s.blocks, func(b block) bool { return b.region == r })
	}
	if s.seen == nil {
		s.seen = map[region]struct{}{}
		for _, b := range s.blocks {
			s.seen[b.region] = struct{}{}
		}
	}
	_, seen := s.seen[r]
	s.seen[r] = struct{}{}
	return seen
}

// enters reports whether a value of the type may hold anything that the survey wants.
func (s *surveyor) enters(p *Type) bool {
	return !p.Shallow ||
		(s.storing || s.purpose == listing) && p.has&hasConstant != 0 ||
		s.zone != nil && p.has&hasZone != 0
}

// visit reaches all that a value refers to. Its contents are read at v, which may be in a copy. home is the
// address of the value itself, or nil if it has none, as in a map.
func (s *surveyor) visit(p *Type, v, home unsafe.Pointer) {
	if !s.enters(p) {
		return
	}
	switch p.kind {
	case record:
		for i := range p.fields {
			f := &p.fields[i]
			s.visit(f.Type, unsafe.Add(v, f.offset), addUnlessNil(home, f.offset))
		}
	case array:
		s.visitEach(p.elem, v, home, p.length)
	case instant:
		s.zone(unsafe.Pointer(*gohacks.Zone(v)))
	case slice, pointer:
		if p.zone {
			s.zone(*word(v))
		} else if r := p.extent(v, s.purpose); !s.isShared(r, p.kind) {
			s.reach(r)
		}
	case table:
		s.reachMap(p, *word(v))
	case dynamic:
		inner, data, boxed := p.inside(v)
		if boxed && s.enters(inner) {
			s.reach(region{*word(data), inner, 1})
		} else if inner != nil && !boxed {
			s.visit(inner, data, nil)
		}
	case marshaled:
		if !s.storing {
			s.visit(p.raw, v, home)
		}
	case constant:
		if p.tagged && (s.purpose == listing || s.Anchors.asBuilt(p, v, home) == nil) {
			s.visit(Of(p.Go), v, home)
		}
	}
}

// addUnlessNil returns the home of a part of a value, which is nil if the value has none.
func addUnlessNil(home unsafe.Pointer, offset uintptr) unsafe.Pointer {
	if home == nil {
		return nil
	}
	return unsafe.Add(home, offset)
}

func (s *surveyor) visitEach(elem *Type, v, home unsafe.Pointer, n int) {
	for i := 0; i < n && s.enters(elem); i++ {
		s.visit(elem, elem.index(v, i), addUnlessNil(home, uintptr(i)*elem.Size))
	}
}

// reachMap adds a map to the graph, with a copy of its entries.
func (s *surveyor) reachMap(p *Type, m unsafe.Pointer) {
	if m == nil || s.findMap(m) >= 0 || s.isSharedMap(m) {
		return
	}
	if s.mapAt == nil {
		s.mapAt = map[unsafe.Pointer]int{}
	}
	s.mapAt[m] = len(s.maps)
	e := entries{at: m, typ: p}
	if s.stop != nil {
		e.fixed = s.stop(region{m, p, p.at(unsafe.Pointer(&m)).Len()})
	}
	if i := s.from.findMap(m); i >= 0 {
		e = s.from.maps[i]
	} else if !e.fixed {
		e.copyEntries(s.orderly)
	}
	s.maps = append(s.maps, e)
}

// live returns the map itself.
func (e *entries) live() reflect.Value { return e.typ.at(unsafe.Pointer(&e.at)) }

// copyEntries copies what the map holds now. If orderly, it sorts the copies by the hashes of their keys.
func (e *entries) copyEntries(orderly bool) {
	m := e.live()
	key := e.typ.key
	elem := e.typ.elem
	e.n = m.Len()
	if e.n == 0 {
		return
	}
	e.keys, e.elems = key.newRegion(e.n), elem.newRegion(e.n)
	keys := reflect.SliceAt(key.Go, e.keys, e.n)
	elems := reflect.SliceAt(elem.Go, e.elems, e.n)
	for it, i := m.MapRange(), 0; it.Next(); i++ {
		keys.Index(i).SetIterKey(it)
		elems.Index(i).SetIterValue(it)
	}
	if !orderly {
		return
	}
	by := byKey{make([]uint64, e.n), reflect.Swapper(keys.Interface()), reflect.Swapper(elems.Interface())}
	for i := range by.hashes {
		by.hashes[i] = key.hashShallow(key.index(e.keys, i))
	}
	sort.Sort(by)
}

type byKey struct {
	hashes              []uint64
	swapKeys, swapElems func(i, j int)
}

func (b byKey) Len() int           { return len(b.hashes) }
func (b byKey) Less(i, j int) bool { return b.hashes[i] < b.hashes[j] }

func (b byKey) Swap(i, j int) {
	b.hashes[i], b.hashes[j] = b.hashes[j], b.hashes[i]
	b.swapKeys(i, j)
	b.swapElems(i, j)
}

// explore looks into all that has been reached and not yet looked into.
func (s *surveyor) explore() {
	for s.done < len(s.blocks) || s.mapsDone < len(s.maps) {
		s.step()
	}
}

// step looks into what has been reached so far, but not into what that leads to.
func (s *surveyor) step() {
	blocks, maps := len(s.blocks), len(s.maps)
	for s.done < blocks || s.mapsDone < maps {
		if s.done < blocks {
			b := s.blocks[s.done]
			isSecret := s.purpose == listing && b.elem.has&hasSecrets != 0
			if !b.fixed && !isSecret {
				s.visitEach(b.elem, b.contents, b.at, b.n)
			}
			s.done++
			continue
		}
		e := s.maps[s.mapsDone]
		s.visitEach(e.typ.key, e.keys, nil, e.n)
		s.visitEach(e.typ.elem, e.elems, nil, e.n)
		s.mapsDone++
	}
}

// finish completes the survey. It then sorts the blocks by address, and merges those that overlap into the
// outermost.
func (s *surveyor) finish() {
	s.explore()
	slices.SortFunc(s.blocks, func(a, b block) int {
		if a.at != b.at {
			return cmp.Compare(uintptr(a.at), uintptr(b.at))
		}
		return cmp.Or(cmp.Compare(b.size(), a.size()), b.elem.nesting()-a.elem.nesting(), a.rank-b.rank)
	})

	outer := s.blocks[:0]
	for _, b := range s.blocks {
		if len(outer) == 0 || uintptr(b.at) >= outer[len(outer)-1].end() {
			outer = append(outer, b)
			continue
		}
		// b lies within the last block, or else both are slices of one array, and the last must grow.
		last := &outer[len(outer)-1]
		span := b.end() - uintptr(last.at)
		last.n = max(last.n, int((span+last.elem.Size-1)/last.elem.Size))
		last.rank = min(last.rank, b.rank)
		last.fixed = last.fixed && b.fixed
	}
	clear(s.blocks[len(outer):])
	s.blocks = outer
}

// nesting returns how deep structs and arrays nest in the type. It tells a struct from its only field, which
// has the same address and size.
func (p *Type) nesting() (n int) {
	for _, f := range p.fields {
		n = max(n, 1+f.nesting())
	}
	if p.kind == array {
		n = 1 + p.elem.nesting()
	}
	return n
}

// ranked lists the blocks in the order in which they were found.
func (g *graph) ranked() []int {
	order := make([]int, len(g.blocks))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return g.blocks[a].rank - g.blocks[b].rank })
	return order
}
