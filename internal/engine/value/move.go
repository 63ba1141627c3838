package value

import (
	"reflect"
	"sync"
	"unsafe"
)

// mover writes the contents of a graph to other addresses, and redirects the references in them to match.
type mover struct {
	*graph
	oldEnv, newEnv Env
	purpose        purpose
	// to and maps have the new address of each block and map. root is the index of the value's own block.
	to, maps []unsafe.Pointer
	root     int
	// fresh means that every block but the root goes to new memory.
	fresh bool
}

func newMover(g *graph, old, now Env) *mover {
	m := &mover{graph: g}
	m.start(old, now, saving)
	return m
}

// start readies the mover, with each block and map going to the address that it has.
func (m *mover) start(old, now Env, why purpose) {
	m.oldEnv = old
	m.newEnv = now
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

// moveRoot has the value at from go to another address. The value must be a whole block.
func (m *mover) moveRoot(p *Type, from, to unsafe.Pointer) {
	if p != nil && p.Size > 0 {
		m.root = m.find(region{from, p, 1})
		m.to[m.root] = to
	}
}

// moveRest has every other block and map go to new memory.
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

// write puts the contents at their new addresses. Memory that is not new is written only if it differs, since
// other threads may be reading it.
func (m *mover) write() {
	for i, b := range m.blocks {
		to := m.to[i]
		switch {
		case b.fixed:
		case m.fresh:
			if to != b.contents {
				b.elem.assignEach(to, b.contents, b.n)
			}
			m.redirectEach(b.elem, to, b.n)
		default:
			contents := m.redirected(b.elem, b.contents, b.n)
			if !b.elem.equal(to, contents, b.n) {
				b.elem.assignEach(to, contents, b.n)
			}
		}
	}
	for i, e := range m.graph.maps {
		if !e.fixed {
			e.at = m.maps[i]
			e.keys = m.redirected(e.typ.key, e.keys, e.n)
			e.elems = m.redirected(e.typ.elem, e.elems, e.n)
			e.writeBack()
		}
	}
}

// redirected returns the n values at v with their references redirected. It leaves the originals as they are.
func (m *mover) redirected(elem *Type, v unsafe.Pointer, n int) unsafe.Pointer {
	if elem.Shallow || n == 0 {
		return v
	}
	moved := elem.newRegion(n)
	elem.assignEach(moved, v, n)
	m.redirectEach(elem, moved, n)
	return moved
}

func (m *mover) redirectEach(elem *Type, v unsafe.Pointer, n int) {
	for i := 0; i < n && !elem.Shallow; i++ {
		m.redirect(elem, elem.index(v, i))
	}
}

// redirect makes the references in the value at v lead to the new addresses.
func (m *mover) redirect(p *Type, v unsafe.Pointer) {
	if p.Shallow {
		return
	}
	switch p.kind {
	case record:
		for i := range p.fields {
			m.redirect(p.fields[i].Type, unsafe.Add(v, p.fields[i].offset))
		}
	case array:
		m.redirectEach(p.elem, v, p.length)
	case slice, pointer:
		r := p.extent(v, m.purpose)
		// A slice of constant data may have been copied, but a pointer into it stays.
		if p.kind == slice || m.oldEnv.Constants.graphOrNil().find(r) < 0 {
			*word(v) = m.newAddress(r)
		}
		if p.kind == slice {
			(*sliceHeader)(v).Cap = r.n
		}
	case table:
		if i := m.findMap(*word(v)); i >= 0 {
			*word(v) = m.maps[i]
		}
	case dynamic:
		inner, data, boxed := p.inside(v)
		if boxed && !inner.Shallow {
			*word(data) = m.newAddress(region{*word(data), inner, 1})
		} else if inner != nil && !boxed {
			m.redirect(inner, data)
		}
	case marshaled:
		m.redirect(p.raw, v)
	}
}

// newAddress returns where a region goes. One that is outside the graph stays where it is.
func (m *mover) newAddress(r region) unsafe.Pointer {
	switch {
	case r.at == nil || r.size() == 0:
		return r.at
	case r.at == m.oldEnv.Stream:
		return m.newEnv.Stream
	}
	if i := m.find(r); i >= 0 {
		return unsafe.Add(m.to[i], m.blocks[i].offset(r.at))
	}
	return r.at
}

// Copy makes dst a full copy of the state at src, in which pointers into src point into
// dst. It returns about how many bytes that took.
func (p *Type) Copy(dst, src unsafe.Pointer, env Env) int {
	if p.Shallow {
		p.Assign(dst, src)
		return int(p.Size)
	}
	return p.copy(dst, src, env, copying)
}

// Detach turns a shallow copy of a sent value, at v, into a full one. It then shares no memory with the
// original, except that its pointers to constant data stay as they are.
func (p *Type) Detach(v unsafe.Pointer, constants *Constants) {
	switch {
	case p.Shallow:
	case p.kind == slice && p.elem.Shallow: // common, and needs no survey
		if r := p.extent(v, sending); r.at != nil && p.elem.Size > 0 {
			fresh := p.elem.newRegion(r.n)
			p.elem.assignEach(fresh, r.at, r.n)
			*word(v) = fresh
			(*sliceHeader)(v).Cap = r.n
		}
	default:
		p.copy(v, v, Env{Constants: constants}, sending)
	}
}

var movers = sync.Pool{New: func() any { return &mover{graph: new(graph)} }}

func (p *Type) copy(dst, src unsafe.Pointer, env Env, why purpose) (bytes int) {
	m := movers.Get().(*mover)
	s := surveyor{graph: m.graph, Env: env, purpose: why}
	s.reach(region{src, p, 1})
	s.finish()

	m.start(env, env, why)
	m.moveRoot(p, src, dst)
	m.moveRest()
	m.write()

	for _, b := range m.blocks {
		bytes += overhead + int(b.size())
	}
	for _, e := range m.graph.maps {
		bytes += (e.n + 1) * overhead
	}

	// A mover in the pool must not keep the value's memory alive.
	clear(m.blocks)
	clear(m.to)
	*m.graph = graph{blocks: m.blocks[:0]}
	movers.Put(m)
	return bytes
}
