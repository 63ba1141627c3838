package value

import (
	"cmp"
	"reflect"
	"slices"
	"sort"
	"unsafe"
)

// A pointer in a state may point into the middle of something else in it: to an
// element of a slice, or as in container/list, to a field. So a state with pointers
// is first surveyed for its regions, the outermost blocks of memory that it reaches.
// Each is then copied or stored once, and a pointer becomes an offset in one.

// region is n values of one type.
type region struct {
	at   unsafe.Pointer
	elem *Type
	n    int
}

func (r region) size() uintptr { return uintptr(r.n) * r.elem.Size }
func (r region) end() uintptr  { return uintptr(r.at) + r.size() }

// regions is sorted by address, and no member lies within another.
type regions []region

// survey finds the regions of the state at root, which is one of them or in one.
func survey(root region) regions {
	s := surveyor{seen: map[region]bool{}}
	s.reach(root)
	for i := 0; i < len(s.found); i++ {
		for r, j := s.found[i], 0; j < r.n && r.elem.isLinked(); j++ {
			s.visit(r.elem, r.elem.index(r.at, j))
		}
	}
	slices.SortStableFunc(s.found, func(a, b region) int {
		return cmp.Or(cmp.Compare(uintptr(a.at), uintptr(b.at)), cmp.Compare(b.size(), a.size()), b.elem.nesting()-a.elem.nesting())
	})
	var outer regions
	for _, r := range s.found {
		if len(outer) == 0 || r.end() > outer[len(outer)-1].end() {
			outer = append(outer, r)
		}
	}
	return outer
}

// nesting tells a struct from its only field, which has the same address and size.
func (p *Type) nesting() (n int) {
	for _, f := range p.fields {
		n = max(n, 1+f.nesting())
	}
	if p.kind == array {
		n = 1 + p.elem.nesting()
	}
	return n
}

// find returns the index of the region that holds part, and part's offset in it.
func (all regions) find(part region) (int, uintptr) {
	i := sort.Search(len(all), func(i int) bool { return all[i].end() >= part.end() })
	return i, uintptr(part.at) - uintptr(all[i].at)
}

type surveyor struct {
	found []region
	seen  map[region]bool
}

func (s *surveyor) reach(r region) {
	if r.at != nil && r.size() > 0 && !s.seen[r] {
		s.seen[r], s.found = true, append(s.found, r)
	}
}

func (s *surveyor) visit(p *Type, v unsafe.Pointer) {
	if p.Shallow {
		return
	}
	switch p.kind {
	case record:
		for _, f := range p.fields {
			s.visit(f.Type, unsafe.Add(v, f.offset))
		}
	case array:
		for i := range p.length {
			s.visit(p.elem, p.elem.index(v, i))
		}
	case slice, pointer:
		s.reach(p.target(v))
	case table:
		if m := (region{*(*unsafe.Pointer)(v), p, 0}); !s.seen[m] {
			s.seen[m] = true
			p.eachPair(p.at(v), func(key, elem unsafe.Pointer) {
				s.visit(p.key, key)
				s.visit(p.elem, elem)
			})
		}
	case dynamic:
		if !p.at(v).IsNil() {
			s.visit(unwrap(p.at(v)))
		}
	}
}

// target is the memory that the slice or pointer at v refers to.
func (p *Type) target(v unsafe.Pointer) region {
	if p.kind == pointer {
		return region{*(*unsafe.Pointer)(v), p.elem, 1}
	}
	return region{(*sliceHeader)(v).data, p.elem, (*sliceHeader)(v).len}
}

// parts lists the types that a value of this one is made of, in a fixed order.
func (p *Type) parts() []*Type {
	p.listing.Do(func() {
		p.partList = []*Type{p}
		for i := 0; i < len(p.partList); i++ {
			t := p.partList[i]
			inner := []*Type{t.key, t.elem}
			for _, f := range t.fields {
				inner = append(inner, f.Type)
			}
			for _, part := range inner {
				if part != nil && !slices.Contains(p.partList, part) {
					p.partList = append(p.partList, part)
				}
			}
			p.linked = p.linked || t.kind == pointer || t.kind == dynamic
			p.refers = p.refers || t.kind == slice || t.kind == table
		}
	})
	return p.partList
}

// hasPointers reports whether a state of the type needs a survey.
func (p *Type) hasPointers() bool {
	p.parts()
	return p.linked
}

// isLinked reports whether a value of the type can refer to other memory.
func (p *Type) isLinked() bool { return p.hasPointers() || p.refers }

// newRegion returns n zero values.
func (p *Type) newRegion(n int) unsafe.Pointer {
	if p.Flat {
		return unsafe.Pointer(unsafe.SliceData(make([]uint64, (uintptr(n)*p.Size+7)/8)))
	} else if n == 1 {
		return p.New()
	}
	return reflect.MakeSlice(reflect.SliceOf(p.Go), n, n).UnsafePointer()
}
