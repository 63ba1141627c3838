package value

import (
	"bytes"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// MaxDepth is how many pointers, slices and maps deep a tree may nest.
const MaxDepth = 200

// AppendTree encodes the sendable value at v as a tree: two pointers to one thing become two things, and there
// must be no cycle (see [Type.IsTree]). Equal values give equal bytes, so it suits keys. Format 1 has all
// messages in this form.
func (p *Type) AppendTree(b []byte, v unsafe.Pointer) []byte {
	if p.Dense {
		return append(b, p.bytes(v, 1)...)
	}
	switch p.kind {
	case text:
		return wire.Bytes(b, *(*string)(v))
	case record:
		for _, f := range p.fields {
			b = f.AppendTree(b, unsafe.Add(v, f.offset))
		}
	case array:
		return p.elem.appendEach(b, v, p.length)
	case slice:
		s := (*sliceHeader)(v)
		b = wire.Bool(b, s.Data != nil)
		if s.Data != nil {
			return p.elem.appendEach(wire.Int(b, s.Len), s.Data, s.Len)
		}
	case pointer:
		to := *(*unsafe.Pointer)(v)
		b = wire.Bool(b, to != nil)
		if to != nil {
			return p.elem.AppendTree(b, to)
		}
	case table:
		return p.appendMap(b, p.at(v))
	case instant:
		return appendInstant(b, *(*time.Time)(v))
	case marshaled:
		return wire.Bytes(b, p.marshal(v))
	}
	return b
}

func (p *Type) appendMap(b []byte, m reflect.Value) []byte {
	b = wire.Bool(b, !m.IsNil())
	if m.IsNil() {
		return b
	}
	var pairs [][]byte
	p.eachPair(m, func(key, elem unsafe.Pointer) {
		pair := wire.Bool(nil, true) // a false ends the list
		pair = p.key.AppendTree(pair, key)
		pairs = append(pairs, p.elem.AppendTree(pair, elem))
	})
	slices.SortFunc(pairs, bytes.Compare)
	return wire.Bool(append(b, slices.Concat(pairs...)...), false)
}

func (p *Type) appendEach(b []byte, v unsafe.Pointer, n int) []byte {
	if p.Dense {
		return append(b, p.bytes(v, n)...)
	}
	for i := range n {
		b = p.AppendTree(b, p.index(v, i))
	}
	return b
}

// DecodeTree fills the zero value at v with what AppendTree wrote.
func (p *Type) DecodeTree(r *wire.Reader, v unsafe.Pointer) { p.decode(r, v, 0) }

func (p *Type) decode(r *wire.Reader, v unsafe.Pointer, depth int) {
	if p.Dense {
		copy(p.bytes(v, 1), r.Take(int(p.Size)))
		return
	}
	if depth > MaxDepth {
		r.Fail()
		return
	}
	switch p.kind {
	case text:
		*(*string)(v) = r.Text()
	case record:
		for _, f := range p.fields {
			f.decode(r, unsafe.Add(v, f.offset), depth)
		}
		if intern := interners[p.Go]; intern != nil && *word(v) != nil {
			*word(v) = intern(*word(v))
		}
	case array:
		p.elem.decodeEach(r, v, p.length, depth)
	case slice:
		if r.Bool() {
			s := p.makeSlice(p.elem.readLength(r))
			p.elem.decodeEach(r, s.Data, s.Len, depth+1)
			*(*sliceHeader)(v) = s
		}
	case pointer:
		if r.Bool() {
			to := p.elem.New()
			p.elem.decode(r, to, depth+1)
			*(*unsafe.Pointer)(v) = to
		}
	case table:
		if r.Bool() {
			p.decodeMap(r, p.at(v), depth+1)
		}
	case instant:
		*(*time.Time)(v) = decodeInstant(r)
	case marshaled:
		if p.unmarshal(v, r.Bytes()) != nil {
			r.Fail()
		}
	}
}

func (p *Type) decodeMap(r *wire.Reader, m reflect.Value, depth int) {
	m.Set(reflect.MakeMap(p.Go))
	for r.Bool() {
		key := p.key.New()
		elem := p.elem.New()
		p.key.decode(r, key, depth)
		p.elem.decode(r, elem, depth)
		m.SetMapIndex(p.key.at(key), p.elem.at(elem))
	}
}

// readLength reads the length of a slice of p. It fails if the bytes that are left could not hold so many.
func (p *Type) readLength(r *wire.Reader) int {
	switch {
	case p.Size == 0:
		return r.Index(1 << 30)
	case p.Dense:
		return r.Index(len(r.Rest)/int(p.Size) + 1)
	}
	return r.Count()
}

func (p *Type) decodeEach(r *wire.Reader, v unsafe.Pointer, n, depth int) {
	if p.Dense {
		copy(p.bytes(v, n), r.Take(int(p.Size)*n))
		return
	}
	for i := 0; i < n && r.Err == nil; i++ {
		p.decode(r, p.index(v, i), depth)
	}
}

func appendInstant(b []byte, t time.Time) []byte {
	_, offset := t.Zone()
	b = wire.Int(wire.Word(b, uint64(t.Unix())), t.Nanosecond())
	return wire.Bytes(wire.Word(b, uint64(offset)), t.Location().String())
}

func decodeInstant(r *wire.Reader) time.Time {
	t := time.Unix(int64(r.Word()), int64(r.Index(1e9)))
	offset := int(r.Word())
	name := r.Text()
	if zone, err := time.LoadLocation(name); err == nil {
		if _, same := t.In(zone).Zone(); same == offset {
			return t.In(zone)
		}
	}
	return t.In(time.FixedZone(name, offset))
}
