package core

// Watcher sees what a host's objects do, unless they are muted.
type Watcher interface {
	Sent(from *Object, m *Message)
	// Travelling comes as the client sets out.
	Travelling(c *Client, to int32, d Time)
	// Did comes for a muted object too, if its host is Restoring.
	Did(*Object, Deed)
}

// Watch gives the host these watchers, in place of any others.
func (h *Host) Watch(all ...Watcher) {
	h.watchers, h.ordinarySteps = all, h.MaxSteps
	if h.Check || len(all) > 0 {
		h.ordinarySteps = -1
	}
}

// Deed is something that a picture of the model shows. Fields that do not apply are zero.
type Deed struct {
	Kind DeedKind
	// Client is the key of the one whom it concerns.
	Client uint64
	// Where is a monitor, or for Travels and Starts, a group.
	Where int32
	Entry int
	Takes Time
	// Admission tells a monitor's grants apart. One is of some Units, or of a pool's Unit, from 1.
	// For Starts it is the child's key.
	Admission             uint64
	Units, Unit, Capacity int
	// Name is that of a pool's unit, of the client that is started, or else the client's own.
	Name, Alias string
}

// DeedKind says what is done.
type DeedKind uint8

const (
	// A client does these. It Starts one in another group.
	Asks DeedKind = iota
	Posts
	Quits
	Travels
	Starts
	GoesBy
	Ends
	// A monitor does these. It Requeues a job that it has pre-empted, and Passes a message to another.
	Answers
	Grants
	Frees
	Requeues
	Passes
)

// Tell lets the watchers know of a deed that is no message. Like a log line, it is no operation in the sense of Mark.
func (o *Object) Tell(d Deed) {
	o.heedAlarm()
	o.Records++
	if !o.Muted || o.Host.Restoring && d.Kind == GoesBy {
		for _, w := range o.Host.watchers {
			w.Did(o, d)
		}
	}
}
