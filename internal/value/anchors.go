package value

import (
	"slices"
	"unsafe"
)

// Anchors are the memory that a state reached when it began. A replay makes that memory
// again, perhaps elsewhere, and the code that it runs may keep references to it. So a state
// is restored into its anchors, rather than in their place.
type Anchors struct {
	numbered
	roots []Root
	// whole is false if the only anchor is the state itself.
	whole bool
}

// numbered is a graph whose blocks have the same numbers in every process.
type numbered struct {
	graph
	// order lists the blocks by number, and rankOf gives each block's number.
	order, rankOf []int
}

func (n *numbered) number() {
	n.order, n.rankOf = n.ranked(), make([]int, len(n.blocks))
	for rank, i := range n.order {
		n.rankOf[i] = rank
	}
}

// Root is a value, and where it lies.
type Root struct {
	Type *Type
	At   unsafe.Pointer
}

func (r Root) region() region { return region{r.At, r.Type, 1} }

// Limit says which of the memory that a root reaches is not its own. Any part may be zero.
type Limit struct {
	// Shared has the start of what others reach too.
	Shared map[unsafe.Pointer]bool
	// Bytes is how much is its own at most.
	Bytes int
}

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

// NewAnchors surveys a state, and what its owner has besides within a limit. Either may be zero.
func NewAnchors(state, besides Root, limit Limit, env Env) *Anchors {
	var img Image
	s := surveyor{graph: &img.graph, Env: env, orderly: true, storing: true}
	a := &Anchors{whole: true}
	// Its constants are not saved. They are listed only if the rest could point into them.
	s.Anchors = &Anchors{}
	if state.Type != nil {
		s.reach(state.region())
		s.explore()
		a.roots = append(a.roots, state)
	}
	if besides.Type != nil {
		s.stop = limit.stop()
		s.reach(besides.region())
		s.explore()
		a.roots = append(a.roots, besides)
	}
	if state.Type != nil && state.Type.PointsIntoConstants() {
		own := listConstants([]Root{state}, env.Constants)
		for _, b := range own.blocks {
			b.fixed, b.rank = true, len(s.blocks)+b.rank
			img.blocks = append(img.blocks, b)
		}
		s.done = len(s.blocks)
	}
	s.finish()
	img.keep()
	a.graph = img.graph
	a.number()
	return a
}

// Built returns the anchors of a state that lies at v, and began as a copy of the value at first.
func Built(p *Type, v, first unsafe.Pointer) *Anchors {
	a := &Anchors{roots: []Root{{p, v}}}
	if p.Size > 0 {
		a.blocks = []block{{region: region{v, p, 1}, contents: first}}
	}
	a.number()
	return a
}

// Anchors returns those that the image was made with.
func (img *Image) Anchors() *Anchors { return img.env.Anchors }

// Root is where the image's value lay.
func (img *Image) Root() unsafe.Pointer { return img.root }

func (a *Anchors) plan() *graph {
	if a == nil {
		return nil
	}
	return &a.graph
}

// asBuilt returns what the value that lies at home was at first, if it has those contents,
// at v, still.
func (a *Anchors) asBuilt(p *Type, v, home unsafe.Pointer) unsafe.Pointer {
	if a != nil && a.roots == nil {
		return v // they are being made
	}
	if first := a.first(p, home); first != nil && p.equal(first, v, 1) {
		return first
	}
	return nil
}

// first returns what the value that lies at home was at first, or nil.
func (a *Anchors) first(p *Type, home unsafe.Pointer) unsafe.Pointer {
	if r := (region{home, p, 1}); home != nil && a.plan().find(r) >= 0 && a.blocks[a.find(r)].contents != nil {
		return a.read(r)
	}
	return nil
}

func (a *Anchors) isLike(b *Anchors) bool {
	return b != nil && slices.EqualFunc(a.order, b.order, func(i, j int) bool {
		return a.blocks[i].elem == b.blocks[j].elem && a.blocks[i].n == b.blocks[j].n && a.blocks[i].fixed == b.blocks[j].fixed
	}) && slices.EqualFunc(a.maps, b.maps, func(x, y entries) bool { return x.typ == y.typ })
}

// CaptureOwn is Capture for as much as a limit allows.
func (img *Image) CaptureOwn(r Root, limit Limit, env Env) {
	*img = Image{typ: r.Type, root: r.At, env: env}
	s := surveyor{graph: &img.graph, Env: env, orderly: true, stop: limit.stop()}
	s.reach(r.region())
	s.finish()
	img.keep()
}

// Shared returns the start of the memory that more than one of the roots reaches. It goes
// a step at a time from all of them, so that it stops at what they share.
func Shared(roots []Root, constants *Constants) map[unsafe.Pointer]bool {
	shared, owner := map[unsafe.Pointer]bool{}, map[unsafe.Pointer]int{}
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
		all = slices.DeleteFunc(all, func(s *surveyor) bool { return s.done == len(s.blocks) && s.mapsDone == len(s.maps) })
	}
	return shared
}

// Holds reports whether the root's own memory has the address.
func (r Root) Holds(at unsafe.Pointer) bool {
	return r.Type != nil && uintptr(at)-uintptr(r.At) < r.Type.Size
}
