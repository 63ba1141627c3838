package value

import (
	"unsafe"
)

// Anchors are the memory that a state reached when it began, and what that memory held then. A replay makes the
// same memory again, perhaps in another process, and the code that it runs may keep references to it. So a
// stored state is decoded into its anchors, and not into new memory.
type Anchors struct {
	numbered
	roots []Root
	// whole means that the anchors are all that the roots reached. Otherwise the state itself is the only one.
	whole bool
}

// numbered is a graph whose blocks have the same numbers in every process.
type numbered struct {
	graph
	// order lists the indexes of the blocks by their numbers, and numberOf gives the number of each index.
	order, numberOf []int
}

func (n *numbered) assignNumbers() {
	n.order = n.ranked()
	n.numberOf = make([]int, len(n.blocks))
	for rank, i := range n.order {
		n.numberOf[i] = rank
	}
}

// Root is a value, and where it lies.
type Root struct {
	Type *Type
	At   unsafe.Pointer
}

func (r Root) region() region { return region{r.At, r.Type, 1} }

// NewAnchors surveys all that some roots reach.
func NewAnchors(roots []Root, env Env) *Anchors {
	var img Image
	s := anchorSurveyor(&img, env)
	for _, r := range roots {
		s.reach(r.region())
	}
	s.finish()
	return anchorsIn(&img, roots)
}

func anchorSurveyor(img *Image, env Env) *surveyor {
	env.Anchors = &Anchors{} // with no roots yet, every constant counts as built
	return &surveyor{graph: &img.graph, Env: env, orderly: true, storing: true}
}

// anchorsIn copies and numbers what a survey has found.
func anchorsIn(img *Image, roots []Root) *Anchors {
	img.copyBlocks()
	a := &Anchors{roots: roots, whole: true}
	a.graph = img.graph
	a.assignNumbers()
	return a
}

// BuiltAnchors returns the anchors of a state that lies at v, and began as a copy of the value at first.
func BuiltAnchors(p *Type, v, first unsafe.Pointer) *Anchors {
	a := &Anchors{roots: []Root{{p, v}}}
	if p.Size > 0 {
		a.blocks = []block{{region: region{v, p, 1}, contents: first}}
	}
	a.assignNumbers()
	return a
}

func (a *Anchors) graphOrNil() *graph {
	if a == nil {
		return nil
	}
	return &a.graph
}

// asBuilt checks whether the value that lies at home, and whose contents are at v, is still what it was at
// first. If so it returns the first contents, and otherwise nil.
func (a *Anchors) asBuilt(p *Type, v, home unsafe.Pointer) unsafe.Pointer {
	if a != nil && a.roots == nil {
		return v // the anchors are being surveyed just now
	}
	if first := a.first(p, home); first != nil && p.equal(first, v, 1) {
		return first
	}
	return nil
}

// first returns what the value that lies at home was at first, or nil.
func (a *Anchors) first(p *Type, home unsafe.Pointer) unsafe.Pointer {
	if home == nil {
		return nil
	}
	r := region{home, p, 1}
	i := a.graphOrNil().find(r)
	if i < 0 || a.blocks[i].contents == nil {
		return nil
	}
	return a.read(r)
}
