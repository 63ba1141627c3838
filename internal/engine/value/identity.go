package value

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"time"
	"unique"
	"unsafe"

	"github.com/cockroachdb/apd/v3"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

// Some values are equal only if a pointer in them is. A copy shares that pointer, and a
// decoder must find the one that its own process uses.

// negative is the pointer that stands for the sign of a small apd.BigInt.
var negative = *word(unsafe.Pointer(apd.NewBigInt(-1)))

// interners has, for each type of unique.Handle that can be made here, a function from
// a value to its handle. Go has no way to make one for a type that is known only by reflection.
var interners = map[reflect.Type]func(unsafe.Pointer) unsafe.Pointer{}

func intern[T comparable]() {
	interners[reflect.TypeFor[unique.Handle[T]]()] = func(v unsafe.Pointer) unsafe.Pointer {
		h := unique.Make(*(*T)(v))
		return *word(unsafe.Pointer(&h))
	}
}

func init() {
	intern[string]()
	intern[int]()
	intern[int32]()
	intern[int64]()
	intern[uint32]()
	intern[uint64]()
	intern[float64]()
	intern[netip.Addr]()

	// An address has a handle to its family and zone.
	for f := range reflect.TypeFor[netip.Addr]().Fields() {
		if f.Type.PkgPath() != "unique" {
			continue
		}
		detail := f.Type.Field(0).Type.Elem()
		interners[f.Type] = func(v unsafe.Pointer) unsafe.Pointer {
			addr := netip.IPv4Unspecified()
			if d := reflect.NewAt(detail, v).Elem(); d.Field(0).Bool() {
				addr = netip.IPv6Unspecified().WithZone(d.Field(1).String())
			}
			return *word(unsafe.Add(unsafe.Pointer(&addr), f.Offset))
		}
	}
}

// boxable are the types that a stored interface may hold, besides the parts of the state.
// A checkpoint names one by its place here, so the list only grows.
type boxable struct {
	_ bool
	_ int
	_ int32
	_ int64
	_ uint64
	_ float64
	_ string
	_ time.Time
	_ *rand.Rand
	_ *rand.PCG
	_ *rand.ChaCha8
}

// zoneKey tells zones apart by their name, and their offsets in winter and summer.
type zoneKey struct {
	name           string
	winter, summer int
}

func keyOf(zone *time.Location) zoneKey {
	_, winter := time.Date(2001, 1, 15, 0, 0, 0, 0, zone).Zone()
	_, summer := time.Date(2001, 7, 15, 0, 0, 0, 0, zone).Zone()
	return zoneKey{zone.String(), winter, summer}
}

const (
	noZone = iota
	utcZone
	localZone
	listedZone
	namedZone
	variableZone
)

func (c *Constants) appendZone(b []byte, zone *time.Location) []byte {
	switch zone {
	case nil:
		return append(b, noZone)
	case time.UTC:
		return append(b, utcZone)
	case time.Local:
		return append(b, localZone)
	}
	if c != nil {
		if i := slices.Index(c.zones, zone); i >= 0 {
			return wire.Int(append(b, listedZone), i)
		}
	}
	if c.statics() != nil {
		if i := slices.Index(c.variables.zones, zone); i >= 0 {
			return c.variables.appendThing(append(b, variableZone), zoneThing, i)
		}
	}
	key := keyOf(zone)
	c.learn(key, func() *time.Location { return zone })
	return wire.Word(wire.Word(wire.Bytes(append(b, namedZone), key.name), uint64(key.winter)), uint64(key.summer))
}

func (c *Constants) readZone(r *wire.Reader) *time.Location {
	switch r.Index(variableZone + 1) {
	case noZone:
		return nil
	case utcZone:
		return time.UTC
	case localZone:
		return time.Local
	case variableZone:
		if i := c.readThing(r, zoneThing); i >= 0 && i < len(c.variables.zones) {
			return c.variables.zones[i]
		}
		r.Fail()
		return nil
	case listedZone:
		if i := r.Uint(); c != nil && i < uint64(len(c.zones)) {
			return c.zones[i]
		}
		r.Fail()
		return nil
	}
	key := zoneKey{r.Text(), int(r.Word()), int(r.Word())}
	return c.learn(key, func() *time.Location {
		zone, err := time.LoadLocation(key.name)
		if err == nil && key.name != "" && key.name != "UTC" && keyOf(zone) == key {
			return zone
		}
		return time.FixedZone(key.name, key.winter)
	})
}

// learn returns the first zone of that key that this process has used.
func (c *Constants) learn(key zoneKey, first func() *time.Location) *time.Location {
	if c == nil {
		return first()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.learnt == nil {
		c.learnt = map[zoneKey]*time.Location{}
	}
	if c.learnt[key] == nil {
		c.learnt[key] = first()
	}
	return c.learnt[key]
}
