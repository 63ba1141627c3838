package stock

import (
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// This file is the clients' side of riding. deck.go explains the protocol.

// Travel takes the running client to another group, with any riders that it has aboard.
func Travel(o *core.Object, to int32, d core.Time) {
	if o.Carries {
		travelWithDeck(o, to, d)
	} else {
		o.Client.Travel(to, d)
	}
}

func travelWithDeck(o *core.Object, to int32, d core.Time) {
	o.Client.CheckTravel(to, d) // or a rider might be blamed for the vehicle's mistake
	w := o.Host.World
	promised := w.Between(o.Group, to)
	if d < promised {
		o.Failf("a vehicle's travel must itself take the lookahead of %v from group %q to group %q, and not just %v, "+
			"since its riders learn of it only as it sets out", promised, w.Groups[o.Group].Name, w.Groups[to].Name, d)
	}
	holds := callGroup[deck](o, o.Group, groupDepart, order{int64(to), Duration(d)})
	shown := core.Deed{Kind: core.Carries, Client: o.Key, Name: o.Name}
	for _, h := range holds {
		shown.Units += h.Units
		shown.Capacity += min(h.Capacity, math.MaxInt-shown.Capacity)
	}
	film(o, shown)
	o.Client.Travel(to, d)
	TellGroup(backHome(o), to, groupArrive, holds)
}

// backHome must follow a travel that is not the end of an operation. The client may have been paused in it, and sent to
// a helper thread, where it must not touch its kernel.
func backHome(o *core.Object) *core.Object { return core.Running(o.Handle()) }

func film(o *core.Object, d core.Deed) {
	if o.Host.Filming {
		o.Tell(d)
	}
}

// Ride follows a vehicle that has taken the running client aboard at a stop, and returns once that has set it down.
// entry is the one in which the client waited there.
func Ride(o *core.Object, vehicle core.Address, stop int32, entry int) {
	film(o, core.Deed{Kind: core.Boards, Client: o.Key, Name: o.Name, Where: stop, Entry: entry, Admission: vehicle.Key})
	group := vehicle.Group
	for {
		next := callGroup[order](o, group, groupRide, None{})
		if next == setDown {
			break
		}
		group = int32(next.To)
		Travel(o, group, core.Time(next.Takes))
		backHome(o)
	}
	film(o, core.Deed{Kind: core.Alights, Client: o.Key, Name: o.Name})
}

// Room returns how many more units the running client has room for in a compartment.
func (c Compartment) Room(o *core.Object) int {
	if !o.Carries {
		return c.Capacity
	}
	return c.Capacity - callGroup[int](o, o.Group, groupLoad, c.ID)
}

// Embark adds riders to the running client's deck. From then on it is a vehicle, even if there are none.
func (c Compartment) Embark(o *core.Object, seats []Seat) {
	taken := hold{Compartment: c, Seats: seats}
	for _, s := range seats {
		taken.Units += s.Units
	}
	o.Carries = true
	TellGroup(o, o.Group, groupEmbark, taken)
	o.Pace()
}

// Manifest lists those whom the running client has in a compartment, in the order in which they boarded.
func (c Compartment) Manifest(o *core.Object) []Seat {
	if !o.Carries {
		return nil
	}
	return callGroup[[]Seat](o, o.Group, groupManifest, c.ID)
}

// SetDown lets some riders go. They are given by their indexes in the Manifest, in ascending order.
func (c Compartment) SetDown(o *core.Object, seats []int) {
	if len(seats) > 0 {
		TellGroup(o, o.Group, groupSetDown, leaving{c.ID, seats})
		o.Pace()
	}
}
