package value

import (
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
	n.order = n.ranked()
	n.rankOf = make([]int, len(n.blocks))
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
	img.keep()
	a := &Anchors{roots: roots, whole: true}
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
	r := (region{home, p, 1})
	if home != nil && a.plan().find(r) >= 0 && a.blocks[a.find(r)].contents != nil {
		return a.read(r)
	}
	return nil
}
