package core

// Kind says what a message asks of its receiver.
type Kind uint8

const (
	// Call runs an entry and waits for its reply, Post runs one without waiting, and Start makes a client. These
	// three are counted as the events of a run. Code relies on the order of the kinds.
	Call Kind = iota
	Post
	Start
	// Reply ends a call. It is the last kind that the digest covers.
	Reply
	// Timer ends a hold or a timed wait in a monitor, which sent it to itself.
	Timer
	// Wake resumes a paused client. It belongs to the engine, not to the model.
	Wake
	// Travel and Alias are never sent. They mark a client's travel, or its new name, in a trace.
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
	// Daemon marks an object that may still be waiting when the run ends, without that being a deadlock.
	Daemon Options = 1 << iota
	// NoRollback marks an object whose code must run only once, so it is never run ahead speculatively.
	NoRollback
	// Interruptible marks a task: a client that can be interrupted and joined, by way of its group monitor.
	Interruptible
	// Stays marks a client that must not travel, since that could replay code that is marked NoRollback.
	Stays
	// Homebound marks an object that vet has shown never to travel, nor to start a closure that does.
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
	// Hash sums up the stamp, the receiver, the entry and the value.
	Hash uint64
	// Re is what the message refers to, which depends on its kind:
	//   - Reply: the hash of the call that it answers.
	//   - Wake: the Awaits of the paused client.
	//   - Start: the new client's number among its siblings.
	//   - Timer with no Entry: the condition of the timed wait, or 0 for a hold.
	//   - Timer of a stock monitor: the key of the client that it is likely to answer, or 0.
	Re uint64
	// Entry is the entry called or answered, or the declared kind started.
	Entry *Entry
	Value Payload
	// By is the sender's name, if the host is Portable or the monitor may report it.
	By string

	// The remaining fields fill the last cache line. Only a start, or an engine that uses the Margin,
	// touches it.

	// These describe the client that a Start makes.
	Parent     *Origin
	Name       string
	Body       func(*Handle) // nil for a declared kind
	StartPoint StartPoint

	Margin
}

// Margin is the part of a message in which an engine keeps its own data.
type Margin struct {
	// Serial goes with the message to another kernel. Time Warp names a message by it, to cancel it.
	Serial uint64
	// Room is memory that an engine overlays with a struct of its own, with pointers in the same places.
	Room struct {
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
