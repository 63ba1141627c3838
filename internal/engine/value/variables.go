package value

import (
	"maps"
	"reflect"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// What a package variable reaches is in every process of a program, so a state that points
// there is stored with the variable's name, and gets the same pointer back. Go cannot list its
// variables, so the command line adds a file to a model's packages that declares them here.

// declared has no initialiser, as a package that does not import this one may start before it.
var declared map[string]any

// declareVariable takes the address of one that no run changes.
//
//lint:ignore U1000 the added files link to it by name
//go:linkname declareVariable
func declareVariable(name string, address any) {
	if declared == nil {
		declared = map[string]any{}
	}
	declared[name] = address
}

// variables is the memory that they reach.
type variables struct {
	numbered
	zones []*time.Location
	// firsts has, in the order of the names, where the things begin that each variable was first to reach.
	names  []string
	firsts [][3]int
}

const blockThing, mapThing, zoneThing = 0, 1, 2

var listVariables = sync.OnceValue(func() *variables { return newVariables(declared) })

func newVariables(addresses map[string]any) *variables {
	v := &variables{names: slices.Sorted(maps.Keys(addresses))}
	s := surveyor{graph: &v.graph, orderly: true, purpose: listing, zone: func(at unsafe.Pointer) {
		if zone := (*time.Location)(at); zone != nil && !slices.Contains(v.zones, zone) {
			v.zones = append(v.zones, zone)
		}
	}}
	for _, name := range v.names {
		address := reflect.ValueOf(addresses[name])
		v.firsts = append(v.firsts, [3]int{len(s.blocks), len(s.maps), len(v.zones)})
		s.reach(region{address.UnsafePointer(), Of(address.Type().Elem()), 1})
		s.explore()
	}
	s.finish()
	v.number()
	return v
}

// HasVariables reports whether any were declared.
func HasVariables() bool { return len(declared) > 0 }

// AddVariables has states keep their references to them.
func (c *Constants) AddVariables() { c.variables = listVariables() }

func (c *Constants) statics() *graph {
	if c == nil || c.variables == nil {
		return nil
	}
	return &c.variables.graph
}

// appendThing names a block by its rank, or a map or a zone by its index. Counting from its own
// variable keeps that valid when the program gains another.
func (v *variables) appendThing(b []byte, kind, number int) []byte {
	i := len(v.firsts) - 1
	for v.firsts[i][kind] > number {
		i--
	}
	return wire.Int(wire.Bytes(b, v.names[i]), number-v.firsts[i][kind])
}

// readThing returns -1 if this program has no such variable.
func (c *Constants) readThing(r *wire.Reader, kind int) int {
	name := r.Text()
	number := r.Index(1 << 40)
	if c.statics() != nil {
		v := c.variables
		i, ok := slices.BinarySearch(v.names, name)
		if ok && (i+1 == len(v.names) || v.firsts[i][kind]+number < v.firsts[i+1][kind]) {
			return v.firsts[i][kind] + number
		}
	}
	return -1
}

func (v *variables) withRank(rank int) region {
	i, ok := slices.BinarySearchFunc(v.order, rank, func(i, rank int) int { return v.blocks[i].rank - rank })
	if ok {
		return v.blocks[v.order[i]].region
	}
	return region{}
}
