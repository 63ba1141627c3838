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

// How a pointer is stored.
const (
	nilPointer = iota
	newPointer
	oldPointer
	rootPointer
)

type storer struct {
	b    []byte
	root pointee
	seen map[pointee]int
	err  error
}

// AppendState encodes the state at v for a checkpoint.
func (p *Type) AppendState(b []byte, v unsafe.Pointer) ([]byte, error) {
	s := storer{b: b, root: pointee{v, p}}
	s.store(p, v, p.Go.String(), true)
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
		s.storeEach(p.elem, v, p.length, name, own)
	case p.kind == slice:
		h := (*sliceHeader)(v)
		if s.b = wire.Bool(s.b, h.data != nil); h.data != nil {
			s.b = wire.Int(s.b, h.len)
			s.storeEach(p.elem, h.data, h.len, name, false)
		}
	case p.kind == pointer:
		s.storePointer(pointee{*(*unsafe.Pointer)(v), p.elem}, name)
	case p.kind == table:
		s.b = wire.Bool(s.b, !p.at(v).IsNil())
		p.eachPair(p.at(v), func(key, elem unsafe.Pointer) {
			s.b = wire.Bool(s.b, true)
			s.store(p.key, key, name, false)
			s.store(p.elem, elem, name, false)
		})
		s.b = wire.Bool(s.b, false)
	case p.at(v).IsZero() || own && p.kind != dynamic && p.Go != reflect.TypeFor[error]():
		s.b = wire.Bool(s.b, p.at(v).IsZero())
	case s.err == nil:
		s.err = fmt.Errorf("%s is %s, which a checkpoint cannot hold", name, p.describe())
	}
}

func (s *storer) storeEach(elem *Type, v unsafe.Pointer, n int, name string, own bool) {
	for i := range n {
		s.store(elem, elem.index(v, i), name, own)
	}
}

func (s *storer) storePointer(to pointee, name string) {
	if i, ok := s.seen[to]; ok {
		s.b = wire.Int(append(s.b, oldPointer), i)
	} else if to.at == nil {
		s.b = append(s.b, nilPointer)
	} else if offset := uintptr(to.at) - uintptr(s.root.at); offset < s.root.Size {
		s.b = wire.Int(append(s.b, rootPointer), int(offset))
	} else {
		if s.seen == nil {
			s.seen = map[pointee]int{}
		}
		s.seen[to], s.b = len(s.seen), append(s.b, newPointer)
		s.store(to.Type, to.at, name, false)
	}
}

type loader struct {
	*wire.Reader
	root  pointee
	seen  []pointee
	depth int
}

// maxStateDepth is far more than a sent value may nest: a state may hold a long list.
const maxStateDepth = 1 << 20

// DecodeState overwrites the state at v with what AppendState wrote.
func (p *Type) DecodeState(data []byte, v unsafe.Pointer) error {
	l := loader{Reader: &wire.Reader{Rest: data}, root: pointee{v, p}}
	if l.load(p, v); len(l.Rest) > 0 {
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
		l.loadEach(p.elem, v, p.length)
	case p.kind == slice:
		var h sliceHeader
		if l.Bool() {
			h = p.makeSlice(p.elem.count(l.Reader))
			l.loadEach(p.elem, h.data, h.len)
		}
		*(*sliceHeader)(v) = h
	case p.kind == pointer:
		*(*unsafe.Pointer)(v) = l.loadPointer(p.elem)
	case p.kind == table:
		l.loadMap(p, p.at(v))
	case l.Bool():
		p.at(v).SetZero()
	}
	l.depth--
}

func (l *loader) loadEach(elem *Type, v unsafe.Pointer, n int) {
	for i := 0; i < n && l.Err == nil && elem.Size > 0; i++ {
		l.load(elem, elem.index(v, i))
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

func (l *loader) loadPointer(to *Type) unsafe.Pointer {
	switch l.Byte() {
	case nilPointer:
		return nil
	case newPointer:
		at := to.New()
		l.seen = append(l.seen, pointee{at, to})
		l.load(to, at)
		return at
	case oldPointer:
		if i := l.Index(len(l.seen)); l.Err == nil && l.seen[i].Type == to {
			return l.seen[i].at
		}
	case rootPointer:
		if offset := uintptr(l.Index(int(l.root.Size))); l.root.holds(to, offset) {
			return unsafe.Add(l.root.at, offset)
		}
	}
	l.Fail()
	return nil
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
