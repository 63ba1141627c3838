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

// declared has the address of each variable by its name. It has no initialiser, since a package that does not
// import this one may be initialised first, and declare its variables then.
var declared map[string]any

// declareVariable is given the address of a package variable that no run changes.
//
//lint:ignore U1000 the added files link to it by name
//go:linkname declareVariable
func declareVariable(name string, address any) {
	if declared == nil {
		declared = map[string]any{}
	}
	declared[name] = address
}

// variables is the memory that the declared variables reach.
type variables struct {
	numbered
	zones []*time.Location
	// names is sorted. For each name, firsts has the number of the first block, map and zone that this
	// variable reached and no earlier one did.
	names  []string
	firsts [][3]int
}

// These index an element of firsts.
const blockNumbers, mapNumbers, zoneNumbers = 0, 1, 2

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
	v.assignNumbers()
	return v
}

// HasVariables reports whether the program has declared any package variables.
func HasVariables() bool { return len(declared) > 0 }

// AddVariables has what the declared variables reach treated as constant in saved states: a reference to it is
// kept, and the memory is not saved.
func (c *Constants) AddVariables() { c.variables = listVariables() }

func (c *Constants) variablesGraph() *graph {
	if c == nil || c.variables == nil {
		return nil
	}
	return &c.variables.graph
}

// appendName appends the name of a block, a map or a zone: the variable that first reached it, and its number
// counted from that variable's first. So the name stays valid when the program gains another variable. A
// block's number is its rank, and the others' is their index.
func (v *variables) appendName(b []byte, kind, number int) []byte {
	i := len(v.firsts) - 1
	for v.firsts[i][kind] > number {
		i--
	}
	return wire.Int(wire.Bytes(b, v.names[i]), number-v.firsts[i][kind])
}

// readName reads what appendName wrote, and returns the number. That is -1 if this program has no such thing.
func (c *Constants) readName(r *wire.Reader, kind int) int {
	name := r.Text()
	number := r.Index(maxLength)
	if c.variablesGraph() != nil {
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
