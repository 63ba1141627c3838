package vet

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A save point holds the fields that change in a state or a receiver, and copies all that they
// reach. A copy is as good as the original only if nothing else leads there. Take a ship with
// s.cargo = append(s.cargo, box) and s.home = ports[i]. Only the field leads to the cargo, so that
// may be copied. The table leads to the port too, and a copy would not equal ports[i].

// holding is the part of a state or a receiver that its client changes.
type holding struct {
	// fields are sorted, and may be within others, as in "engine.hours". An empty name stands for the whole.
	fields []string
	// roots are the state or the receiver, and isRoot tells the pointers that are sure to lead into it.
	roots  []pointer
	isRoot func(pointer) bool
	// behind is the memory that the fields reach, each with the fault in case something else does too.
	behind map[*cell]*fault
}

// has reports whether a pointer leads into one of the fields, or to what they reach.
func (h *holding) has(p pointer) bool {
	name, inRoot := h.fieldAt(p, p.path)
	return h.behind[p.to] != nil || inRoot && h.hasField(name)
}

func (h *holding) hasField(name string) bool {
	return slices.ContainsFunc(h.fields, func(field string) bool { return isWithin(name, field) })
}

func isWithin(name, field string) bool {
	return field == "" || name == field || strings.HasPrefix(name, field+".")
}

// fieldAt names the field of the root that a path is in, if p leads into the root and the path is in its cell.
func (h *holding) fieldAt(p pointer, path string) (name string, inRoot bool) {
	if h.isRoot == nil || !h.isRoot(p) {
		return "", false
	}
	for _, root := range h.roots {
		rest, below := under(path, root.path)
		if root.to == p.to && below {
			return leadingFields(rest), true
		}
	}
	return "", false
}

// leadingFields is the part of a path that only selects fields.
func leadingFields(path string) string {
	return strings.TrimPrefix(path[:strings.IndexAny(path+anywhere, "[{*!")], ".")
}

// hold finds the fields that some writes change, themselves or in what they reach. It returns a fault
// unless those are the client's alone, and cannot be reached from outside but through the root.
func (c *client) hold(roots []pointer, isRoot func(pointer) bool, writes []access, outside []pointer) (holding, *fault) {
	h := holding{roots: roots, isRoot: isRoot, behind: map[*cell]*fault{}}
	changes := c.changedFields(&h, writes)
	for _, name := range slices.Sorted(maps.Keys(changes)) {
		if !h.hasField(name) {
			h.fields = append(h.fields, name)
		}
	}
	// places are all that a save point would put back, each with a write that changes its field.
	var places []pointer
	var causes []access
	for _, name := range h.fields {
		for _, root := range roots {
			field := fieldIn(root, name)
			places = append(places, field)
			causes = append(causes, changes[name])
			for _, p := range c.behind(field) {
				h.behind[p.to] = notAlone(changes[name], name)
				if !isPlainlyMade(p) {
					why := "changes, and " + spellField(name) +
						" holds a function, an interface, a channel or what a library has made"
					return h, &fault{changes[name], why,
						"keep plain data in its place, and make the rest from that in each round"}
				}
				if !c.made(p) && repeats(p, p, c.first.loops) {
					return h, h.behind[p.to]
				}
				p.path = anywhere
				places = append(places, p)
				causes = append(causes, changes[name])
			}
		}
	}
	failed := c.checkAlone(&h, outside)
	for i := 0; i < len(places) && failed == nil; i++ {
		other := c.usedByOthers(places[i])
		if other != nil {
			failed = usedTwice(causes[i], other)
		}
	}
	return h, failed
}

func notAlone(w access, field string) *fault {
	return &fault{w, "changes, and " + spellField(field) + " has a pointer to memory that something else may lead to as well",
		"keep an index in place of that pointer"}
}

func spellField(name string) string {
	if name == "" {
		return "the variable that holds it"
	}
	return "the field ‘" + name + "’"
}

