package value

import (
	"bytes"
	"math/big"
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// This file has the small operations on raw memory. Throughout the package, a value is given as
// its Type, p, and its address, v.

type sliceHeader = gohacks.Slice

// at returns the value at v for reflection. It can be set, even if it is an unexported field.
func (p *Type) at(v unsafe.Pointer) reflect.Value { return reflect.NewAt(p.Go, v).Elem() }

// bytes returns the memory of n values that begin at v.
func (p *Type) bytes(v unsafe.Pointer, n int) []byte {
	return unsafe.Slice((*byte)(v), int(p.Size)*n)
}

// index returns the address of the ith of the values that begin at v.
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

// eachPair calls visit with a shallow copy of each key and element of m. The next call overwrites the copies.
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

// unwrap returns a shallow copy of what an interface holds.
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

// holds reports whether a value of type p has a value of type inner at the offset.
func (p *Type) holds(inner *Type, offset uintptr) bool {
	if offset == 0 && p.isAlike(inner) {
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

// isAlike reports whether a pointer to p can be converted to a pointer to other.
func (p *Type) isAlike(other *Type) bool {
	return p == other || p.Size == other.Size && reflect.PointerTo(p.Go).ConvertibleTo(reflect.PointerTo(other.Go))
}

// region is n values of one type that lie side by side.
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

// equal reports whether the n values at a have the same bits as those at b.
func (p *Type) equal(a, b unsafe.Pointer, n int) bool {
	return bytes.Equal(p.bytes(a, n), p.bytes(b, n))
}

// word returns the first word of the value at v: a pointer, a map, or a slice's data.
func word(v unsafe.Pointer) *unsafe.Pointer { return (*unsafe.Pointer)(v) }

// inside returns the type that the interface at v holds, or nil, and the address of its data word. If boxed,
// that word points to the value. Otherwise it is the value. See gohacks.Held.
func (p *Type) inside(v unsafe.Pointer) (inner *Type, data unsafe.Pointer, boxed bool) {
	box := p.at(v)
	if box.IsNil() {
		return nil, nil, false
	}
	inner = Of(box.Elem().Type())
	return inner, gohacks.Held(v), !inner.onePointer
}
