package value

import (
	"math"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Hash hashes the sendable value at v. It ignores padding, addresses, capacities, the order of a map, and the
// difference between a nil slice or map and an empty one. A value that is no tree, because it has a cycle or
// nests too deep, is hashed as a graph.
func (p *Type) Hash(v unsafe.Pointer) uint64 {
	if p.leaves != nil {
		return p.hashLeaves(v)
	}
	s := hasher{depthLeft: MaxDepth}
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

// hashGraph goes out from v level by level, and adds up the hash of what each reference leads to, keyed by its
// distance from v. It cannot number the references instead, since the numbers would depend on the order of a
// map whose keys look alike.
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
	isEmpty := r.Data == nil || p.kind == slice && r.Len == 0
	if isEmpty || p.kind != table && p.elem.Size == 0 {
		return mix.Two(h, uint64(r.Len))
	}
	if !s.seen[r] {
		s.seen[r] = true
		s.next = append(s.next, r)
	}
	return mix.Two(h, ^uint64(r.Len))
}

// IsTree reports whether AppendTree can encode the value at v.
func (p *Type) IsTree(v unsafe.Pointer) bool {
	s := hasher{depthLeft: MaxDepth}
	s.fold(0, p, v)
	return !s.tooDeep
}

// hashShallow hashes any value, but looks only two references deep. It serves to order the keys of a map.
func (p *Type) hashShallow(v unsafe.Pointer) uint64 {
	return (&hasher{depthLeft: 2, truncates: true}).fold(0, p, v)
}

// HashState is like Hash, for a state. That may have cycles of pointers, and nest to any depth.
func (p *Type) HashState(v unsafe.Pointer) uint64 {
	return (&hasher{isState: true, open: map[pointee]bool{}, depthLeft: math.MaxInt}).fold(0, p, v)
}

type pointee struct {
	at unsafe.Pointer
	*Type
}

type hasher struct {
	// isState means that cycles of pointers are cut, by way of open, which has the pointers that lead to the
	// present value.
	isState bool
	open    map[pointee]bool
	// depthLeft is how many more references deep it may go. Beyond that it gives up and sets tooDeep, or if it
	// truncates, leaves out what lies deeper.
	depthLeft          int
	tooDeep, truncates bool
	// seen and next are set by hashGraph. They have all the references so far, and those that are yet to be
	// followed.
	seen map[reference]bool
	next []reference
}

// fold adds the value at v to the hash h, and keeps count of the depth.
func (s *hasher) fold(h uint64, p *Type, v unsafe.Pointer) uint64 {
	if p.Dense {
		return mix.Bytes(h, p.bytes(v, 1))
	}
	if p.kind == slice || p.kind == pointer || p.kind == table {
		if s.seen != nil {
			return s.postpone(h, p, v)
		}
		if s.depthLeft == 0 && *word(v) != nil || s.tooDeep {
			s.tooDeep = !s.truncates
			return h
		}
		s.depthLeft--
		h = s.foldParts(h, p, v)
		s.depthLeft++
		return h
	}
	return s.foldParts(h, p, v)
}

// foldParts adds what the value at v holds, or refers to, to the hash h.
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
		if to.at == nil || s.open[to] && s.isState {
			return mix.Two(h, 0)
		}
		if s.isState {
			s.open[to] = true
			defer delete(s.open, to)
		}
		return s.fold(mix.Two(h, 1), p.elem, to.at)
	case table:
		var sum uint64
		p.eachPair(p.at(v), func(key, elem unsafe.Pointer) {
			keyHash := s.fold(0, p.key, key)
			sum += s.fold(keyHash, p.elem, elem)
		})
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