func usedTwice(w access, other *access) *fault {
	return &fault{w, fmt.Sprintf("changes, and another object may use it at %v", other.blamed().At), "give that object a copy"}
}

func fieldIn(root pointer, name string) pointer {
	if name != "" {
		root.path = join(root.path, "."+name)
	}
	return root
}

// changedFields gives, for each, one of the writes that change it.
func (c *client) changedFields(h *holding, writes []access) map[string]access {
	changes := map[string]access{}
	elsewhere := map[*cell]access{}
	for _, w := range slices.Backward(writes) {
		name, inRoot := h.fieldAt(w.pointer, w.path)
		if inRoot {
			changes[name] = w
		} else {
			elsewhere[w.to] = w
		}
	}
	for _, root := range h.roots {
		for _, held := range root.to.holds {
			name, inRoot := h.fieldAt(root, held.path)
			_, isKnown := changes[name]
			if !inRoot || isKnown || len(elsewhere) == 0 {
				continue
			}
			for _, p := range c.behind(fieldIn(root, name)) {
				w, isWritten := elsewhere[p.to]
				if isWritten {
					changes[name] = w
				}
			}
		}
	}
	return changes
}

// behind lists all that a place leads to, but for what is tagged sim:"const".
func (c *client) behind(place pointer) []pointer {
	return c.walk([]pointer{place}, func(_ pointer, path string) bool { return strings.Contains(path, constantField) })
}

// checkAlone returns a fault if some pointers or the package variables lead to what is behind a
// holding, other than through its fields.
func (c *client) checkAlone(h *holding, from []pointer) *fault {
	if len(h.behind) == 0 {
		return nil
	}
	from = slices.Clone(from)
	for _, name := range slices.Sorted(maps.Keys(c.globals)) {
		if c.globals[name].op != nil {
			from = append(from, pointer{to: c.globals[name]})
		}
	}
	isInHolding := func(p pointer, path string) bool {
		name, inRoot := h.fieldAt(p, path)
		return inRoot && h.hasField(name)
	}
	for _, p := range c.walk(from, isInHolding) {
		if h.behind[p.to] != nil {
			return h.behind[p.to]
		}
	}
	return nil
}

// walk lists the pointers that can be found from some others. It does not look at the paths that skips names.
func (t *trace) walk(from []pointer, skips func(p pointer, path string) bool) []pointer {
	all := slices.Clone(from)
	seen := map[pointer]bool{}
	for i := 0; i < len(all); i++ {
		p := all[i]
		t.loadedDirectly(p, func(rest string, next pointer) {
			path := join(p.path, rest)
			isHandle := next.to.op.Kind == opCounter || next.to.op.Kind == opRef
			if !isHandle && !seen[next] && !skips(p, path) {
				seen[next] = true
				all = append(all, next)
			}
		})
	}
	return all[len(from):]
}

// isPlainlyMade reports whether the model's source shows where some memory comes from. What a library has
// returned may be that library's own, a function or an interface is compared by its address, and nothing can copy a channel.
func isPlainlyMade(p pointer) bool {
	kind := p.to.op.Kind
	return !p.to.constant && !p.to.op.is(channel) && (kind == opAlloc || kind == opAppend || kind == opReceive || kind == opStart)
}

// usedByOthers returns an access that would be disturbed if the client's memory at a place were put
// back, or one that putting it back would undo.
func (c *client) usedByOthers(place pointer) *access {
	// It happens as if the client did so at its birth.
	birth := *c.first
	birth.function = &function{Ops: []op{{}}}
	restoring := access{position{&birth, 0}, place, true}
	for _, other := range c.byCell[place.to] {
		isOther := other.caller.object != c.object
		if isOther && overlap(other.path, place.path) && (c.isChild(other) || conflict(restoring, other)) {
			return &other
		}
		// Clients of one kind may each write their own element of a table that they all reach.
		if !isOther && other.writes && !c.made(place) && conflict(restoring, other) {
			return &other
		}
	}
	return nil
}
