package value

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// An encoded value is the contents of its anchors, of which the value itself is the first. Then come the
// contents of each other block and map, in the order in which they are first referred to. Blocks are numbered
// in that order, and so are maps. A reference is written as a number, and for a block an offset.

// One of these bytes begins each pointer, slice or map.
const (
	nilRef      = iota
	emptyRef    // to no elements, or to something of no size
	streamRef   // to the object's random stream
	constantRef // into the constants
	knownRef    // to a block or map that has a number already
	newRef      // to one that gets the next number; a block's type and length follow
	variableRef // into what a package variable reaches
)

// One of these bytes begins each slot: a constant field, an interface, or what belongs to the process.
const (
	zeroSlot  = iota
	builtSlot // still what it was at first, which the reader has too
	valueSlot // followed by the value
)

// Unstorable is the error for a value that can be used, but not written down so that it
// means the same when it is read.
type Unstorable struct{ Field, Reason string }

func (u *Unstorable) Error() string { return u.Field + " " + u.Reason }

type encoder struct {
	b   []byte
	err error
	graph
	env Env
	// from is the graph of the image that is being encoded, or nil for live memory.
	from    *graph
	purpose purpose
	// numbers and mapNumbers give each block's and map's number plus one, or 0 if it has none yet.
	numbers, mapNumbers []int
	// count and mapCount are how many numbers have been given out.
	count, mapCount int
	queue           []item
}

// item is a block, or else a map, whose contents are still to come.
type item struct {
	isMap bool
	index int
	// name is the field that led to it, for errors.
	name string
}

// Append encodes the sendable value at v, for a process that has built the same model.
func (p *Type) Append(b []byte, v unsafe.Pointer, constants *Constants) ([]byte, error) {
	if p.Dense {
		return append(b, p.bytes(v, 1)...), nil
	}
	e := encoder{b: b, env: Env{Constants: constants}, purpose: sending}
	if p.Shallow {
		e.put(p, v, nil, p.Go.String())
		return e.b, e.err
	}
	e.env.Anchors = BuiltAnchors(p, v, nil)
	return e.encode(p, v)
}

// AppendState encodes the state at v. env must have its anchors.
func (p *Type) AppendState(b []byte, v unsafe.Pointer, env Env) ([]byte, error) {
	return (&encoder{b: b, env: env}).encode(p, v)
}

// AppendAnchored encodes the roots of env's anchors.
func AppendAnchored(b []byte, env Env) ([]byte, error) {
	return (&encoder{b: b, env: env}).encode(nil, nil)
}

// Append is like [Type.AppendState], for the state as the image has it. first is what the state began as.
func (img *Image) Append(b []byte, first unsafe.Pointer) ([]byte, error) {
	e := encoder{b: b, env: img.env, from: &img.graph}
	e.env.Anchors = BuiltAnchors(img.typ, img.root, first)
	return e.encode(img.typ, img.root)
}

// encode surveys the value at v, if p is not nil, and the anchors, and appends all that they reach.
func (e *encoder) encode(p *Type, v unsafe.Pointer) ([]byte, error) {
	a := e.env.Anchors
	s := surveyor{graph: &e.graph, Env: e.env, purpose: e.purpose, storing: true, from: e.from}
	s.reachRoots(p, v)
	s.finish()
	e.numbers = make([]int, len(e.blocks))
	e.mapNumbers = make([]int, len(e.maps))
	e.count = len(a.order)
	e.mapCount = len(a.maps)
	if a.whole {
		e.b = wire.Word(e.b, a.fingerprint())
	}

	// The anchors have the first numbers.
	for rank, i := range a.order {
		if anchor := a.blocks[i]; !anchor.fixed {
			at := e.find(anchor.region)
			if e.blocks[at].size() != anchor.size() {
				return nil, &Unstorable{"a " + anchor.elem.Go.String(), "has come to be part of something larger, " +
					"to which the state points. Make that the state, or point to it from the start"}
			}
			e.blocks[at].region = anchor.region
			e.numbers[at] = rank + 1
			e.queue = append(e.queue, item{false, at, anchor.elem.Go.String()})
		}
	}
	for number, anchor := range a.maps {
		at := e.findMap(anchor.at)
		if !anchor.fixed {
			e.queue = append(e.queue, item{true, at, "a " + anchor.typ.Go.String()})
			e.mapNumbers[at] = number + 1
		}
	}

	// The queue grows as the contents refer to further blocks and maps.
	anchors := len(e.queue)
	for i := 0; i < len(e.queue) && e.err == nil; i++ {
		e.putContents(e.queue[i], a.whole && i < anchors)
	}
	return e.b, e.err
}

// fingerprint hashes the shape of the anchors, which must be the same when a state is read.
func (a *Anchors) fingerprint() (h uint64) {
	for _, i := range a.order {
		h = mix.Two(h, uint64(a.blocks[i].size()))
	}
	return mix.Two(h, uint64(len(a.maps)))
}

