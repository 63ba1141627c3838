package stock

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
)

// This file is the group monitor's side of riding, and ride.go the clients' side.
//
// A rider is a client like any other, and no engine knows that it rides. It travels by itself, leg by leg, and only
// takes its orders from the vehicle. So no message passes between groups, and the routes' lookahead holds. Between two
// legs it waits at the monitor of the group that it is in, since a vehicle may go where there is no stop.
//
// The list of those aboard is the vehicle's deck. It is kept by the group monitor too, so that the vehicle's own code
// has nothing to save. The vehicle takes it along only for the length of a travel.
//
// Say that a ferry takes a lorry from Oslo to Kiel, in 20 hours:
//
//	time    the ferry                              the lorry
//	 9:00                                          calls Ride at Oslo's stop, and waits
//	10:00   calls Board there, and is given it     is answered by the stop
//	        posts Embark to Oslo's group monitor   calls Aboard at that monitor, and waits
//	11:00   calls Depart, and is given its deck    is answered with the leg: to Kiel, in 20 hours
//	        travels to Kiel                        travels to Kiel
//	 7:00   posts Arrive to Kiel's monitor         calls Aboard at that monitor, and waits
//	 7:30   calls Manifest, and posts SetDown      is answered with setDown, and goes on
//
// A vehicle may give an order in the very instant in which its rider arrives, and a step before that. The group monitor
// then keeps the order until the rider asks.

// Compartment is the room that a vehicle has for one sort of rider, as the build declared it.
type Compartment struct {
	// ID counts the model's compartments, from 1.
	ID, Capacity int
	// Aboard is a level, and Load a tally. Both are 0 if it reports nothing.
	Aboard, Load observe.StatRef
}

// Seat is one rider's. Value is what the rider has said of itself, encoded, since a group monitor knows no model's types.
type Seat struct {
	Rider uint64
	Units int
	Value string
}

// hold is a compartment with those who are in it, in the order in which they boarded. Units is the sum of theirs.
type hold struct {
	Compartment
	Units int
	Seats []Seat
}

// deck has a hold for each compartment that a vehicle has used.
type deck []hold

// find returns the hold for a compartment, or an empty one that is not in the deck.
func (d deck) find(id int) *hold {
	for i := range d {
		if d[i].ID == id {
			return &d[i]
		}
	}
	return new(hold)
}

// order tells a rider to travel to a group, or that it is set down.
type order struct {
	To    int64
	Takes Duration
}

var setDown = order{To: core.NoGroup}

// aboard is a rider that waits for an order, or has orders that wait for it.
type aboard struct {
	Ticket core.Ticket
	Orders []order
}

// leaving is the argument of SetDown. Seats are indexes in the compartment's hold, in ascending order.
type leaving struct {
	Compartment int
	Seats       []int
}

func describeDecks(s *Class[groupMonitor]) {
	s.Class.VehicleEnded = func(o *core.Object) { TellGroup(o, o.Group, groupDisband, None{}) }
	Define[int](s, groupLoad, "Load", func(g *groupMonitor, m *core.Monitor, msg *core.Message, id int) {
		answer(m, msg, g.Decks[msg.Sender.Key].find(id).Units)
	})
	Define[None](s, groupEmbark, "Embark", (*groupMonitor).embark)
	Define[[]Seat](s, groupManifest, "Manifest", func(g *groupMonitor, m *core.Monitor, msg *core.Message, id int) {
		answer(m, msg, g.Decks[msg.Sender.Key].find(id).Seats)
	})
	Define[None](s, groupSetDown, "SetDown", (*groupMonitor).setDown)
	Define[deck](s, groupDepart, "Depart", (*groupMonitor).depart)
	Define[None](s, groupArrive, "Arrive", func(g *groupMonitor, _ *core.Monitor, msg *core.Message, d deck) {
		g.keepDeck(msg.Sender.Key, d)
	})
	Define[None](s, groupDisband, "Disband", func(g *groupMonitor, m *core.Monitor, msg *core.Message, _ None) {
		for _, h := range g.leave(m, msg.Sender.Key, setDown) {
			h.count(m, -h.Units)
		}
	})
	Define[order](s, groupRide, "Aboard", (*groupMonitor).ride)
}

func answer[R any](m *core.Monitor, call *core.Message, result R) {
	ticket := call.Ticket()
	core.Answer(m, &ticket, result)
}

func (g *groupMonitor) keepDeck(vehicle uint64, d deck) {
	if g.Decks == nil {
		g.Decks = map[uint64]deck{}
	}
	g.Decks[vehicle] = d
}

// count changes the units in a hold, and the statistic of them.
func (h *hold) count(m *core.Monitor, units int) {
	h.Units += units
	if h.Aboard != 0 && units != 0 {
		m.ChangeLevel(h.Aboard, core.AddLevel, float64(units))
	}
}

func (g *groupMonitor) embark(m *core.Monitor, msg *core.Message, taken hold) {
	d := g.Decks[msg.Sender.Key]
	if d.find(taken.ID).ID == 0 {
		d = append(d, hold{Compartment: taken.Compartment})
		g.keepDeck(msg.Sender.Key, d)
	}
	h := d.find(taken.ID)
	h.Seats = append(h.Seats, taken.Seats...)
	h.count(m, taken.Units)
}

func (g *groupMonitor) setDown(m *core.Monitor, msg *core.Message, l leaving) {
	h := g.Decks[msg.Sender.Key].find(l.Compartment)
	units := 0
	for _, i := range l.Seats {
		g.direct(m, h.Seats[i].Rider, setDown)
		units += h.Seats[i].Units
		h.Seats[i] = Seat{}
	}
	h.Seats = slices.DeleteFunc(h.Seats, func(s Seat) bool { return s.Units == 0 })
	h.count(m, -units)
}

func (g *groupMonitor) depart(m *core.Monitor, msg *core.Message, leg order) {
	d := g.leave(m, msg.Sender.Key, leg)
	for _, h := range d {
		if h.Load != 0 {
			m.Observe(h.Load, observe.ObserveNumber, math.Float64bits(float64(h.Units)))
		}
	}
	answer(m, msg, d)
}

// leave gives an order to all who are aboard a vehicle, and returns its deck, which it forgets.
func (g *groupMonitor) leave(m *core.Monitor, vehicle uint64, o order) deck {
	d := g.Decks[vehicle]
	delete(g.Decks, vehicle)
	for _, h := range d {
		for _, s := range h.Seats {
			g.direct(m, s.Rider, o)
		}
	}
	return d
}

// direct gives a rider an order, or keeps that for it.
func (g *groupMonitor) direct(m *core.Monitor, rider uint64, o order) {
	a, known := g.Riders[rider]
	isWaiting := known && len(a.Orders) == 0
	if isWaiting {
		delete(g.Riders, rider)
		core.Answer(m, &a.Ticket, o)
		return
	}
	g.keepRider(rider, aboard{Orders: append(a.Orders, o)})
}

// ride answers a rider with its next order, as soon as there is one.
func (g *groupMonitor) ride(m *core.Monitor, msg *core.Message, _ None) {
	rider := msg.Sender.Key
	orders := g.Riders[rider].Orders
	switch len(orders) {
	case 0:
		g.keepRider(rider, aboard{Ticket: msg.Ticket()})
		return
	case 1:
		delete(g.Riders, rider)
	default:
		g.keepRider(rider, aboard{Orders: orders[1:]})
	}
	answer(m, msg, orders[0])
}

func (g *groupMonitor) keepRider(rider uint64, a aboard) {
	if g.Riders == nil {
		g.Riders = map[uint64]aboard{}
	}
	g.Riders[rider] = a
}
