package value

import (
	"bytes"
	"math/big"
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

type sliceHeader = gohacks.Slice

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

func (p *Type) makeSlice(n int) sliceHeader {
	return sliceHeader{Data: p.elem.newRegion(n), Len: n, Cap: n}
}

// eachPair lends visit an assigned copy of each key and element of m.
func (p *Type) eachPair(m reflect.Value, visit func(key, elem unsafe.Pointer)) {
	if m.Len() == 0 {
		return
	}
	key := p.key.New()
	elem := p.elem.New()
	k := p.key.at(key)
	e := p.elem.at(elem)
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
	number := reflect.NewAt(p.Go, v).Interface()
	if f, ok := number.(*big.Float); ok { // its text would lose its precision
		digits, _ := f.GobEncode()
		return digits
	}
	digits, _ := number.(textual).MarshalText() // numbers always have a text
	return digits
}

func (p *Type) unmarshal(v unsafe.Pointer, digits []byte) error {
	number := reflect.NewAt(p.Go, v).Interface()
	if f, ok := number.(*big.Float); ok {
		return f.GobDecode(digits)
	}
	return number.(textual).UnmarshalText(digits)
}

// newRegion returns n zero values.
func (p *Type) newRegion(n int) unsafe.Pointer {
	if p.Flat {
		return unsafe.Pointer(unsafe.SliceData(make([]uint64, (uintptr(n)*p.Size+7)/8)))
	}
	if n == 1 {
		return p.New()
	}
	return reflect.MakeSlice(reflect.SliceOf(p.Go), n, n).UnsafePointer()
}

// holds reports whether a value of type p has one of type inner at the offset.
func (p *Type) holds(inner *Type, offset uintptr) bool {
	if offset == 0 && (p == inner || p.Size == inner.Size && reflect.PointerTo(p.Go).ConvertibleTo(reflect.PointerTo(inner.Go))) {
		return true
	}
	if p.tagged {
		return Of(p.Go).holds(inner, offset)
	}
	if p.kind == array && offset < p.Size {
		return p.elem.holds(inner, offset%p.elem.Size)
	}
	return slices.ContainsFunc(p.fields, func(f field) bool {
		return offset-f.offset < f.Size && f.holds(inner, offset-f.offset)
	})
}

// region is n values of one type.
type region struct {
	at   unsafe.Pointer
	elem *Type
	n    int
}

func (r region) size() uintptr { return uintptr(r.n) * r.elem.Size }
func (r region) end() uintptr  { return uintptr(r.at) + r.size() }

// assignEach is Assign for n values.
func (p *Type) assignEach(dst, src unsafe.Pointer, n int) {
	switch {
	case p.Flat:
		copy(p.bytes(dst, n), p.bytes(src, n))
	case n == 1:
		p.Assign(dst, src)
	default:
		reflect.Copy(reflect.SliceAt(p.Go, dst, n), reflect.SliceAt(p.Go, src, n))
	}
}

func (p *Type) equal(a, b unsafe.Pointer, n int) bool {
	return bytes.Equal(p.bytes(a, n), p.bytes(b, n))
}

func word(v unsafe.Pointer) *unsafe.Pointer { return (*unsafe.Pointer)(v) }

// inside returns the type in the interface at v, and where the interface keeps it. See gohacks.Held.
func (p *Type) inside(v unsafe.Pointer) (inner *Type, data unsafe.Pointer, boxed bool) {
	box := p.at(v)
	if box.IsNil() {
		return nil, nil, false
	}
	inner = Of(box.Elem().Type())
	return inner, gohacks.Held(v), !inner.onePointer
}
