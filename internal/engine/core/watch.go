package core

import "math"

// Watcher sees what a host's objects do, unless they are muted.
type Watcher interface {
	// Sent is called with each message, once it is stamped.
	Sent(from *Object, m *Message)
	// Travelling is called as a client sets out for the group to, which it will reach after d.
	Travelling(c *Client, to int32, d Time)
	// Did is called with each deed that is neither of those. While a host is Restoring, it is called for a muted
	// client's GoesBy, ShowsAs and Hides too, since those still hold.
	Did(*Object, Deed)
}

// Watch gives the host these watchers, in place of any others.
func (h *Host) Watch(all ...Watcher) {
	h.watchers, h.ordinarySteps = all, h.MaxSteps
	if h.Check || len(all) > 0 {
		h.ordinarySteps = -1
	}
}

// Deed is something that a film of the model shows, such as a request, a grant or a travel. Fields that do not apply
// are zero.
type Deed struct {
	Kind DeedKind
	// Client is the key of the client that it concerns. For Passes it is the message's hash.
	Client uint64
	// Where is a monitor, or for Travels and Starts, a group.
	Where int32
	Entry int
	Takes Time
	// Admission tells a monitor's grants apart. For Starts it is the child's key, and for Boards the vehicle's. For Stocks
	// and Sets it has the bits of the Amount.
	Admission uint64
	// A grant is of so many Units of a resource, or of the Unit of a pool that has this number, from 1. For
	// Asks, Units is 1 if the client is a daemon.
	Units, Unit, Capacity int
	// Name is that of a pool's unit, of the client that is started, or else the client's own.
	Name, Alias string
}

// DeedKind says what is done.
type DeedKind uint8

const (
	// A client does these.
	Asks    DeedKind = iota // calls a monitor, or joins its queue
	Posts                   // posts to a monitor
	Quits                   // leaves a monitor that has units
	Travels                 // sets out for another group
	Starts                  // starts a client in another group
	GoesBy                  // takes an alias
	Ends                    // comes to its end

	// A monitor does these.
	Answers  // replies to a client
	Grants   // gives a client units
	Frees    // takes them back
	Requeues // puts a job that it has pre-empted back in its queue
	Passes   // sends a message to another monitor

	// Riders and vehicles do these. They come last, since checkpoints hold the numbers of the others.
	Boards  // is taken aboard at a stop
	Alights // is set down
	Carries // is about to travel with so many Units aboard, of its Capacity

	ShowsAs // a client takes on the state that Alias names
	Hides   // a client asks not to be drawn
	Refuses // a monitor sends a client away, for the Refusal in Units
	Stocks  // a store or a container holds the Amount, and so many Units wait for room in it
	Staffs  // a resource is given a Capacity
	Sets    // the level with the index Entry is now at the Amount. No object does this: the journal tells of it
)

// Refusal says why a request was not served.
type Refusal int

const (
	GaveUp Refusal = iota
	TurnedAway
	CalledOff
	// Refusals is their number.
	Refusals
)

// Amount is that of Stocks or Sets.
func (d *Deed) Amount() float64 { return math.Float64frombits(d.Admission) }

// Tell lets the watchers know of a deed that is no message. Like a log line, it does not count as an operation, so
// watching cannot change a run.
func (o *Object) Tell(d Deed) {
	o.heedAlarm()
	o.Records++
	lasts := d.Kind == GoesBy || d.Kind == ShowsAs || d.Kind == Hides
	if !o.Muted || o.Host.Restoring && lasts {
		for _, w := range o.Host.watchers {
			w.Did(o, d)
		}
	}
}
