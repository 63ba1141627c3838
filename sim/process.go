package sim

import (
	"iter"
	"unsafe"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Actor is whoever is acting: a client's *Process or an entry's *monitor.Call.
type Actor = core.Actor

// Object is what a client and a monitor's entry can both do. Only the object's
// own code may use it, and only on its own goroutine.
type Object struct{ handle }

// handle lets Object embed core.Handle without an exported field.
type handle = core.Handle

// Process is a client's view of itself. A client is a function with its own clock, its local virtual time. It runs
// ahead of the rest of the model until it calls a monitor.
type Process struct{ Object }

// asBody converts a client's function to the type that core runs. A Process is nothing but a Handle, so the cast is
// safe, and starting a client allocates no wrapper.
func asBody(body func(*Process)) func(*core.Handle) {
	return *(*func(*core.Handle))(unsafe.Pointer(&body))
}

// Now is a client's local virtual time, or in an entry, the monitor's.
func (o *Object) Now() Time { return Time(core.RunningAnywhere(&o.handle).Now.At) }

// Name is the object's lineage, such as "arrivals/ship#3".
func (o *Object) Name() string { return core.RunningAnywhere(&o.handle).Path() }

// Rand is the object's own stream of random numbers. It depends on the seed, the
// replication and the object's lineage, and on nothing that other objects do.
func (o *Object) Rand() Rand { return Rand{&core.RunningAnywhere(&o.handle).Rand} }

// KeyStream starts the client's stream of random numbers afresh. From now on it depends only on the seed, the replication
// and the key, which is a name and a number, such as "patient" and 17. So that patient draws the same numbers in every
// scenario, whoever else is started before. Two clients with one key draw the same numbers.
func (p *Process) KeyStream(name string, number int) { core.Acting(p).KeyStream(name, number) }

// Hold lets d pass. A client just adds d to its clock, so its hold cannot be
// interrupted. An entry keeps its monitor occupied meanwhile.
func (o *Object) Hold(d Time) { core.Hold(&o.handle, core.Time(d)) }

// Start starts a child now, in the same group. What body captures must not
// change afterwards. To start a client in another group, see [Kind].
func (o *Object) Start(name string, body func(p *Process), options ...Option) {
	core.Running(&o.handle).StartClosure(name, core.Combine(options), asBody(body))
}

// Stop ends the run after this instant. The call itself returns, and the object goes on.
//
// If the object's group has promised lookahead, other groups may be further on already. The run then ends later by the
// group's largest lookahead, or in a model with routes, by the longest of all.
func (o *Object) Stop() { core.Running(&o.handle).Stop() }

// Log is the object's logger. Its lines are stamped with the virtual time, the
// site and the object, and appear in stamp order once they are certain.
func (o *Object) Log() *zerolog.Logger { return core.RunningAnywhere(&o.handle).Logger() }

// Alias gives the client a name to go by, such as a lot's number, in reports, on the live page and for
// --trace-object. It changes no result.
func (p *Process) Alias(name string) {
	o := core.Running(&p.handle)
	o.Tell(core.Deed{Kind: core.GoesBy, Client: o.Key, Name: o.Name, Alias: name})
}

// ShowAs colours the client by a state of its own, such as "loaded", in reports and on the live page. With "" it has the
// colour of its kind again. It changes no result.
func (p *Process) ShowAs(state string) {
	o := core.Running(&p.handle)
	o.Tell(core.Deed{Kind: core.ShowsAs, Client: o.Key, Name: o.Name, Alias: state})
}

// Hide keeps a client that is only a helper out of the picture, in reports and on the live page. It changes no result.
func (p *Process) Hide() {
	o := core.Running(&p.handle)
	o.Tell(core.Deed{Kind: core.Hides, Client: o.Key, Name: o.Name})
}

// Loop counts 0, 1, 2 and so on, until the loop is left:
//
//	var trips int
//	for range p.Loop(&trips) { … }
//
// Use it for the main loop of a long-lived client. Time Warp, checkpoints and moves between sites rebuild a client by
// running its code again. The start of each round can be a save point, from which they can do so without going through
// the client's whole past.
//
// state is a pointer to all that carries over from one round to the next, or nil if nothing does. If a copy of the
// state might not behave as the original, as when it has a pointer into a table, the client keeps its whole past, and
// the run says so.
func (p *Process) Loop(state any) iter.Seq[int] {
	return func(yield func(int) bool) { core.Running(&p.handle).Client.Loop(state, yield) }
}
