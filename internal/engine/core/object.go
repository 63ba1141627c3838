package core

import (
	"math/rand/v2"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Object is what clients and monitors have in common.
type Object struct {
	value.Runtime
	mode mode
	// Muted drops what the object sends and observes, while it repeats its past.
	Muted   bool
	Options Options
	// Logs means that the object keeps what a replay of it needs.
	Logs bool
	Host *Host
	Address
	Registers
	ID   ID
	Name string
	Rand rand.Rand

	// Exactly one of these is set: the object itself.
	Client  *Client
	Monitor *Monitor
	// EngineData is the engine's own data on the object. It stays with a client that is recycled.
	EngineData any
	// Replay is set while it repeats its past.
	Replay Replay

	handle *Handle
	// origin is the object as its children know it. A client has none until it starts its first.
	origin *Origin
	logger *zerolog.Logger
}

// Mark is a point in an object's life: Ops is how many operations it has done, and Trail a hash of them all. A
// replay that reaches the same count with another hash has departed from the object's past.
type Mark struct{ Ops, Trail uint64 }

// CountOp counts an operation, given its hash.
func (m *Mark) CountOp(op uint64) {
	m.Ops++
	m.Trail = m.Trail*0x9e3779b97f4a7c15 + op
}

// Registers is the flat part of an object's state, saved before every execution
// that may be undone.
type Registers struct {
	// Now is the local virtual time.
	Now Tick
	// Heard is the time of the last message received, from which lookahead counts.
	Heard Time
	Mark
	Seq      uint64 // messages sent
	Burst    uint64 // messages sent at this tick
	Children uint64 // clients started
	Records  uint64 // records made, which numbers the next
	Source   source
	Failed   bool
	// Carries means that the client is a vehicle, and may have riders aboard.
	Carries bool
	// Place is one more than the group that a client has travelled to, or 0.
	Place int32
}

// source is the state of an object's random stream. The embedded value.Runtime keeps the saving of a model's state
// from following a pointer to it.
type source struct {
	value.Runtime
	rand.PCG
}

// Unheard is the Heard of a declared client that has yet to get a reply or to travel. No lookahead binds it until
// then, since no other object can have caused what it sends.
const Unheard Time = -1

// Undoable reports whether the object's executions may be rolled back.
func (o *Object) Undoable() bool { return o.Host.speculation != nil && o.Options&NoRollback == 0 }

// Running reports whether the object's code is running.
func (o *Object) Running() bool { return o.mode != idle }

// Path names the object by its lineage.
func (o *Object) Path() string { return o.ID.Path(o.Name) }

// begin sets the registers that an object has at birth.
func (o *Object) begin(w *World, now Tick) {
	o.Registers = Registers{}
	o.Now, o.Heard = now, now.At
	o.seedStream(w, o.Key)
}

func (o *Object) seedStream(w *World, key uint64) {
	seed := mix.Two(w.Seed, w.Replication)
	o.Source.Seed(mix.Two(seed, key), mix.Two(key, ^seed))
}

// KeyStream gives the object the stream of a key of the model's own. The stream is among the registers, so it is saved
// and rolled back with them.
func (o *Object) KeyStream(name string, number int) {
	const keyed = 0x6b65796564 // keeps these apart from the keys of objects
	o.seedStream(o.Host.World, mix.Two(mix.String(keyed, name), uint64(number)))
}

// Hear moves the clock to a message's tick.
func (o *Object) Hear(t Tick) {
	o.Now, o.Heard, o.Burst = t, t.At, 0
}

// tickAfter is the tick at which a delay that begins now ends. If d is no valid delay it fails the object, and what
// names the delay in the error, as in "a hold".
func (o *Object) tickAfter(d Time, what string) Tick {
	if o.isOrdinaryDelay(d) {
		return Tick{At: o.Now.At + d}
	}
	return o.tickAfterUnusual(d, what)
}

// isOrdinaryDelay reports, in one comparison, whether d is positive and ends before Forever.
func (o *Object) isOrdinaryDelay(d Time) bool { return uint64(d-1) < uint64(vtime.Forever-1-o.Now.At) }

// CheckDuration fails the object unless it could hold for d. It returns d, or if that would end beyond the clock's
// range, the longest that does not.
func (o *Object) CheckDuration(d Time, what string) Time {
	if uint64(d-1) >= uint64(vtime.Forever-1-o.Now.At) {
		return o.tickAfterUnusual(d, what).At - o.Now.At
	}
	return d
}

// tickAfterUnusual is tickAfter for a delay that is not ordinary. It is valid if it is 0, or if it is too long for the
// clock in a run that has a set end. Such a delay ends at the clock's last instant, which that run never reaches.
func (o *Object) tickAfterUnusual(d Time, what string) Tick {
	switch {
	case d == vtime.NaN:
		o.Failf("%s for a duration that is NaN or out of range", what)
	case d < 0:
		o.Failf("%s for a negative duration, %v", what, d)
	case d > 0 && o.Host.Until != vtime.Forever:
		return Tick{At: vtime.Last}
	case d > 0:
		o.Failf("time overflow: %s for %v goes beyond the clock's range of about 292 years, and the run has no set end", what, d)
	case o.Now.Step >= o.Host.MaxSteps:
		o.failCycle()
	}
	return o.Now.Next()
}

// Stop ends the run. Other kernels may be ahead by as much as the largest lookahead of the object's group, so the
// last instant of the run is that much later than now.
func (o *Object) Stop() {
	o.heedAlarm()
	o.CountOp(1)
	if !o.Muted {
		end := o.Now.At.Plus(o.Host.World.LargestLookahead(o.Group))
		o.Host.requestEnd(Ending{Stop: Tick{At: end.Plus(1)}})
	}
}