// putContents appends what a block or a map holds. An anchor begins with a flag that says whether it is still
// as it was at first, in which case nothing follows.
func (e *encoder) putContents(it item, isAnchor bool) {
	if it.isMap {
		m := e.maps[it.index]
		if isAnchor {
			first := e.env.Anchors.maps[e.mapNumbers[it.index]-1]
			same := m.n == first.n && m.fingerprint() == first.fingerprint()
			e.b = wire.Bool(e.b, same)
			if same {
				return
			}
		}
		e.b = wire.Int(e.b, m.n)
		for i := range m.n {
			e.put(m.typ.key, m.typ.key.index(m.keys, i), nil, it.name)
			e.put(m.typ.elem, m.typ.elem.index(m.elems, i), nil, it.name)
		}
		return
	}
	b := e.blocks[it.index]
	if isAnchor {
		same := b.elem.has&hasNumber == 0 && b.elem.equal(b.contents, e.env.Anchors.read(b.region), b.n)
		e.b = wire.Bool(e.b, same)
		if same {
			return
		}
	}
	e.putEach(b.elem, b.contents, b.at, b.n, it.name)
}

func (e *encoder) putEach(elem *Type, v, home unsafe.Pointer, n int, name string) {
	if elem.Dense {
		e.b = append(e.b, elem.bytes(v, n)...)
		return
	}
	for i := range n {
		e.put(elem, elem.index(v, i), addUnlessNil(home, uintptr(i)*elem.Size), name)
	}
}

// put appends a value. v and home are as for surveyor.visit, and name is the field to blame in an error.
func (e *encoder) put(p *Type, v, home unsafe.Pointer, name string) {
	switch {
	case p.Dense || p.kind == text:
		e.b = p.AppendTree(e.b, v)
	case p.interned:
		e.putHandle(p, *word(v), name)
	case p.kind == record:
		for i := range p.fields {
			f := &p.fields[i]
			e.put(f.Type, unsafe.Add(v, f.offset), addUnlessNil(home, f.offset), f.name)
		}
	case p.kind == array:
		e.putEach(p.elem, v, home, p.length, name)
	case p.kind == instant:
		t := (*time.Time)(v)
		e.b = wire.Int(wire.Word(e.b, uint64(t.Unix())), t.Nanosecond())
		e.b = e.env.Constants.appendZone(e.b, *gohacks.Zone(v))
	case p.zone:
		e.b = e.env.Constants.appendZone(e.b, *(**time.Location)(v))
	case p.kind == marshaled:
		e.b = wire.Bytes(e.b, p.marshal(e.asItWas(p.raw, v)))
	case p.kind == slice:
		r := p.extent(v, e.purpose)
		e.b = wire.Int(wire.Int(e.b, r.n), (*sliceHeader)(v).Len)
		e.putReference(r, slice, name)
	case p.kind == pointer:
		e.putReference(p.extent(v, e.purpose), pointer, name)
	case p.kind == table:
		e.putMap(p, *word(v), name)
	default:
		e.putSlot(p, v, home, name)
	}
}

func (e *encoder) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

func (e *encoder) putHandle(p *Type, to unsafe.Pointer, name string) {
	e.b = wire.Bool(e.b, to != nil)
	if to == nil {
		return
	}
	if interners[p.Go] == nil {
		e.fail(&Unstorable{name, fmt.Sprintf("is a %v, which cannot be made again in another process: "+
			"use a handle to a string or a plain number, or the value itself", p.Go)})
	}
	e.put(p.fields[0].elem, to, nil, name)
}

// asItWas returns a copy of a big number whose references lead into the image that is being encoded. The number
// marshals itself, and would otherwise read its digits from live memory.
func (e *encoder) asItWas(p *Type, v unsafe.Pointer) unsafe.Pointer {
	if e.from == nil {
		return v
	}
	was := p.New()
	p.Assign(was, v)
	var follow func(*Type, unsafe.Pointer)
	follow = func(p *Type, v unsafe.Pointer) {
		switch p.kind {
		case marshaled:
			follow(p.raw, v)
		case record:
			for _, f := range p.fields {
				follow(f.Type, unsafe.Add(v, f.offset))
			}
		case slice, pointer:
			r := p.extent(v, saving)
			if r.at == nil || r.at == apdNegative || r.size() == 0 {
				return
			}
			*word(v) = e.from.read(r)
			if p.kind == pointer {
				*word(v) = e.asItWas(p.elem, *word(v))
			}
		}
	}
	follow(p, was)
	return was
}

