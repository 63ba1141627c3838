package core

import (
	"cmp"
	"fmt"
)

// ID ranks a sender, oldest first: declared objects in the order declared, then
// children by the stamp of their start.
type ID struct {
	Born   Tick
	Nth    uint64  // place among the declared objects, or among siblings
	Parent *Origin // nil for a declared object
}

// AtBuild is the birth tick of the objects that build makes.
var AtBuild = Tick{At: -1}

// Origin is what an object's descendants keep of it, to rank and name themselves. It never changes.
type Origin struct {
	ID
	Key   uint64
	Name  string
	depth int // how many ancestors are linked above it
}

// A lineage in which each client starts the next must not grow for ever. Past
// maxGenerations it is cut back to keptGenerations, so births that tie for more
// generations than that are ranked by their keys.
const (
	maxGenerations  = 32
	keptGenerations = 16
)

func newOrigin(id ID, key uint64, name string) *Origin {
	o := &Origin{ID: id, Key: key, Name: name}
	if id.Parent != nil {
		o.depth = id.Parent.depth + 1
	}
	return o
}

// cut returns a copy of o that keeps only so many generations. One stand-in, ranked by its key, replaces all the
// earlier ones.
func (o *Origin) cut(generations int) *Origin {
	if generations == 0 {
		return newOrigin(ID{Born: o.Born, Nth: o.Key}, o.Key, "…")
	}
	return newOrigin(ID{o.Born, o.Nth, o.Parent.cut(generations - 1)}, o.Key, o.Name)
}

// Compare ranks two senders.
func (a *ID) Compare(b *ID) int {
	if a.Born != b.Born {
		return compareTicks(a.Born, b.Born)
	}
	if a.Parent != b.Parent {
		if a.Parent == nil {
			return -1
		}
		if b.Parent == nil {
			return 1
		}
		if c := a.Parent.Compare(&b.Parent.ID); c != 0 {
			return c
		}
	}
	return cmp.Compare(a.Nth, b.Nth)
}

func compareTicks(a, b Tick) int {
	if a.At != b.At {
		return cmp.Compare(a.At, b.At)
	}
	return cmp.Compare(a.Step, b.Step)
}

// Path spells out a lineage, as in "arrivals/ship#3".
func (a *ID) Path(name string) string {
	if a.Parent == nil {
		return name
	}
	return fmt.Sprintf("%s/%s#%d", a.Parent.Path(a.Parent.Name), name, a.Nth+1)
}

// Stamp orders messages: by tick, then by sender, then in the order that the sender sent them. No part of it depends
// on placement.
type Stamp struct {
	Tick
	From ID
	Seq  uint64
}

// Compare orders two stamps.
func (a *Stamp) Compare(b *Stamp) int {
	if a.Tick != b.Tick {
		return compareTicks(a.Tick, b.Tick)
	}
	if c := a.From.Compare(&b.From); c != 0 {
		return c
	}
	return cmp.Compare(a.Seq, b.Seq)
}

// Precedes reports whether a is taken before b.
func (a *Stamp) Precedes(b *Stamp) bool {
	if a.At != b.At {
		return a.At < b.At
	}
	return a.Compare(b) < 0
}
