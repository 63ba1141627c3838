package monitor

import (
	"math"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/sim"
)

// Stop is a stock monitor at which clients wait for a [Vehicle] to take them aboard. Each rider tells the vehicles a
// value of type R, such as its destination. R must have no pointers. A stop reports these statistics, each after its
// name and a dot:
//
//	queue_length   level: riders waiting
//	wait           tally: how long they waited, of those who were taken
//	left_behind    counter: riders that a vehicle would have taken, but had no room for. Each counts once
type Stop[R any] struct{ ref ref }

// NewStop declares a stop. Its settings are [QueueLimit], [Quiet] and [Options].
func NewStop[R any](w *sim.World, name string, settings ...Setting) Stop[R] {
	c := configure(w, name, settings, anotherKind)
	shape, err := core.ShapeOf(typeOf[R]())
	if err != nil {
		refuse(w, name, "%w", err)
	} else if shape.Contains(func(t reflect.Type) bool { return t.Kind() == reflect.Pointer }) {
		refuse(w, name, "a rider's value, of type %v, has a pointer, whose copy would equal no other: "+
			"give an index, a name or a sim.Place instead", typeOf[R]())
	}
	world, _ := openWorld(w)
	world.Encoded = append(world.Encoded, shape)
	state := stop{Desk: c.desk(), LeftBehind: c.stat("left_behind", observe.Counter)}
	return Stop[R]{declareStock(w, name, describeStop, state, c)}
}

// Ride waits at the stop until a vehicle takes the client aboard, goes wherever that vehicle goes, and returns when it
// is set down. [sim.Process.Place] then says where it is.
//
// Its terms are [Units], for the room that it takes, [Priority] and [Patience]. The error is [ErrTimeout],
// [ErrQueueFull] or an [*Interrupted], and means that the client is still at the stop. Nothing cuts the ride itself short.
func (s Stop[R]) Ride(p *sim.Process, rider R, terms ...Term) error {
	o := s.visitor(p)
	t, err := request[taken](o, s.ref, stopRide, passage{termsOf(o, terms, lineTerms|unitsTerm), encodeRider(o, rider)})
	if err != nil {
		return err
	}
	stock.Ride(o, t.Vehicle, int32(s.ref-1), stopRide)
	return nil
}

// Len asks how many riders are waiting now.
func (s Stop[R]) Len(a sim.Actor) int { return ask[int](s.ref.acting(a), s.ref, stopLen, stock.None{}) }

// visitor returns the running client, and fails it if it is somewhere else than the stop. In a model with no travel
// nobody is anywhere in particular, and a vehicle just holds between its stops.
func (s Stop[R]) visitor(p *sim.Process) *core.Object {
	o := s.ref.acting(p)
	w := o.Host.World
	declared := w.Objects[s.ref-1]
	if w.Travels && declared.Group != o.Group {
		o.Failf("it is in group %q, and the stop %q is in group %q: start it there, or let it travel there first",
			w.Groups[o.Group].Name, declared.Name, w.Groups[declared.Group].Name)
	}
	return o
}

// Vehicle is a sort of vehicle, with room for riders whose values are of type R. Any client becomes one by calling
// [Vehicle.Board], and each such client has that much room of its own. Its riders then go with it on every
// [sim.Process.Travel], until it sets them down or ends. A client may be several at once, such as a car deck and a
// saloon, and may itself ride another vehicle.
//
// It reports these statistics, each after its name and a dot. Vehicles of one name report together.
//
//	load     tally: the units aboard on each travel, from a client's first Board on
//	aboard   level: the units aboard all of them
type Vehicle[R any] struct{ compartment stock.Compartment }

// vehicleCount is how many a build has declared.
type vehicleCount int

// NewVehicle declares a sort of vehicle with room for capacity units, or [Unlimited]. Its one setting is [Quiet].
func NewVehicle[R any](w *sim.World, name string, capacity int, settings ...Setting) Vehicle[R] {
	world, _ := openWorld(w)
	c := configure(w, name, settings, anotherKind)
	if capacity < 0 {
		refuse(w, name, "the capacity, %d, is negative", capacity)
	}
	if c.limit != Unlimited || len(c.options) > 0 {
		refuse(w, name, "the only setting of a vehicle is Quiet")
	}
	count := core.Attached[vehicleCount](world)
	*count++
	room := stock.Compartment{ID: int(*count), Capacity: capacity, Load: c.stat("load", observe.Tally)}
	if !c.quiet {
		// No one monitor owns this level, since the vehicles are in many groups.
		room.Aboard = world.DeclareStat(observe.Stat{Name: name + ".aboard", Kind: observe.Level})
	}
	return Vehicle[R]{room}
}