func (e *encoder) putReference(r region, by kind, name string) {
	a, c := e.env.Anchors, e.env.Constants
	switch {
	case r.at == nil:
		e.b = append(e.b, nilRef)
		return
	case r.size() == 0:
		e.b = append(e.b, emptyRef)
		return
	case r.at == e.env.Stream:
		e.b = append(e.b, streamRef)
		return
	}

	at := e.find(r)
	if i := c.graphOrNil().find(r); i >= 0 && (at < 0 || by == pointer) {
		e.b = wire.Int(append(e.b, constantRef), c.numberOf[i])
		e.b = wire.Uint(e.b, uint64(c.blocks[i].offset(r.at)))
		return
	}
	if i := c.variablesGraph().find(r); i >= 0 && at < 0 {
		b := &c.variables.blocks[i]
		e.b = c.variables.appendName(append(e.b, variableRef), blockNumbers, b.rank)
		e.b = wire.Uint(e.b, uint64(b.offset(r.at)))
		return
	}
	if at < 0 { // a fixed anchor, which the survey has left out
		i := a.find(r)
		e.b = wire.Int(append(e.b, knownRef), a.numberOf[i])
		e.b = wire.Uint(e.b, uint64(a.blocks[i].offset(r.at)))
		return
	}

	b := &e.blocks[at]
	if e.numbers[at] > 0 {
		e.b = wire.Int(append(e.b, knownRef), e.numbers[at]-1)
	} else {
		e.count++
		e.numbers[at] = e.count
		e.queue = append(e.queue, item{index: at, name: name})
		e.b = append(e.b, newRef)
		e.putType(b.elem, name)
		e.b = wire.Int(e.b, b.n)
	}
	e.b = wire.Uint(e.b, uint64(b.offset(r.at)))
}

func (e *encoder) putMap(p *Type, m unsafe.Pointer, name string) {
	at := e.findMap(m)
	constant := e.env.Constants.graphOrNil().findMap(m)
	switch {
	case m == nil:
		e.b = append(e.b, nilRef)
	case at < 0 && constant >= 0:
		e.b = wire.Int(append(e.b, constantRef), constant)
	case at < 0 && e.env.Constants.variablesGraph().findMap(m) >= 0:
		variables := e.env.Constants.variables
		e.b = variables.appendName(append(e.b, variableRef), mapNumbers, variables.findMap(m))
	case at < 0:
		e.b = wire.Int(append(e.b, knownRef), e.env.Anchors.findMap(m))
	case e.mapNumbers[at] > 0:
		e.b = wire.Int(append(e.b, knownRef), e.mapNumbers[at]-1)
	default:
		e.mapCount++
		e.mapNumbers[at] = e.mapCount
		e.queue = append(e.queue, item{isMap: true, index: at, name: name})
		e.b = append(e.b, newRef)
	}
}

// catalogue returns the nth list of the types that an encoded value can name. List 0 has boxable's parts, and
// each root has one after that.
func (a *Anchors) catalogue(n int) []*Type {
	if n == 0 {
		return Of(reflect.TypeFor[boxable]()).parts()
	}
	return a.roots[n-1].Type.allParts()
}

// putType appends a type as the number of a catalogue, and its index there.
func (e *encoder) putType(p *Type, name string) {
	for n := len(e.env.Anchors.roots); n >= 0; n-- {
		if i := slices.Index(e.env.Anchors.catalogue(n), p); i >= 0 {
			e.b = wire.Int(wire.Int(e.b, n), i)
			return
		}
	}
	e.fail(fmt.Errorf("%s is an interface with a %v in it, which a checkpoint cannot hold: "+
		"it knows only numbers, strings, and the types that the state has elsewhere", name, p.Go))
}

// isSimRand recognises sim.Rand by its shape, since this package cannot import sim.
func (p *Type) isSimRand() bool { return p.Go.Name() == "Rand" && p.kind == record && p.onePointer }

// putSlot appends what has no plain form: a constant, an interface, or what belongs to the process.
func (e *encoder) putSlot(p *Type, v, home unsafe.Pointer, name string) {
	a := e.env.Anchors
	built := a.asBuilt(p, v, home) != nil
	switch {
	case p.at(v).IsZero():
		e.b = append(e.b, zeroSlot)
	case built && (a.whole || p.tagged || p.kind >= forbidden):
		e.b = append(e.b, builtSlot)
	case p.tagged && Of(p.Go).kind != constant:
		was := e.err
		e.b = append(e.b, valueSlot)
		e.put(Of(p.Go), v, home, name)
		if e.err != was {
			e.err = &Unstorable{name, fmt.Sprintf(`is tagged sim:"const", but was set after build, and %v`, e.err)}
		}
	case p.tagged && a.first(p, home) != nil:
		e.fail(&Unstorable{name, fmt.Sprintf(`is tagged sim:"const", but was set after build, to %s: set it in build`,
			Of(p.Go).describe())})
	case p.kind == dynamic:
		inner, at := unwrap(p.at(v))
		e.b = append(e.b, valueSlot)
		if p.Go == reflect.TypeFor[rand.Source]() && inner.isSimRand() {
			inner = inner.fields[0].Type // a sim.Rand draws as the stream in it does
		}
		e.putType(inner, name)
		if e.err == nil {
			e.put(inner, at, nil, name)
		}
	case a.first(p, home) != nil && p.kind == constant:
		e.fail(fmt.Errorf(`%s is %s, which a checkpoint cannot hold: if it never changes, tag it sim:"const"`,
			name, p.describe()))
	default:
		e.fail(fmt.Errorf("%s is %s, which a checkpoint cannot hold", name, p.describe()))
	}
}
