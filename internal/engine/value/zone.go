package value

import (
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/io/wire"
)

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
	// One of these bytes begins an encoded zone.
	noZone = iota
	utcZone
	localZone
	listedZone   // followed by its index in Constants.zones
	namedZone    // followed by its zoneKey
	variableZone // followed by the package variable that reaches it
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
	if c.variablesGraph() != nil {
		if i := slices.Index(c.variables.zones, zone); i >= 0 {
			return c.variables.appendName(append(b, variableZone), zoneNumbers, i)
		}
	}
	key := keyOf(zone)
	c.internZone(key, func() *time.Location { return zone })
	b = wire.Bytes(append(b, namedZone), key.name)
	b = wire.Word(b, uint64(key.winter))
	return wire.Word(b, uint64(key.summer))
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
		if i := c.readName(r, zoneNumbers); i >= 0 && i < len(c.variables.zones) {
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
	return c.internZone(key, func() *time.Location {
		zone, err := time.LoadLocation(key.name)
		loadsAsUTC := key.name == "" || key.name == "UTC" // but time.UTC is encoded as utcZone
		if err == nil && !loadsAsUTC && keyOf(zone) == key {
			return zone
		}
		return time.FixedZone(key.name, key.winter)
	})
}

// internZone returns the one zone that this process uses for a key. If it has none yet, first makes it.
func (c *Constants) internZone(key zoneKey, first func() *time.Location) *time.Location {
	if c == nil {
		return first()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.laterZones == nil {
		c.laterZones = map[zoneKey]*time.Location{}
	}
	if c.laterZones[key] == nil {
		c.laterZones[key] = first()
	}
	return c.laterZones[key]
}
