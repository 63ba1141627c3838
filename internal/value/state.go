package value

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/wire"
)

// A state is stored as a value is sent, with two differences. Pointers to one thing
// stay so. And what never changes is left out, to be taken from the state that the
// model builds anew, which is possible only for the state's own fields.

// Layout describes the type's stored form. Types that differ only in their names
// have the same layout.
func (p *Type) Layout() string { return p.layout(nil) }

func (p *Type) layout(open []*Type) string {
	if i := slices.Index(open, p); i >= 0 {
		return fmt.Sprint("^", len(open)-i)
	}
	open = append(open, p)
	switch p.kind {
	case record:
		var fields []string
		for _, f := range p.fields {
			if f.kind != constant {
				fields = append(fields, f.name+" "+f.layout(open))
			}
		}
		return "{" + strings.Join(fields, "; ") + "}"
	case array:
		return fmt.Sprintf("[%d]%s", p.length, p.elem.layout(open))
	case slice:
		return "[]" + p.elem.layout(open)
	case pointer:
		return "*" + p.elem.layout(open)
	case table:
		return fmt.Sprintf("map[%s]%s", p.key.layout(open), p.elem.layout(open))
	case instant, marshaled:
		return p.Go.String()
	}
	return p.Go.Kind().String()
}

type storer struct {
	b   []byte
	err error
	// A state with pointers has regions. Each is stored after the root, in the order
	// in which it is first referred to, and so numbered.
	regions regions
	numbers map[int]int
	order   []int
	parts   []*Type
}

// AppendState encodes the state at v for a checkpoint.
func (p *Type) AppendState(b []byte, v unsafe.Pointer) ([]byte, error) {
	s := storer{b: b}
	if root := (region{v, p, 1}); p.hasPointers() {
		s.regions, s.parts = survey(root), p.parts()
		i, _ := s.regions.find(root)
		s.numbers, s.order = map[int]int{i: 0}, []int{i}
	}
	s.store(p, v, p.Go.String(), true)
	for i := 1; i < len(s.order); i++ {
		r := s.regions[s.order[i]]
		s.storeEach(r, "a "+r.elem.Go.String(), false)
	}
	return s.b, s.err
}

// store appends a value. own means that it is in the state itself, behind no pointer.
func (s *storer) store(p *Type, v unsafe.Pointer, name string, own bool) {
	switch {
	case p.Flat || p.kind == text || p.kind == instant || p.kind == marshaled:
		s.b = p.Append(s.b, v)
	case p.kind == record:
		for _, f := range p.fields {
			s.store(f.Type, unsafe.Add(v, f.offset), f.name, own)
		}
	case p.kind == array:
		s.storeEach(region{v, p.elem, p.length}, name, own)
	case p.kind == slice || p.kind == pointer:
		s.storeReference(p.target(v), name)
	case p.kind == table:
		s.b = wire.Bool(s.b, !p.at(v).IsNil())
		p.eachPair(p.at(v), func(key, elem unsafe.Pointer) {
			s.b = wire.Bool(s.b, true)
			s.store(p.key, key, name, false)
			s.store(p.elem, elem, name, false)
		})
		s.b = wire.Bool(s.b, false)
	case p.at(v).IsZero() || own && (p.tagged || p.kind == forbidden):
		s.b = wire.Bool(s.b, p.at(v).IsZero())
	case s.err == nil && own:
		s.err = fmt.Errorf(`%s is %s, which a checkpoint cannot hold: if it never changes, tag it sim:"const"`, name, p.describe())
	case s.err == nil:
		s.err = fmt.Errorf("%s is %s, which a checkpoint cannot hold", name, p.describe())
	}
}

func (s *storer) storeEach(r region, name string, own bool) {
	for i := range r.n {
		s.store(r.elem, r.elem.index(r.at, i), name, own)
	}
}

func (s *storer) storeReference(r region, name string) {
	if s.b = wire.Bool(s.b, r.at != nil); r.at == nil {
		return
	}
	if s.b = wire.Int(s.b, r.n); s.regions == nil || r.size() == 0 {
		s.storeEach(r, name, false)
		return
	}
	i, offset := s.regions.find(r)
	number, known := s.numbers[i]
	if !known {
		number = len(s.order)
		s.numbers[i], s.order = number, append(s.order, i)
	}
	if s.b = wire.Int(wire.Int(s.b, number), int(offset)); !known {
		s.b = wire.Int(wire.Int(s.b, slices.Index(s.parts, s.regions[i].elem)), s.regions[i].n)
	}
}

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

// DecodeState overwrites the state at v with what AppendState wrote.
func (p *Type) DecodeState(data []byte, v unsafe.Pointer) error {
	l := loader{Reader: &wire.Reader{Rest: data}, budget: len(data)}
	if p.hasPointers() {
		l.regions, l.parts = []region{{v, p, 1}}, p.parts()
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
	if l.depth++; l.depth > maxStateDepth {
		l.Fail()
	}
	switch {
	case l.Err != nil:
	case p.Flat || p.kind == text || p.kind == instant:
		p.Decode(l.Reader, v)
	case p.kind == marshaled:
		p.at(v).SetZero()
		p.Decode(l.Reader, v)
	case p.kind == record:
		for _, f := range p.fields {
			l.load(f.Type, unsafe.Add(v, f.offset))
		}
	case p.kind == array:
		l.loadEach(region{v, p.elem, p.length})
	case p.kind == slice:
		r := l.loadReference(p.elem)
		*(*sliceHeader)(v) = sliceHeader{r.at, r.n, r.n}
	case p.kind == pointer:
		r := l.loadReference(p.elem)
		if *(*unsafe.Pointer)(v) = r.at; r.at != nil && r.n != 1 {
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
	if m.SetZero(); l.Bool() {
		m.Set(reflect.MakeMap(p.Go))
	}
	for l.Bool() {
		key, elem := p.key.New(), p.elem.New()
		l.load(p.key, key)
		if l.load(p.elem, elem); m.IsNil() {
			l.Fail()
			return
		}
		m.SetMapIndex(p.key.at(key), p.elem.at(elem))
	}
}

// allocate makes a region, if the data is long enough to fill it.
func (l *loader) allocate(elem *Type, n int) region {
	if l.budget -= n * int(min(elem.Size, 1)); l.budget < -maxStateDepth || l.Err != nil {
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
	number, offset := l.Index(len(l.regions)+1), uintptr(l.Index(1<<31-1))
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

// holds reports whether a value of type p has one of type inner at the offset.
func (p *Type) holds(inner *Type, offset uintptr) bool {
	if p == inner && offset == 0 {
		return true
	}
	if p.kind == array && offset < p.Size {
		return p.elem.holds(inner, offset%p.elem.Size)
	}
	return slices.ContainsFunc(p.fields, func(f field) bool { return offset-f.offset < f.Size && f.holds(inner, offset-f.offset) })
}
