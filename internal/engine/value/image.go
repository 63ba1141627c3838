package value

import (
	"unsafe"
)

// Env is what a value may refer to without owning it. Any part may be nil.
type Env struct {
	Constants *Constants
	Anchors   *Anchors
	// Stream is the random stream of the object that has the value.
	Stream unsafe.Pointer
	// Format is that of the checkpoint that is being decoded, which lacks the fields that were added later. 0
	// means the present format.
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
	// buffers hold the copies of the blocks. The next capture reuses them.
	buffers []region
	bytes   int
}

// overhead is about how many bytes could be copied in the time of one allocation or map entry.
const overhead = 128

// Bytes returns about what the image cost to make, counted as bytes copied.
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
	leadsNowhere := len(s.blocks) == 0 || len(s.blocks) == 1 && s.blocks[0].elem.Shallow
	if !leadsNowhere || len(s.maps) > 0 {
		s.finish()
	}
	img.copyBlocks()
}

// reachRoots begins a survey at the value at v, unless p is nil, and at all the anchors.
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

// copyBlocks copies the contents of each block into a buffer, and works out the image's cost. The survey has
// already copied the maps.
func (img *Image) copyBlocks() {
	img.bytes = -overhead // the first block counts only by its size
	for i := range img.blocks {
		b := &img.blocks[i]
		if b.fixed {
			continue
		}
		for len(img.buffers) <= i {
			img.buffers = append(img.buffers, region{})
		}
		buffer := &img.buffers[i]
		isWasteful := buffer.n > 4*b.n+8 // far larger than the block has become
		if buffer.elem != b.elem || buffer.n < b.n || isWasteful {
			*buffer = region{b.elem.newRegion(b.n), b.elem, b.n}
		}
		b.elem.assignEach(buffer.at, b.at, b.n)
		img.bytes += overhead + int(b.size())
		b.contents = buffer.at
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
		now.maps[i].copyEntries(false)
	}
	now.copyBlocks()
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
			e.writeBack()
		}
	}
}

// isCurrent reports whether the map holds just the entries that were copied.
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

// writeBack makes the map hold just the entries that were copied.
func (e *entries) writeBack() {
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
