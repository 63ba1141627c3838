package value

import (
	"reflect"
	"slices"
	"unsafe"
)

// Up to format 3, a save point held all that a Loop's state reached, and as much of its client's receiver as
// seemed to be its own. To read one, the same memory must be found in the same order. Only rebuild/release3.go
// uses this file.

// Limit says which of the memory that a receiver reaches was left out. Any part may be zero.
type Limit struct {
	// Shared has the start of what other receivers reach too.
	Shared map[unsafe.Pointer]bool
	// Bytes is how much was saved at most.
	Bytes int
}

// stop returns a surveyor's stop for one survey within the limit. The first region is never too large.
func (l Limit) stop() func(region) bool {
	left := l.Bytes
	return func(r region) bool {
		if l.Shared[r.at] {
			return true
		}
		first := left == l.Bytes
		left -= overhead + int(r.size())
		return l.Bytes > 0 && left < 0 && !first
	}
}

// NeededNoAnchors reports whether a state of the type was written without any.
func (p *Type) NeededNoAnchors() bool { return p.Shallow && p.has&hasConstant == 0 }

// Format3Anchors surveys a state, and a receiver within a limit. Either may be zero.
func Format3Anchors(state, receiver Root, limit Limit, env Env) *Anchors {
	var img Image
	var roots []Root
	s := anchorSurveyor(&img, env)
	if state.Type != nil {
		s.reach(state.region())
		s.explore()
		roots = append(roots, state)
	}
	if receiver.Type != nil {
		s.stop = limit.stop()
		s.reach(receiver.region())
		s.explore()
		roots = append(roots, receiver)
	}
	// The state's constants were not saved. They were listed only if the rest could point into them.
	if state.Type != nil && state.Type.PointsIntoConstants() {
		for _, b := range listConstants([]Root{state}, env.Constants).blocks {
			b.fixed = true
			b.rank += len(s.blocks)
			img.blocks = append(img.blocks, b)
		}
		s.done = len(s.blocks)
	}
	s.finish()
	return anchorsIn(&img, roots)
}

// CaptureWithin is Capture for as much as a limit allows.
func (img *Image) CaptureWithin(r Root, limit Limit, env Env) {
	*img = Image{typ: r.Type, root: r.At, env: env}
	s := surveyor{graph: &img.graph, Env: env, orderly: true, stop: limit.stop()}
	s.reach(r.region())
	s.finish()
	img.copyBlocks()
}

// Renew is like Restore, but of the memory that has changed it overwrites only the value itself. The rest may
// have been given to another object, so it is left as it is, and the value gets new copies.
func (img *Image) Renew() {
	m := newMover(&img.graph, img.env, img.env)
	root := img.find(region{img.root, img.typ, 1})
	for i, b := range img.blocks {
		if i != root && !b.fixed && !b.elem.equal(b.at, b.contents, b.n) {
			m.to[i] = b.elem.newRegion(b.n)
		}
	}
	for i := range img.maps {
		if e := &img.maps[i]; !e.fixed && !e.isCurrent() {
			m.maps[i] = reflect.MakeMapWithSize(e.typ.Go, e.n).UnsafePointer()
		}
	}
	m.write()
}

// Shared returns the addresses of the blocks and maps that more than one of the roots reaches. It surveys from
// all of them in turn, a step at a time, so that it need not look into what they share.
func Shared(roots []Root, constants *Constants) map[unsafe.Pointer]bool {
	shared := map[unsafe.Pointer]bool{}
	owner := map[unsafe.Pointer]int{}
	all := make([]*surveyor, len(roots))
	for i, r := range roots {
		all[i] = &surveyor{graph: new(graph), Env: Env{Constants: constants}, stop: func(r region) bool {
			if first, owned := owner[r.at]; !owned {
				owner[r.at] = i
			} else if first != i {
				shared[r.at] = true
			}
			return shared[r.at]
		}}
		all[i].reach(r.region())
	}
	for len(all) > 0 {
		for _, s := range all {
			for i := s.done; i < len(s.blocks); i++ {
				s.blocks[i].fixed = shared[s.blocks[i].at]
			}
			for i := s.mapsDone; i < len(s.maps); i++ {
				if shared[s.maps[i].at] {
					s.maps[i].n = 0
				}
			}
			s.step()
		}
		all = slices.DeleteFunc(all, func(s *surveyor) bool {
			return s.done == len(s.blocks) && s.mapsDone == len(s.maps)
		})
	}
	return shared
}
