package value

import (
	"reflect"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Constants is the memory that fields tagged sim:"const" reach. It is never copied, and every
// process numbers it alike, so a pointer into it stays one.
type Constants struct {
	numbered
	// origins says which field first led to each block and map, so that Changed can name it.
	origins []origin
	// fingerprints has a hash of each block, and then of each map, once Seal has been called.
	fingerprints []uint64

	// variables is nil unless AddVariables has been called.
	variables *variables
	// zones are the time zones that the states had at first. laterZones are those seen since, and mu guards it.
	zones      []*time.Location
	mu         sync.Mutex
	laterZones map[zoneKey]*time.Location
}

// origin is a constant field of the state numbered root. It was the first to reach the blocks and maps from
// firstBlock and firstMap on, up to those of the next origin.
type origin struct {
	firstBlock, firstMap int
	root                 int
	field                string
}

// ListConstants surveys the constants of some states, and the time zones in all of them.
func ListConstants(states []Root) *Constants {
	c := listConstants(states, nil)
	s := surveyor{graph: new(graph), orderly: true, purpose: listing, zone: func(at unsafe.Pointer) {
		zone := (*time.Location)(at)
		if zone != nil && len(c.zones) < maxZones && !slices.Contains(c.zones, zone) {
			c.zones = append(c.zones, zone)
		}
	}}
	for _, r := range states {
		if r.Type.reaches(func(t *Type) bool { return t.has&hasZone != 0 || t.kind == dynamic }) {
			s.reach(r.region())
			s.explore()
		}
	}
	return c
}

// maxZones bounds the list of zones, which is searched one by one. Any others are encoded by name.
const maxZones = 256

// listConstants surveys what the states' constant fields reach, except what is in known, which may be nil.
func listConstants(states []Root, known *Constants) *Constants {
	c := new(Constants)
	s := surveyor{graph: &c.graph, Env: Env{Constants: known}, orderly: true, purpose: listing}
	for i, r := range states {
		r.Type.eachConstant(r.At, "", func(t *Type, v unsafe.Pointer, name string) {
			blocks := len(s.blocks)
			maps := len(s.maps)
			s.visit(t, v, nil)
			s.explore()
			if len(s.blocks) > blocks || len(s.maps) > maps {
				c.origins = append(c.origins, origin{blocks, maps, i, name})
			}
		})
	}
	s.finish()
	c.assignNumbers()
	return c
}

// eachConstant visits the tagged fields that a value has in itself.
func (p *Type) eachConstant(v unsafe.Pointer, name string, visit func(*Type, unsafe.Pointer, string)) {
	switch {
	case p.has&hasConstant == 0:
	case p.tagged:
		visit(Of(p.Go), v, name)
	case p.kind == array:
		for i := range p.length {
			p.elem.eachConstant(p.elem.index(v, i), name, visit)
		}
	default:
		for _, f := range p.fields {
			f.eachConstant(unsafe.Add(v, f.offset), f.name, visit)
		}
	}
}

// reaches reports whether a value of the type can lead to a wanted one, through constants too.
func (p *Type) reaches(wanted func(*Type) bool) bool {
	return slices.ContainsFunc(p.allParts(), wanted)
}

// Contains reports whether the type, or any that a value of it leads to, passes a test.
func (p *Type) Contains(wanted func(reflect.Type) bool) bool {
	return p.reaches(func(t *Type) bool { return wanted(t.Go) })
}

// allParts is like parts, but goes on into the types of the fields tagged sim:"const", which come last.
func (p *Type) allParts() []*Type {
	p.listingAll.Do(func() {
		all := slices.Clone(p.parts())
		for i := 0; i < len(all); i++ {
			for _, part := range Of(all[i].Go).parts() {
				if !slices.Contains(all, part) {
					all = append(all, part)
				}
			}
		}
		p.everyPart = all
	})
	return p.everyPart
}

// NeedsConstants reports whether a sent value of the type can refer to a constant.
func (p *Type) NeedsConstants() bool {
	return p.HasPointers() || p.reaches(func(t *Type) bool { return t.has&hasZone != 0 })
}

// Len is the number of blocks and maps.
func (c *Constants) Len() int { return len(c.blocks) + len(c.maps) }

// HasPointers reports whether a value of the type can have a pointer in it, outside its constants.
func (p *Type) HasPointers() bool { return !p.Shallow && p.hasPointers() }

// PointsIntoConstants reports whether a value of the type has constants, and pointers besides.
func (p *Type) PointsIntoConstants() bool { return p.has&hasConstant != 0 && p.HasPointers() }

func (c *Constants) graphOrNil() *graph {
	if c == nil {
		return nil
	}
	return &c.graph
}

// Seal takes fingerprints of the constant data, against which Changed checks it.
func (c *Constants) Seal() { c.fingerprints = c.fingerprintAll() }

func (c *Constants) fingerprintAll() (prints []uint64) {
	for _, b := range c.blocks {
		var h uint64
		if b.elem.has&hasSecrets == 0 {
			h = mix.Bytes(0, b.elem.bytes(b.at, b.n))
		}
		prints = append(prints, h)
	}
	for _, e := range c.maps {
		e.copyEntries(false)
		prints = append(prints, e.fingerprint())
	}
	return prints
}

// fingerprint hashes the raw bits of the entries, addresses included. Their order does not matter.
func (e *entries) fingerprint() (h uint64) {
	key, elem := e.typ.key, e.typ.elem
	for i := range e.n {
		keyHash := mix.Bytes(0, key.bytes(key.index(e.keys, i), 1))
		h += mix.Bytes(keyHash, elem.bytes(elem.index(e.elems, i), 1))
	}
	return h
}

// Changed returns a state, and a field of it, whose constant data has changed since Seal.
func (c *Constants) Changed() (state int, field string, changed bool) {
	for i, h := range c.fingerprintAll() {
		if h == c.fingerprints[i] {
			continue
		}
		isBlock := i < len(c.blocks)
		for _, n := range slices.Backward(c.origins) {
			if isBlock && n.firstBlock <= c.blocks[i].rank || !isBlock && n.firstMap <= i-len(c.blocks) {
				return n.root, n.field, true
			}
		}
	}
	return 0, "", false
}
