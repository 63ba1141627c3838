package core

// Kind says what a message asks of its receiver.
type Kind uint8

const (
	// The first three are the events of a run.
	Call Kind = iota
	Post
	Start
	// Reply ends a call. It is the last kind that the digest covers.
	Reply
	// Timer ends a hold or a timed wait in a monitor, which sent it to itself.
	Timer
	// Wake resumes a paused client. It belongs to the engine, not to the model.
	Wake
	// These are only in traces.
	Travel
	Alias
)

func (k Kind) String() string {
	return [...]string{"call", "post", "start", "reply", "timer", "wake", "travel", "alias"}[k]
}

// NoMonitor stands for the monitor in the address of a client.
const NoMonitor = -1

// Address finds an object wherever it is placed.
type Address struct {
	Key     uint64 // hash of the lineage
	Group   int32
	Monitor int32 // index in World.Monitors, or NoMonitor
}

// Options are the properties that an object is started with.
type Options uint8

const (
	Daemon Options = 1 << iota
	NoRollback
	// Interruptible marks a client that its group's own monitor knows about.
	Interruptible
	// Stays marks a client that cannot travel.
	Stays
	// Homebound marks one that vet has shown never to travel, nor to start a closure that does.
	Homebound
)

// Combine joins a list of options.
func Combine[T ~uint8](list []T) (all Options) {
	for _, o := range list {
		all |= Options(o)
	}
	return all
}

// Message is all that passes between objects. Once sent it does not change. It fills four
// cache lines, so two threads never share one.
type Message struct {
	// Next links the messages of a queue.
	Next *Message
	Stamp
	Kind    Kind
	Options Options // of the client that a Start makes
	To      Address
	Sender  Address
	Hash    uint64
	// Re is the hash of the call that a Reply answers, the place that a Wake
	// resumes, the number among its siblings of the client that a Start makes, or the key of the
	// client that a stock monitor's Timer is likely to answer.
	Re uint64
	// Entry is the entry called or answered, or the declared kind started.
	Entry *Entry
	Value Payload
	// By is the sender's name, if the host is Portable or the monitor may report it.
	By string
	// What follows is only for a start and for an engine that wants it, and others leave its line alone.

	// These describe the client that a Start makes.
	Parent     *Origin
	Name       string
	Body       func(*Handle) // nil for a declared kind
	StartPoint StartPoint

	Margin
}

// Margin is where an engine keeps what it will of a message.
type Margin struct {
	// Serial goes with the message to another kernel.
	Serial uint64
	Room   struct {
		_ [2]*Message
		_ uint64
	}
}

// Shape is the type of the message's value, or nil if it has none.
func (m *Message) Shape() *Shape {
	switch {
	case m.Entry == nil:
		return nil
	case m.Kind == Reply:
		return m.Entry.Result
	}
	return m.Entry.Arg
}

// Ticket is what a monitor keeps of a call in order to answer it. It is flat,
// so a stock monitor can queue it in its state.
type Ticket struct {
	Caller Address
	Call   uint64 // the call's hash
	Entry  int    // index in the monitor's class
}

// Ticket returns the ticket of a call.
func (m *Message) Ticket() Ticket { return Ticket{m.Sender, m.Hash, m.Entry.Index} }
