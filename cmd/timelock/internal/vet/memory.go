package vet

import (
	"slices"
	"strings"
)

// cell stands for all that one operation allocates in one frame, or for a register. A
// function, a counter and the type in an interface are cells too, so that they flow as
// pointers do.
type cell struct {
	// op made it, in frame. Both are nil for a register.
	op    *op
	frame *frame
	// loops are those around the operation. It stands for one thing in each of their rounds.
	loops []loop
	// holds lists the pointers in it, each at its path.
	holds []held
	known map[held]bool
}

type held struct {
	path string
	pointer
}

// pointer leads to a part of a cell.
type pointer struct {
	to   *cell
	path string
	// index is the counter by which it was picked from a slice or a map, if it was.
	index *cell
	// scope counts the cell's loops in whose present round the thing was made. One that is
	// taken from a container made outside a loop may be from any round.
	scope int
	// constant means that the way to it leads through a field that is tagged sim:"const".
	constant bool
}

// loop is one of a frame's, or with a negative id, the repeated calls that one of its
// operations makes.
type loop struct {
	frame *frame
	id    int
}

func commonLoops(a, b []loop) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func (c *cell) isMemory() bool { return c.op.Kind == opAlloc || c.op.Kind == opGlobal }

// under returns the rest of a path that begins with another.
func under(path, prefix string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(path, prefix)
	return rest, ok && (rest == "" || strings.ContainsRune(".[{", rune(rest[0])))
}

func overlap(a, b string) bool {
	_, inB := under(a, b)
	_, inA := under(b, a)
	return inA || inB
}

// maxPath keeps a trace finite, where pointers of different types have been merged.
const maxPath = 120

func (t *trace) add(c *cell, path string, p pointer) {
	if h := (held{path, p}); !c.known[h] && len(path)+len(p.path) < maxPath {
		if c.known == nil {
			c.known = map[held]bool{}
		}
		c.known[h], c.holds, t.changed = true, append(c.holds, h), true
	}
}

func (t *trace) copy(to *cell, toPath string, from *cell, path string) {
	for _, h := range from.holds {
		if rest, ok := under(h.path, path); ok {
			t.add(to, toPath+rest, h.pointer)
		}
	}
}

// load copies what a pointer leads to.
func (t *trace) load(to *cell, toPath string, from pointer) {
	for _, h := range from.to.holds {
		rest, ok := under(h.path, from.path)
		if !ok {
			continue
		}
		p := h.pointer
		p.scope = min(p.scope, from.scope, commonLoops(from.to.loops, p.to.loops))
		if from.index != nil && p.to.op.Kind != opCounter && (p.index != nil || from.owns(p.to)) {
			p.index = from.index
		}
		p.constant = p.constant || from.constant || from.to.isConstant(h.path)
		t.add(to, toPath+rest, p)
	}
}

// owns reports whether each element that the pointer may have picked has a thing of c's to
// itself. That is assumed if they were made in a loop, and put there or made along with it.
func (p pointer) owns(c *cell) bool {
	alongside, many := commonLoops(c.loops, p.to.loops) == len(c.loops), commonLoops(c.loops, p.index.loops) < len(c.loops)
	return alongside && many || !alongside && strings.ContainsAny(p.path, "[{")
}

func (c *cell) isConstant(path string) bool {
	return slices.ContainsFunc(c.op.Constants, func(field string) bool { _, ok := under(path, field); return ok })
}

// at returns the pointers that a register holds as a whole, of one kind of cell.
func (c *cell) at(kind opKind) (all []pointer) {
	for _, h := range c.holds {
		if h.path == "" && (h.to.op.Kind == kind || kind == opAlloc && h.to.isMemory()) {
			all = append(all, h.pointer)
		}
	}
	return all
}

// reach adds the cells that can be reached from what a pointer leads to.
func reach(p pointer, seen map[*cell]bool) {
	for _, h := range p.to.holds {
		if _, ok := under(h.path, p.path); ok && !seen[h.to] {
			seen[h.to] = true
			reach(pointer{to: h.to}, seen)
		}
	}
}
