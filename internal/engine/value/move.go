package value

import (
	"reflect"
	"unsafe"
)

// mover writes the contents of a graph to other places, and makes its references follow.
type mover struct {
	*graph
	old, now Env
	purpose  purpose
	// to and maps have the new place of each block and map. root is the value's own block.
	to, maps []unsafe.Pointer
	root     int
	// fresh means that every place but the root's is new memory.
	fresh bool
}

func newMover(g *graph, old, now Env) *mover {
	m := &mover{graph: g}
	m.start(old, now, saving)
	return m
}

// start leaves everything in its place.
func (m *mover) start(old, now Env, why purpose) {
	m.old = old
	m.now = now
	m.purpose = why
	m.root = -1
	m.fresh = false
	m.to = m.to[:0]
	m.maps = nil
	for _, b := range m.blocks {
		m.to = append(m.to, b.at)
	}
	for _, e := range m.graph.maps {
		m.maps = append(m.maps, e.at)
	}
}

// moveRoot moves a value that is an allocation of its own.
func (m *mover) moveRoot(p *Type, from, to unsafe.Pointer) {
	if p != nil && p.Size > 0 {
		m.root = m.find(region{from, p, 1})
		m.to[m.root] = to
	}
}

func (m *mover) moveRest() {
	m.fresh = true
	for i, b := range m.blocks {
		if i != m.root {
			m.to[i] = b.elem.newRegion(b.n)
		}
	}
	for i, e := range m.graph.maps {
		m.maps[i] = reflect.MakeMapWithSize(e.typ.Go, e.n).UnsafePointer()
	}
}

func (m *mover) write() {
	for i, b := range m.blocks {
		to := m.to[i]
		switch {
		case b.fixed:
		case m.fresh:
			if to != b.contents {
				b.elem.assignEach(to, b.contents, b.n)
			}
			m.followEach(b.elem, to, b.n)
		default:
			if contents := m.followed(b.elem, b.contents, b.n); !b.elem.equal(to, contents, b.n) {
				b.elem.assignEach(to, contents, b.n)
			}
		}
	}
	for i, e := range m.graph.maps {
		if !e.fixed {
			e.at, e.keys, e.elems = m.maps[i], m.followed(e.typ.key, e.keys, e.n), m.followed(e.typ.elem, e.elems, e.n)
			e.fill()
		}
	}
}

// followed returns n values with their references moved, and leaves those at v as they are.
func (m *mover) followed(elem *Type, v unsafe.Pointer, n int) unsafe.Pointer {
	if elem.Shallow || n == 0 {
		return v
	}
	moved := elem.newRegion(n)
	elem.assignEach(moved, v, n)
	m.followEach(elem, moved, n)
	return moved
}

func (m *mover) followEach(elem *Type, v unsafe.Pointer, n int) {
	for i := 0; i < n && !elem.Shallow; i++ {
		m.follow(elem, elem.index(v, i))
	}
}

// follow moves the references in the value at v.
func (m *mover) follow(p *Type, v unsafe.Pointer) {
	if p.Shallow {
		return
	}
	switch p.kind {
	case record:
		for i := range p.fields {
			m.follow(p.fields[i].Type, unsafe.Add(v, p.fields[i].offset))
		}
	case array:
		m.followEach(p.elem, v, p.length)
	case slice, pointer:
		r := p.extent(v, m.purpose)
		// A slice of constant data may have been copied, but a pointer into it stays.
		if p.kind == slice || m.old.Constants.plan().find(r) < 0 {
			*word(v) = m.moved(r)
		}
		if p.kind == slice {
			(*sliceHeader)(v).Cap = r.n
		}
	case table:
		if i := m.findMap(*word(v)); i >= 0 {
			*word(v) = m.maps[i]
		}
	case dynamic:
		if inner, data, boxed := p.inside(v); boxed && !inner.Shallow {
			*word(data) = m.moved(region{*word(data), inner, 1})
		} else if inner != nil && !boxed {
			m.follow(inner, data)
		}
	case marshaled:
		m.follow(p.raw, v)
	}
}

func (m *mover) moved(r region) unsafe.Pointer {
	switch {
	case r.at == nil || r.size() == 0:
		return r.at
	case r.at == m.old.Stream:
		return m.now.Stream
	}
	if i := m.find(r); i >= 0 {
		return unsafe.Add(m.to[i], m.blocks[i].offset(r.at))
	}
	return r.at
}
