package core

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Compose begins a call or a post to an entry of a monitor. The caller packs
// its value, and goes on with Call or Post.
func (o *Object) Compose(to int32, e *Entry) *Message {
	m := o.Host.NewMessage()
	m.To = o.Host.World.Targets[to].Address
	m.Entry = e
	return m
}

// Post sends m after a delay, and does not wait.
func (o *Object) Post(m *Message, delay Time) {
	m.Kind = Post
	m.At = o.Now.At
	m.Step = o.Now.Step + 1
	if delay != 0 {
		// It comes in the same step as if the sender had held, then posted.
		delay = o.CheckDuration(delay, "a post delayed")
		m.At, m.Step = m.At+delay, 1
	}
	if o.stamp(m) {
		o.Host.Engine.Send(m)
	}
	o.Pace()
}

// PostFirst is Post with no delay and no Pace. It is for a post that is only the first part of something that the
// model asked for, since a client must not pause or leave its kernel halfway through that.
func (o *Object) PostFirst(m *Message) {
	m.Tick = o.Now.Next()
	m.Kind = Post
	o.send(m)
}

// Call sends m and waits for the result, which is valid until the next call.
func (o *Object) Call(m *Message) *Payload {
	m.Kind = Call
	m.At = o.Now.At
	m.Step = o.Now.Step + 1
	c := o.Client
	if c == nil {
		return o.Monitor.call(m)
	}
	c.Callee, c.Entry = m.To.Monitor, m.Entry
	sent := o.stamp(m)
	c.Awaits = m.Hash
	if !sent {
		return c.recallReply()
	}
	c.Phase, c.mode = Waiting, idle
	if !c.Host.Engine.Call(c, m) {
		c.Fiber.Yield()
	}
	c.goLive()
	return &c.reply
}

// StartClosure starts a client in the object's own group.
func (o *Object) StartClosure(name string, options Options, body func(*Handle)) {
	m := o.Host.NewMessage()
	m.Entry = nil
	m.Name = name
	m.Body = body
	m.Options = options
	o.start(m, o.Group)
}

// StartKind starts a client of a declared kind, with the value packed in m.
func (o *Object) StartKind(m *Message, kind *Entry, options Options) {
	m.Entry = kind
	m.Name = kind.Name
	m.Body = nil
	m.Options = options
	o.start(m, kind.Group)
}

// NextChild is the key that the object's next child will have.
func (o *Object) NextChild() uint64 { return mix.Two(o.Key, o.Children) }

// start sends the message that makes the object's next child, in the given group.
func (o *Object) start(m *Message, group int32) {
	o.Host.NoteIrreversible(m.Options, o.Now.Next())
	if k := o.Host.Keeper; k != nil {
		k.Starting(o.Host, o, m)
	}
	if o.origin == nil {
		o.origin = newOrigin(o.ID, o.Key, o.Name)
		if o.origin.depth > maxGenerations {
			o.origin = o.origin.cut(keptGenerations)
		}
	}

	m.Kind = Start
	m.Tick = o.Now.Next()
	m.To = Address{o.NextChild(), group, NoMonitor}
	m.Re = o.Children
	m.Parent = o.origin
	o.Children++
	o.send(m)
	o.Pace()
}

// NoteIrreversible tells the host's Irreversible of a client that starts at from, if it is marked NoRollback.
func (h *Host) NoteIrreversible(options Options, from Tick) {
	if options&NoRollback != 0 && h.Irreversible != nil {
		h.Irreversible(from)
	}
}

// send stamps m, whose kind, tick, receiver and value are set, and hands it to
// the engine. It returns the hash, since m may be gone by then.
func (o *Object) send(m *Message) uint64 {
	if o.stamp(m) {
		hash := m.Hash
		o.Host.Engine.Send(m)
		return hash
	}
	return m.Hash
}

