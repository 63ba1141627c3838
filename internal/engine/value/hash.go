package value

import (
	"math"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Hash sums up the sendable value at v. It ignores padding, addresses, capacities, the
// order of a map, and the difference between a nil slice or map and an empty one. A value
// that is no tree, because it has a cycle or nests too deep, is hashed as a graph.
func (p *Type) Hash(v unsafe.Pointer) uint64 {
	if p.leaves != nil {
		return p.hashLeaves(v)
	}
	s := hasher{left: MaxDepth}
	h := s.fold(0, p, v)
	if s.tooDeep {
		return p.hashGraph(v)
	}
	return h
}

// leaf is a string in a struct, or a part that can be hashed as bytes.
type leaf struct {
	offset, size uintptr
	isText       bool
}

// listLeaves lists the parts of a struct that has only leaves, however they are nested. Most
// messages are such. It returns nil for any other struct.
func (p *Type) listLeaves() (leaves []leaf) {
	for _, f := range p.fields {
		switch {
		case f.Dense || f.kind == text:
			leaves = append(leaves, leaf{f.offset, f.Size, f.kind == text})
		case f.kind == record && f.leaves != nil:
			for _, inner := range f.leaves {
				inner.offset += f.offset
				leaves = append(leaves, inner)
			}
		default:
			return nil
		}
	}
	return leaves
}

// hashLeaves gives what fold would, with no recursion.
func (p *Type) hashLeaves(v unsafe.Pointer) (h uint64) {
	for _, l := range p.leaves {
		at := unsafe.Add(v, l.offset)
		switch {
		case l.isText:
			h = mix.String(h, *(*string)(at))
		case l.size == 8:
			h = mix.Eight(h, (*[8]byte)(at))
		default:
			h = mix.Bytes(h, unsafe.Slice((*byte)(at), l.size))
		}
	}
	return h
}

// hashGraph sums what each reference leads to, with its distance from v. Any numbering of
// the references would depend on the order of a map whose keys look alike.
func (p *Type) hashGraph(v unsafe.Pointer) uint64 {
	s := hasher{seen: map[reference]bool{}}
	h := s.fold(0, p, v)
	for distance := uint64(1); len(s.next) > 0; distance++ {
		level := s.next
		s.next = nil
		for i := range level {
			h += s.foldParts(distance, level[i].Type, unsafe.Pointer(&level[i].sliceHeader))
		}
	}
	return h
}

// reference is a slice, or in its first word, a pointer or a map.
type reference struct {
	sliceHeader
	*Type
}

// postpone leaves what a reference leads to for the next level of a graph.
func (s *hasher) postpone(h uint64, p *Type, v unsafe.Pointer) uint64 {
	r := reference{sliceHeader{Data: *word(v)}, p}
	if p.kind == slice {
		r.Len = (*sliceHeader)(v).Len
	}
	if r.Data == nil || p.kind == slice && r.Len == 0 || p.kind != table && p.elem.Size == 0 {
		return mix.Two(h, uint64(r.Len))
	}
	if !s.seen[r] {
		s.seen[r], s.next = true, append(s.next, r)
	}
	return mix.Two(h, ^uint64(r.Len))
}

// IsTree reports whether AppendTree can encode the value at v.
func (p *Type) IsTree(v unsafe.Pointer) bool {
	s := hasher{left: MaxDepth}
	s.fold(0, p, v)
	return !s.tooDeep
}

// hashNear is Hash for any value, which looks only a few references deep.
func (p *Type) hashNear(v unsafe.Pointer) uint64 {
	return (&hasher{left: 2, goesOn: true}).fold(0, p, v)
}

// HashState is Hash for a state, which may have cycles.
func (p *Type) HashState(v unsafe.Pointer) uint64 {
	return (&hasher{state: true, open: map[pointee]bool{}, left: math.MaxInt}).fold(0, p, v)
}

type pointee struct {
	at unsafe.Pointer
	*Type
}

type hasher struct {
	// state is false for a sent value, which is a tree.
	state bool
	open  map[pointee]bool // the pointers followed, for cycles in a state
	// left is how many more references deep it may go. At the end of that it gives up,
	// unless it goesOn.
	left            int
	tooDeep, goesOn bool
	// seen and next are the references of a graph: all so far, and those yet to follow.
	seen map[reference]bool
	next []reference
}

func (s *hasher) fold(h uint64, p *Type, v unsafe.Pointer) uint64 {
	if p.Dense {
		return mix.Bytes(h, p.bytes(v, 1))
	}
	if p.kind == slice || p.kind == pointer || p.kind == table {
		if s.seen != nil {
			return s.postpone(h, p, v)
		}
		if s.left == 0 && *word(v) != nil || s.tooDeep {
			s.tooDeep = !s.goesOn
			return h
		}
		s.left--
		h = s.foldParts(h, p, v)
		s.left++
		return h
	}
	return s.foldParts(h, p, v)
}

func (s *hasher) foldParts(h uint64, p *Type, v unsafe.Pointer) uint64 {
	switch p.kind {
	case text:
		return mix.String(h, *(*string)(v))
	case record:
		for i := range p.fields {
			f := &p.fields[i]
			h = s.fold(h, f.Type, unsafe.Add(v, f.offset))
		}
	case array:
		return s.foldEach(h, p.elem, v, p.length)
	case slice:
		return s.foldEach(h, p.elem, (*sliceHeader)(v).Data, (*sliceHeader)(v).Len)
	case pointer:
		to := pointee{*(*unsafe.Pointer)(v), p.elem}
		if to.at == nil || s.open[to] && s.state {
			return mix.Two(h, 0)
		}
		if s.state {
			s.open[to] = true
			defer delete(s.open, to)
		}
		return s.fold(mix.Two(h, 1), p.elem, to.at)
	case table:
		var sum uint64
		p.eachPair(p.at(v), func(key, elem unsafe.Pointer) { sum += s.fold(s.fold(0, p.key, key), p.elem, elem) })
		return mix.Two(h, sum)
	case dynamic:
		if box := p.at(v); !box.IsNil() {
			inner, at := unwrap(box)
			return s.fold(h, inner, at)
		}
	case instant:
		t := (*time.Time)(v)
		return mix.Two(mix.Two(h, uint64(t.Unix())), uint64(t.Nanosecond()))
	case marshaled:
		return mix.Bytes(h, p.marshal(v))
	}
	return h
}

func (s *hasher) foldEach(h uint64, elem *Type, v unsafe.Pointer, n int) uint64 {
	if elem.Dense {
		return mix.Bytes(h, elem.bytes(v, n))
	}
	for i := range n {
		h = s.fold(h, elem, elem.index(v, i))
	}
	return mix.Two(h, uint64(n))
}
