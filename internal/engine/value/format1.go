package value

import (
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// This file reads the states in checkpoints of format 1, and nothing writes them.
//
// Format 1 stored a state as a tree, with two differences. If its type has pointers, each outermost region that
// it reached came once, after the root, and a reference was a region's number and an offset. And constants were
// left out, but for a flag that says whether each was zero.

// loader reads one such state.
type loader struct {
	*wire.Reader
	// regions is nil unless the state has pointers.
	regions []region
	parts   []*Type
	depth   int
	// budget is how many more values the data can hold, at a byte each.
	budget int
}

// maxStateDepth is how deep slices and maps may nest in a stored state.
const maxStateDepth = 10_000

// DecodeFormat1 overwrites the state at v with one from a checkpoint of format 1.
func (p *Type) DecodeFormat1(data []byte, v unsafe.Pointer) error {
	l := loader{Reader: &wire.Reader{Rest: data}, budget: len(data)}
	if p.hasPointers() {
		l.parts = p.parts()
		l.regions = []region{{v, p, 1}}
	}
	l.load(p, v)
	for i := 1; i < len(l.regions); i++ {
		l.loadEach(l.regions[i])
	}
	if len(l.Rest) > 0 {
		l.Fail()
	}
	return l.Err
}

func (l *loader) load(p *Type, v unsafe.Pointer) {
	l.depth++
	if l.depth > maxStateDepth {
		l.Fail()
	}
	switch {
	case l.Err != nil:
	case p.Flat && !p.hasAdded || p.kind == text || p.kind == instant:
		p.DecodeTree(l.Reader, v)
	case p.kind == marshaled:
		p.at(v).SetZero()
		p.DecodeTree(l.Reader, v)
	case p.kind == record:
		for _, f := range p.fields {
			if !f.isAdded() {
				l.load(f.Type, unsafe.Add(v, f.offset))
			}
		}
	case p.kind == array:
		l.loadEach(region{v, p.elem, p.length})
	case p.kind == slice:
		r := l.loadReference(p.elem)
		*(*sliceHeader)(v) = sliceHeader{Data: r.at, Len: r.n, Cap: r.n}
	case p.kind == pointer:
		r := l.loadReference(p.elem)
		*(*unsafe.Pointer)(v) = r.at
		if r.at != nil && r.n != 1 {
			*(*unsafe.Pointer)(v) = nil
			l.Fail()
		}
	case p.kind == table:
		l.loadMap(p, p.at(v))
	case l.Bool():
		p.at(v).SetZero()
	}
	l.depth--
}

func (l *loader) loadEach(r region) {
	for i := 0; i < r.n && l.Err == nil && r.elem.Size > 0; i++ {
		l.load(r.elem, r.elem.index(r.at, i))
	}
}

func (l *loader) loadMap(p *Type, m reflect.Value) {
	m.SetZero()
	if l.Bool() {
		m.Set(reflect.MakeMap(p.Go))
	}
	for l.Bool() {
		key := p.key.New()
		elem := p.elem.New()
		l.load(p.key, key)
		l.load(p.elem, elem)
		if m.IsNil() {
			l.Fail()
			return
		}
		m.SetMapIndex(p.key.at(key), p.elem.at(elem))
	}
}

// allocate makes a region, if the data is long enough to fill it.
func (l *loader) allocate(elem *Type, n int) region {
	l.budget -= n * int(min(elem.Size, 1))
	if l.budget < -maxStateDepth || l.Err != nil {
		l.Fail()
		return region{elem: elem}
	}
	return region{elem.newRegion(n), elem, n}
}

func (l *loader) loadReference(elem *Type) region {
	if !l.Bool() {
		return region{}
	}
	n := l.Index(1 << 30)
	if l.regions == nil || n == 0 || elem.Size == 0 {
		r := l.allocate(elem, n)
		l.loadEach(r)
		return r
	}
	number := l.Index(len(l.regions) + 1)
	offset := uintptr(l.Index(1<<31 - 1))
	if number == len(l.regions) {
		l.regions = append(l.regions, l.allocate(l.parts[l.Index(len(l.parts))], l.Index(1<<30)))
	}
	// Whatever the data says, a pointer may point only to a value of its own type.
	whole := l.regions[number]
	for i := range uintptr(n) {
		if at := offset + i*elem.Size; at >= whole.size() || !whole.elem.holds(elem, at%whole.elem.Size) {
			l.Fail()
			return region{}
		}
	}
	return region{unsafe.Add(whole.at, offset), elem, n}
}
