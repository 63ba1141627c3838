package value

import (
	"math/rand/v2"
	"reflect"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// decoder reads what an encoder wrote. Whatever the data says, a reference leads only to
// values of its own type, and the memory made is in proportion to the data.
type decoder struct {
	*wire.Reader
	env    Env
	blocks []region
	maps   []entries
	queue  []item
	// budget is how many more bytes the data can account for.
	budget int
	// depth is how many interfaces enclose the value that is being read.
	depth int
}

// A decoder allocates at most baseBudget bytes, and bytesPerByte more for each byte of data. So
// damaged data cannot use up the memory.
const (
	baseBudget   = 1 << 20
	bytesPerByte = 64
)

// These bound the numbers that are read, far above any real one, so that sums of them cannot overflow.
const (
	maxLength = 1 << 40
	maxOffset = 1 << 46
)

// Decode fills the zero value at v with what Append wrote.
func (p *Type) Decode(r *wire.Reader, v unsafe.Pointer, constants *Constants) {
	d := decoder{Reader: r, env: Env{Constants: constants}}
	switch {
	case p.Dense:
		copy(p.bytes(v, 1), r.Take(int(p.Size)))
	case p.Shallow:
		d.get(p, v)
	default:
		d.env.Anchors = BuiltAnchors(p, v, nil)
		d.decode()
	}
}

// DecodeState overwrites the state whose anchors env has, with what AppendState wrote.
func DecodeState(data []byte, env Env) error {
	d := decoder{Reader: &wire.Reader{Rest: data}, env: env}
	d.decode()
	if len(d.Rest) > 0 {
		d.Fail()
	}
	return d.Err
}

func (d *decoder) decode() {
	a := d.env.Anchors
	d.budget = bytesPerByte*len(d.Rest) + baseBudget
	if a.whole && d.Word() != a.fingerprint() {
		d.Fail()
	}
	for number, i := range a.order {
		d.blocks = append(d.blocks, a.blocks[i].region)
		if !a.blocks[i].fixed {
			d.queue = append(d.queue, item{index: number})
		}
	}
	for number, e := range a.maps {
		d.maps = append(d.maps, entries{at: e.at, typ: e.typ})
		if !e.fixed {
			d.queue = append(d.queue, item{isMap: true, index: number})
		}
	}

	// The queue grows as the contents refer to further blocks and maps.
	anchors := len(d.queue)
	for i := 0; i < len(d.queue) && d.Err == nil; i++ {
		it := d.queue[i]
		isAnchor := a.whole && i < anchors
		if !it.isMap {
			d.getBlock(d.blocks[it.index], isAnchor)
			continue
		}
		isAsAtFirst := isAnchor && d.Bool()
		if isAsAtFirst {
			a.maps[it.index].writeBack()
		} else {
			d.getEntries(d.maps[it.index])
		}
	}
}

func (d *decoder) getBlock(r region, isAnchor bool) {
	isAsAtFirst := isAnchor && d.Bool()
	if !isAsAtFirst {
		d.getEach(r.elem, r.at, r.n)
	} else if first := d.env.Anchors.read(r); !r.elem.equal(r.at, first, r.n) {
		r.elem.assignEach(r.at, first, r.n)
	}
}

func (d *decoder) getEntries(e entries) {
	defer func() {
		if recover() != nil { // a key that cannot be hashed
			d.Fail()
		}
	}()
	key, elem := e.typ.key, e.typ.elem
	e.n = d.Index(len(d.Rest) + 2)
	if e.n > 0 {
		e.keys, e.elems = d.allocate(key, e.n), d.allocate(elem, e.n)
	}
	for i := 0; i < e.n && d.Err == nil; i++ {
		d.get(key, key.index(e.keys, i))
		d.get(elem, elem.index(e.elems, i))
	}
	if d.Err == nil {
		e.writeBack()
	}
}

func (d *decoder) allocate(elem *Type, n int) unsafe.Pointer {
	if d.Err != nil || elem.Size > 0 && n > d.budget/int(elem.Size) {
		d.Fail()
		return nil
	}
	d.budget -= n * int(elem.Size)
	return elem.newRegion(n)
}

func (d *decoder) getEach(elem *Type, v unsafe.Pointer, n int) {
	if elem.Dense {
		copy(elem.bytes(v, n), d.Take(n*int(elem.Size)))
		return
	}
	for i := 0; i < n && d.Err == nil; i++ {
		d.get(elem, elem.index(v, i))
	}
}

func (d *decoder) get(p *Type, v unsafe.Pointer) {
	switch {
	case d.Err != nil:
	case p.Dense || p.kind == text:
		p.DecodeTree(d.Reader, v)
	case p.interned:
		d.getHandle(p, v)
	case p.kind == record:
		for i := range p.fields {
			f := &p.fields[i]
			if d.env.Format == 0 || f.since <= d.env.Format {
				d.get(f.Type, unsafe.Add(v, f.offset))
			}
		}
	case p.kind == array:
		d.getEach(p.elem, v, p.length)
	case p.kind == instant:
		*(*time.Time)(v) = time.Unix(int64(d.Word()), int64(d.Index(1e9)))
		*gohacks.Zone(v) = d.env.Constants.readZone(d.Reader)
	case p.zone:
		*(**time.Location)(v) = d.env.Constants.readZone(d.Reader)
	case p.kind == marshaled:
		p.at(v).SetZero()
		p.DecodeTree(d.Reader, v)
	case p.kind == slice:
		capacity := d.Index(maxLength)
		length := d.Index(capacity + 1)
		if at := d.getReference(p.elem, capacity); at != nil {
			*(*sliceHeader)(v) = sliceHeader{Data: at, Len: length, Cap: capacity}
		} else {
			*(*sliceHeader)(v) = sliceHeader{}
		}
	case p.kind == pointer:
		*word(v) = d.getReference(p.elem, 1)
	case p.kind == table:
		*word(v) = d.getMap(p)
	default:
		d.getSlot(p, v)
	}
}

// getHandle reads a unique.Handle, and interns its value in this process.
func (d *decoder) getHandle(p *Type, v unsafe.Pointer) {
	*word(v) = nil
	if !d.Bool() {
		return
	}
	intern := interners[p.Go]
	if intern == nil {
		d.Fail()
		return
	}
	elem := p.fields[0].elem
	value := elem.New()
	d.get(elem, value)
	if d.Err == nil {
		*word(v) = intern(value)
	}
}

// getReference reads a reference to n values of a type, and returns their address. It fails unless
// the block that the data names has such values there.
func (d *decoder) getReference(elem *Type, n int) unsafe.Pointer {
	var whole region
	c := d.env.Constants
	switch d.Index(variableRef + 1) {
	case nilRef:
		return nil
	case emptyRef:
		if n == 0 || elem.Size == 0 {
			return elem.newRegion(0)
		}
	case streamRef:
		if n == 1 && elem.Go == reflect.TypeFor[rand.Rand]() && d.env.Stream != nil {
			return d.env.Stream
		}
	case constantRef:
		if i := d.Uint(); c != nil && i < uint64(len(c.order)) {
			whole = c.blocks[c.order[i]].region
		}
	case variableRef:
		if rank := c.readName(d.Reader, blockNumbers); rank >= 0 {
			whole = c.variables.withRank(rank)
		}
	case knownRef:
		i := d.Index(len(d.blocks))
		if d.Err == nil {
			whole = d.blocks[i]
		}
	case newRef:
		t := d.getType()
		n := d.Index(maxLength)
		if d.Err == nil && t.Size > 0 {
			whole = region{d.allocate(t, n), t, n}
			d.queue = append(d.queue, item{index: len(d.blocks)})
			d.blocks = append(d.blocks, whole)
		}
	}
	offset := uintptr(d.Index(maxOffset))
	if d.Err == nil && whole.at != nil && whole.contains(elem, offset, n) {
		return unsafe.Add(whole.at, offset)
	}
	d.Fail()
	return nil
}

// contains reports whether the region has n values of a type at an offset.
func (r region) contains(elem *Type, offset uintptr, n int) bool {
	if elem.Size == 0 || n == 0 || offset >= r.size() || uintptr(n) > (r.size()-offset)/elem.Size {
		return false
	}
	for elem.kind == array {
		elem, n = elem.elem, n*elem.length
	}
	if r.elem.Flat && elem.Flat {
		return offset%uintptr(elem.Go.Align()) == 0 && uintptr(r.at)%uintptr(elem.Go.Align()) == 0
	}
	if r.elem == elem {
		return offset%elem.Size == 0
	}
	for i := range uintptr(n) {
		if !r.elem.holds(elem, (offset+i*elem.Size)%r.elem.Size) {
			return false
		}
	}
	return true
}

func (d *decoder) getMap(p *Type) unsafe.Pointer {
	var e entries
	c := d.env.Constants
	switch d.Index(variableRef + 1) {
	case nilRef:
		return nil
	case constantRef:
		if i := d.Uint(); c != nil && i < uint64(len(c.maps)) {
			e = c.maps[i]
		}
	case variableRef:
		if i := c.readName(d.Reader, mapNumbers); i >= 0 && i < len(c.variables.maps) {
			e = c.variables.maps[i]
		}
	case knownRef:
		i := d.Index(len(d.maps))
		if d.Err == nil {
			e = d.maps[i]
		}
	case newRef:
		e = entries{at: reflect.MakeMap(p.Go).UnsafePointer(), typ: p}
		d.queue = append(d.queue, item{isMap: true, index: len(d.maps)})
		d.maps = append(d.maps, e)
	}
	if e.at == nil || e.typ.key != p.key || e.typ.elem != p.elem {
		d.Fail()
		return nil
	}
	return e.at
}

func (d *decoder) getType() *Type {
	types := d.env.Anchors.catalogue(d.Index(len(d.env.Anchors.roots) + 1))
	return types[d.Index(len(types))]
}

func (d *decoder) getSlot(p *Type, v unsafe.Pointer) {
	tag := d.Index(valueSlot + 1)
	switch {
	case tag == zeroSlot:
		p.at(v).SetZero()
	case tag == builtSlot:
		if first := d.env.Anchors.first(p, v); first != nil {
			p.Assign(v, first)
		} else {
			d.Fail()
		}
	case p.tagged:
		d.get(Of(p.Go), v)
	case p.kind != dynamic || d.depth > MaxDepth:
		d.Fail()
	default:
		inner := d.getType()
		at := d.allocate(inner, 1)
		if at == nil || inner.kind == dynamic || !inner.Go.Implements(p.Go) {
			d.Fail()
		} else {
			d.depth++
			d.get(inner, at)
			d.depth--
			p.at(v).Set(inner.at(at))
		}
	}
}