// stamp fills in the sender and the hash of m, and counts it as sent. It reports whether m is to be handed to the
// engine. If the object is muted it is not, and stamp has freed it.
func (o *Object) stamp(m *Message) bool {
	m.From.Born = o.ID.Born
	m.From.Nth = o.ID.Nth
	m.Seq = o.Seq
	m.Sender = o.Address
	if m.From.Parent != o.ID.Parent { // storing a pointer may cost a write barrier, and it is often there already
		m.From.Parent = o.ID.Parent
	}
	if o.Logs && o.Host.Portable {
		m.By = o.Name
	}

	hash := o.hashStamp(m.Tick, m.Kind, m.To.Key)
	if e := m.Entry; e != nil {
		s := e.Arg
		hash ^= e.hash
		if m.Kind == Reply {
			s = e.Result
		}
		if s != nil {
			if !s.dense {
				return o.finishStamp(m, s.hashSlowly(hash, &m.Value))
			}
			hash = m.Value.hashWords(hash)
		}
	}
	m.Hash = hash
	o.countSent(hash)
	return o.isOrdinary(m.Step, m.To.Group) || o.inspect(m)
}

// finishStamp repeats the last lines of stamp, for a value that is slow to hash. With that call out of the way, the
// compiler keeps the variables of stamp's quick path in registers.
func (o *Object) finishStamp(m *Message, hash uint64) bool {
	m.Hash = hash
	o.countSent(hash)
	return o.isOrdinary(m.Step, m.To.Group) || o.inspect(m)
}

// spreader is a large odd number. A product with it spreads a small count over all the bits of a hash.
const spreader = 0xd1342543de82ef95

// hashStamp is the hash of the object's next message, before its entry and value are mixed in.
func (o *Object) hashStamp(t Tick, kind Kind, to uint64) uint64 {
	return mix.Fold(uint64(t.At)+to+o.Seq*spreader, o.Key^uint64(t.Step)<<3^uint64(kind))
}

// countSent counts a message, which is also an operation.
func (o *Object) countSent(hash uint64) {
	o.Seq++
	o.Burst++
	o.CountOp(hash)
}

// isOrdinary reports whether a message to a group, at the given step of its instant, can skip inspect.
func (o *Object) isOrdinary(step int64, group int32) bool {
	return step <= o.Host.ordinarySteps && o.isOrdinarySender(group)
}

// isOrdinarySender is the part of isOrdinary that does not depend on the step: the object is in no endless burst, is
// not muted, and has no lookahead to keep towards the group.
func (o *Object) isOrdinarySender(group int32) bool {
	return o.Burst < DefaultMaxSteps && !o.Muted && (group == o.Group || !o.Host.World.hasLookahead)
}

// inspect does what few messages need: it checks the limits and the lookahead, and tells the watchers. It returns as
// stamp does.
func (o *Object) inspect(m *Message) bool {
	h := o.Host
	if m.Step > h.MaxSteps || o.Burst > h.maxBurst {
		o.failCycle()
	}
	if h.Check && !o.Now.Before(m.Tick) {
		h.Break(fmt.Errorf("an invariant of the engine is broken, which is a bug in timelock: "+
			"a message is later than its cause (%q at %v)", o.Path(), o.Now))
	}
	if m.To.Group != o.Group && h.World.hasLookahead {
		o.checkLookahead(m)
	}
	if o.Muted {
		h.Free(m)
		return false
	}
	for _, w := range h.watchers {
		w.Sent(o, m)
	}
	return true
}

func (o *Object) failCycle() {
	if o.Burst > o.Host.maxBurst {
		o.Failf("endless zero-delay cycle: it sent %d messages and let no time pass (--max-steps raises the limit)",
			o.Host.maxBurst)
	}
	o.Failf("endless zero-delay cycle: %d steps and no time has passed (--max-steps raises the limit)", o.Host.MaxSteps)
}

// Pace ends an operation. It offers to pause a client that has done a whole Stride of them without waiting.
func (o *Object) Pace() {
	if c := o.Client; c != nil && o.Ops >= c.pauseAt {
		c.pause()
	}
}
