package value

import (
	"sync"
	"unsafe"
)

// Env is what a value may refer to without owning it. Any part may be nil.
type Env struct {
	Constants *Constants
	Anchors   *Anchors
	// Stream is the random stream of the object that has the value.
	Stream unsafe.Pointer
	// Format is that of the checkpoint that is being decoded, which lacks any later fields. 0 is the present one.
	Format int
}

// Image is a value as it was at one moment: the contents of all the memory that it
// reached, and where that is. Restoring writes them back to the same places, so every
// reference, from within or without, still leads where it did. Only what differs is
// written, so memory that other threads are reading is left alone.
type Image struct {
	graph
	typ  *Type
	root unsafe.Pointer
	env  Env
	// rooms are the copies of the last capture, for the next.
	rooms []region
	bytes int
}

// overhead is what an allocation or a map entry costs, as a number of bytes.
const overhead = 128

// Bytes is about what the image took to make, as a number of bytes.
func (img *Image) Bytes() int { return img.bytes }

// Capture makes img an image of the value at v.
func (img *Image) Capture(p *Type, v unsafe.Pointer, env Env) {
	img.typ = p
	img.root = v
	img.env = env
	img.blocks = img.blocks[:0]
	img.maps = nil
	img.mapAt = nil
	s := surveyor{graph: &img.graph, Env: env}
	s.reachRoots(p, v)
	if len(s.blocks) > 1 || len(s.maps) > 0 || len(s.blocks) == 1 && !s.blocks[0].elem.Shallow {
		s.finish()
	}
	img.keep()
}

func (s *surveyor) reachRoots(p *Type, v unsafe.Pointer) {
	if p != nil {
		s.reach(region{v, p, 1})
	}
	if a := s.Anchors; a != nil && a.whole {
		for _, i := range a.order {
			if !a.blocks[i].fixed {
				s.reach(a.blocks[i].region)
			}
		}
		for _, e := range a.maps {
			s.reachMap(e.typ, e.at)
		}
	}
}

// keep copies the blocks.
func (img *Image) keep() {
	img.bytes = -overhead
	for i := range img.blocks {
		b := &img.blocks[i]
		if b.fixed {
			continue
		}
		for len(img.rooms) <= i {
			img.rooms = append(img.rooms, region{})
		}
		room := &img.rooms[i]
		if room.elem != b.elem || room.n < b.n || room.n > 4*b.n+8 {
			*room = region{b.elem.newRegion(b.n), b.elem, b.n}
		}
		b.elem.assignEach(room.at, b.at, b.n)
		img.bytes = img.bytes + overhead + int(b.size())
		b.contents = room.at
	}
	for _, e := range img.maps {
		img.bytes += (e.n + 1) * int(overhead+e.typ.key.Size+e.typ.elem.Size)
	}
	img.bytes = max(img.bytes, 0)
}

// Present returns an image of the same memory as it is now, which undoes a Restore.
func (img *Image) Present() *Image {
	now := &Image{typ: img.typ, root: img.root, env: img.env}
	now.blocks = append(now.blocks, img.blocks...)
	now.maps = append(now.maps, img.maps...)
	for i := range now.maps {
		now.maps[i].list(false)
	}
	now.keep()
	return now
}

// Restore puts everything back where it was.
func (img *Image) Restore() {
	for i := range img.blocks {
		if b := &img.blocks[i]; !b.fixed && !b.elem.equal(b.at, b.contents, b.n) {
			b.elem.assignEach(b.at, b.contents, b.n)
		}
	}
	for i := range img.maps {
		if e := &img.maps[i]; !e.fixed {
			e.fill()
		}
	}
}

// isCurrent reports whether the map still holds what was listed.
func (e *entries) isCurrent() bool {
	m := e.live()
	key := e.typ.key
	elem := e.typ.elem
	if m.Len() != e.n {
		return false
	}
	found := elem.New()
	for i := range e.n {
		v := m.MapIndex(key.at(key.index(e.keys, i)))
		if !v.IsValid() {
			return false
		}
		elem.at(found).Set(v)
		if !elem.equal(found, elem.index(e.elems, i), 1) {
			return false
		}
	}
	return true
}

// fill makes the map hold what was listed.
func (e *entries) fill() {
	if e.isCurrent() {
		return
	}
	m := e.live()
	key := e.typ.key
	elem := e.typ.elem
	m.Clear()
	for i := range e.n {
		m.SetMapIndex(key.at(key.index(e.keys, i)), elem.at(elem.index(e.elems, i)))
	}
}

// RestoreAt is Restore for a value that now lies at v, or has another stream. The rest of its
// memory is taken over as it is.
func (img *Image) RestoreAt(v unsafe.Pointer, env Env) {
	if v == img.root && env.Stream == img.env.Stream {
		img.Restore()
		return
	}
	m := newMover(&img.graph, img.env, env)
	m.moveRoot(img.typ, img.root, v)
	m.write()
}

// CopyTo makes the value at v a copy of the image that shares no memory with it.
func (img *Image) CopyTo(v unsafe.Pointer, env Env) {
	m := newMover(&img.graph, img.env, env)
	m.moveRoot(img.typ, img.root, v)
	m.moveRest()
	m.write()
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

// Detach makes the sent value at v share no memory with the one that it was assigned
// from, but for pointers to constant data.
func (p *Type) Detach(v unsafe.Pointer, constants *Constants) {
	switch {
	case p.Shallow:
	case p.kind == slice && p.elem.Shallow:
		if r := p.extent(v, sending); r.at != nil && p.elem.Size > 0 {
			fresh := p.elem.newRegion(r.n)
			p.elem.assignEach(fresh, r.at, r.n)
			*word(v), (*sliceHeader)(v).Cap = fresh, r.n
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
	clear(m.blocks)
	clear(m.to)
	*m.graph = graph{blocks: m.blocks[:0]}
	movers.Put(m)
	return bytes
}