// Board takes riders aboard from a stop, and returns their values. It goes through those who wait, by priority and then
// in order of arrival, and takes each that the rule accepts and that still fits. A nil rule accepts everybody. The rule
// is asked once about each rider, in that order, whether or not there is room for it.
//
// Board takes no time, and may take nobody. With the term [Patience] it waits until it can take somebody, and the error
// is then [ErrTimeout] or an [*Interrupted]. Waiting vehicles are served by [Priority], and then in order of arrival.
// The term [AtMost] limits the number of riders.
func (v Vehicle[R]) Board(p *sim.Process, from Stop[R], rule func(rider R) bool, terms ...Term) ([]R, error) {
	v.acting(p)
	o := from.visitor(p)
	t := readTerms(o, terms, lineTerms|atMostTerm, boardingTerms)
	offer := boardingOffer{terms: t, Room: v.compartment.Room(o), HasRule: rule != nil}
	reply, err := request[boardingReply](o, from.ref, stopBoard, offer)
	for err == nil && len(reply.Questions) > 0 {
		accepted := choose(o, decodeRiders[R](reply.Questions), rule)
		reply, err = request[boardingReply](o, from.ref, stopBoard, boardingOffer{IsAnswer: true, Accepted: accepted})
	}
	v.compartment.Embark(o, reply.Seats)
	return decodeRiders[R](valuesOf(reply.Seats)), err
}

// boardingTerms are the terms of a Board that is given none. Units stands for AtMost.
var boardingTerms = terms{Patience: noWait, Units: math.MaxInt32}

// SetDown lets off the riders that the rule accepts, or all of them if it is nil, and returns their values. It takes no
// time. The rule is asked about each rider, in the order in which they boarded.
func (v Vehicle[R]) SetDown(p *sim.Process, rule func(rider R) bool) []R {
	o := v.acting(p)
	riders := v.Riders(p)
	seats := choose(o, riders, rule)
	v.compartment.SetDown(o, seats)
	for i, seat := range seats {
		riders[i] = riders[seat]
	}
	return riders[:len(seats):len(seats)]
}

// Riders returns the values of those who are aboard, in the order in which they boarded.
func (v Vehicle[R]) Riders(p *sim.Process) []R {
	return decodeRiders[R](valuesOf(v.compartment.Manifest(v.acting(p))))
}

// acting returns the running client, and fails it if the vehicle is zero.
func (v Vehicle[R]) acting(p *sim.Process) *core.Object {
	o := core.Acting(p)
	if v.compartment.ID == 0 {
		o.Failf("used a Vehicle that build did not declare")
	}
	return o
}

// choose returns the indexes of the riders that a rule accepts. It fails the vehicle if the rule does more than judge,
// since a stop waits for the answer, and a deck must stay as it was listed.
func choose[R any](o *core.Object, riders []R, rule func(R) bool) (chosen []int) {
	before := o.Ops
	for i, rider := range riders {
		if rule == nil || rule(rider) {
			chosen = append(chosen, i)
		}
	}
	if o.Ops != before {
		core.Running(o.Handle()).Failf("the rule of a Board or a SetDown held, called or observed: it may only judge. " +
			"Do the rest afterwards, with the riders that are returned")
	}
	return chosen
}

func valuesOf(seats []stock.Seat) []string {
	values := make([]string, len(seats))
	for i, s := range seats {
		values[i] = s.Value
	}
	return values
}

func encodeRider[R any](o *core.Object, rider R) string {
	t := value.Of(typeOf[R]())
	if !t.IsTree(unsafe.Pointer(&rider)) {
		o.Failf("a rider's value has a cycle, or nests too deep")
	}
	var room [keyRoom]byte
	return string(t.AppendTree(room[:0], unsafe.Pointer(&rider)))
}

func decodeRiders[R any](encoded []string) []R {
	t := value.Of(typeOf[R]())
	riders := make([]R, len(encoded))
	var r wire.Reader
	for i, text := range encoded {
		r.Rest = []byte(text)
		t.DecodeTree(&r, unsafe.Pointer(&riders[i]))
	}
	return riders
}
