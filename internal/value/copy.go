package value

import (
	"errors"
	"math/big"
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
	c := copier{state: true}
	if p.hasPointers() {
		root := region{src, p, 1}
		c.regions, c.maps = survey(root), map[unsafe.Pointer]unsafe.Pointer{}
		c.copies = make([]unsafe.Pointer, len(c.regions))
		i, _ := c.regions.find(root)
		c.copies[i] = dst
	}
	c.detach(p, dst)
	for ; len(c.undetached) > 0; c.undetached = c.undetached[1:] {
		c.detachEach(c.undetached[0].elem, c.undetached[0].at, c.undetached[0].n)
	}
	return int(p.Size + c.allocated)
}

// overhead is what an allocation or a map entry costs, as a number of bytes.
const overhead = 128

type copier struct {
	// state is false for a sent value, whose depth is limited.
	state     bool
	depth     int
	allocated uintptr
	// A state with pointers has regions, each with its copy once it is made, and maps
	// with theirs.
	regions    regions
	copies     []unsafe.Pointer
	undetached []region
	maps       map[unsafe.Pointer]unsafe.Pointer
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
	if c.depth++; c.depth > MaxDepth && !c.state {
		panic(ErrTooDeep)
	}
	switch p.kind {
	case slice:
		r := p.target(v)
		*(*sliceHeader)(v) = sliceHeader{c.relocate(r), r.n, r.n}
	case pointer:
		*(*unsafe.Pointer)(v) = c.relocate(p.target(v))
	case table:
		c.detachMap(p, v)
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

// relocate returns the copy of some memory.
func (c *copier) relocate(r region) unsafe.Pointer {
	if r.at == nil {
		return nil
	} else if c.regions == nil || r.size() == 0 {
		fresh := c.duplicate(r)
		c.detachEach(r.elem, fresh, r.n)
		return fresh
	}
	i, offset := c.regions.find(r)
	if whole := c.regions[i]; c.copies[i] == nil {
		c.copies[i] = c.duplicate(whole)
		c.undetached = append(c.undetached, region{c.copies[i], whole.elem, whole.n})
	}
	return unsafe.Add(c.copies[i], offset)
}

func (c *copier) duplicate(r region) unsafe.Pointer {
	c.allocated += overhead + r.size()
	fresh := r.elem.newRegion(r.n)
	if r.elem.Flat {
		copy(r.elem.bytes(fresh, r.n), r.elem.bytes(r.at, r.n))
	} else {
		reflect.Copy(reflect.SliceAt(r.elem.Go, fresh, r.n), reflect.SliceAt(r.elem.Go, r.at, r.n))
	}
	return fresh
}

func (p *Type) makeSlice(n int) sliceHeader { return sliceHeader{p.elem.newRegion(n), n, n} }

func (c *copier) detachMap(p *Type, v unsafe.Pointer) {
	m := p.at(v)
	if m.IsNil() {
		return
	} else if made := c.maps[m.UnsafePointer()]; made != nil {
		*(*unsafe.Pointer)(v) = made
		return
	}
	fresh := reflect.MakeMapWithSize(p.Go, m.Len())
	if c.maps != nil {
		c.maps[m.UnsafePointer()] = fresh.UnsafePointer()
	}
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
