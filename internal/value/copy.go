package value

import (
	"errors"
	"reflect"
	"unsafe"
)

// MaxDepth is how many pointers, slices and maps deep a sent value may nest.
const MaxDepth = 200

// ErrTooDeep is the panic for a sent value that nests beyond MaxDepth.
var ErrTooDeep = errors.New("the value has a cycle, or nests more than 200 deep, so it cannot cross a site")

type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

func (p *Type) at(v unsafe.Pointer) reflect.Value { return reflect.NewAt(p.Go, v).Elem() }

func (p *Type) bytes(v unsafe.Pointer, n int) []byte {
	return unsafe.Slice((*byte)(v), int(p.Size)*n)
}

func (p *Type) index(v unsafe.Pointer, i int) unsafe.Pointer { return unsafe.Add(v, uintptr(i)*p.Size) }

// New returns a pointer to a zero value.
func (p *Type) New() unsafe.Pointer { return reflect.New(p.Go).UnsafePointer() }

// Assign is *dst = *src.
func (p *Type) Assign(dst, src unsafe.Pointer) {
	if p.Flat {
		copy(p.bytes(dst, 1), p.bytes(src, 1))
		return
	}
	p.at(dst).Set(p.at(src))
}

// Detach makes the sent value at v share no memory with the one that it was
// assigned from. Two pointers to one thing become two things, as on the wire.
func (p *Type) Detach(v unsafe.Pointer) {
	if !p.Shallow {
		(&copier{}).detach(p, v)
	}
}

// CopyState makes dst a full copy of the state at src, in which pointers to one
// thing still point to one thing, and pointers into src point into dst. It
// returns about how many bytes that took.
func (p *Type) CopyState(dst, src unsafe.Pointer) int {
	p.Assign(dst, src)
	return p.DetachState(dst, src)
}

// DetachState is CopyState for a dst that has been assigned already.
func (p *Type) DetachState(dst, src unsafe.Pointer) int {
	if p.Shallow {
		return int(p.Size)
	}
	c := copier{src: src, dst: dst, size: p.Size}
	c.detach(p, dst)
	return int(p.Size + c.allocated)
}

type pointee struct {
	at unsafe.Pointer
	*Type
}

// overhead is what an allocation or a map entry costs, as a number of bytes.
const overhead = 128

type copier struct {
	src, dst  unsafe.Pointer // the state itself; nil for a sent value
	size      uintptr
	copies    map[pointee]unsafe.Pointer
	depth     int
	allocated uintptr
}

func (c *copier) detach(p *Type, v unsafe.Pointer) {
	if p.Shallow {
		return
	}
	switch p.kind {
	case record:
		for _, f := range p.fields {
			c.detach(f.Type, unsafe.Add(v, f.offset))
		}
		return
	case array:
		c.detachEach(p.elem, v, p.length)
		return
	}
	if c.depth++; c.depth > MaxDepth && c.src == nil {
		panic(ErrTooDeep)
	}
	switch p.kind {
	case slice:
		c.detachSlice(p, (*sliceHeader)(v))
	case pointer:
		c.detachPointer(p, (*unsafe.Pointer)(v))
	case table:
		c.detachMap(p, p.at(v))
	case dynamic:
		if box := p.at(v); !box.IsNil() {
			inner, at := unwrap(box)
			c.detach(inner, at)
			box.Set(inner.at(at))
		}
	case marshaled:
		digits := p.marshal(v)
		p.at(v).SetZero()
		_ = p.unmarshal(v, digits) // it is the type's own text
	}
	c.depth--
}

func (c *copier) detachEach(elem *Type, v unsafe.Pointer, n int) {
	for i := 0; i < n && !elem.Shallow; i++ {
		c.detach(elem, elem.index(v, i))
	}
}

func (c *copier) detachSlice(p *Type, s *sliceHeader) {
	if s.data == nil {
		return
	}
	fresh := p.makeSlice(s.len)
	c.allocated += overhead + uintptr(s.len)*p.elem.Size
	if p.elem.Flat {
		copy(p.elem.bytes(fresh.data, s.len), p.elem.bytes(s.data, s.len))
	} else {
		to := fresh
		reflect.Copy(p.at(unsafe.Pointer(&to)), p.at(unsafe.Pointer(s)))
		c.detachEach(p.elem, fresh.data, s.len)
	}
	*s = fresh
}

func (p *Type) makeSlice(n int) sliceHeader {
	if p.elem.Flat {
		words := make([]uint64, (uintptr(n)*p.elem.Size+7)/8)
		return sliceHeader{unsafe.Pointer(unsafe.SliceData(words)), n, n}
	}
	return sliceHeader{reflect.MakeSlice(p.Go, n, n).UnsafePointer(), n, n}
}

func (c *copier) detachPointer(p *Type, v *unsafe.Pointer) {
	old := pointee{*v, p.elem}
	if old.at == nil {
		return
	}
	if offset := uintptr(old.at) - uintptr(c.src); offset < c.size {
		*v = unsafe.Add(c.dst, offset)
		return
	}
	if *v = c.copies[old]; *v != nil {
		return
	}
	*v = p.elem.New()
	c.allocated += overhead + p.elem.Size
	if c.src != nil {
		if c.copies == nil {
			c.copies = map[pointee]unsafe.Pointer{}
		}
		c.copies[old] = *v
	}
	p.elem.Assign(*v, old.at)
	c.detach(p.elem, *v)
}

func (c *copier) detachMap(p *Type, m reflect.Value) {
	if m.IsNil() {
		return
	}
	fresh := reflect.MakeMapWithSize(p.Go, m.Len())
	c.allocated += uintptr(m.Len()+1) * (overhead + p.key.Size + p.elem.Size)
	p.eachPair(m, func(key, elem unsafe.Pointer) {
		c.detach(p.key, key)
		c.detach(p.elem, elem)
		fresh.SetMapIndex(p.key.at(key), p.elem.at(elem))
	})
	m.Set(fresh)
}

// eachPair lends visit an assigned copy of each key and element of m.
func (p *Type) eachPair(m reflect.Value, visit func(key, elem unsafe.Pointer)) {
	if m.Len() == 0 {
		return
	}
	key, elem := p.key.New(), p.elem.New()
	k, e := p.key.at(key), p.elem.at(elem)
	for it := m.MapRange(); it.Next(); {
		k.SetIterKey(it)
		e.SetIterValue(it)
		visit(key, elem)
	}
}

// unwrap returns an assigned copy of what an interface holds.
func unwrap(box reflect.Value) (*Type, unsafe.Pointer) {
	p := Of(box.Elem().Type())
	at := p.New()
	p.at(at).Set(box.Elem())
	return p, at
}

func (p *Type) marshal(v unsafe.Pointer) []byte {
	digits, _ := reflect.NewAt(p.Go, v).Interface().(textual).MarshalText() // numbers always have a text
	return digits
}

func (p *Type) unmarshal(v unsafe.Pointer, digits []byte) error {
	return reflect.NewAt(p.Go, v).Interface().(textual).UnmarshalText(digits)
}
