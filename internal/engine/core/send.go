package core

import (
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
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
		o.CheckDuration(delay, "a post delayed")
		m.At, m.Step = m.At+delay, 1
	}
	if o.stamp(m) {
		o.Host.Engine.Send(m)
	}
	o.Pace()
}

// PostFirst is Post with no delay, for an operation that has more to do. A client
// may pause or leave its kernel only between operations.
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
	child := Address{o.NextChild(), group, NoMonitor}
	m.Kind, m.Tick, m.To, m.Re, m.Parent = Start, o.Now.Next(), child, o.Children, o.origin
	o.Children++
	o.send(m)
	o.Pace()
}

// NoteIrreversible tells a pilot from when a client will run, if it is marked NoRollback.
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

// stamp reports whether m is to be sent, and frees it if the object is muted.
func (o *Object) stamp(m *Message) bool {
	m.From.Born = o.ID.Born
	m.From.Nth = o.ID.Nth
	m.Seq = o.Seq
	m.Sender = o.Address
	if m.From.Parent != o.ID.Parent { // most stores of a pointer can be spared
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
				return o.stamped(m, s.hashSlowly(hash, &m.Value))
			}
			hash = m.Value.hashWords(hash)
		}
	}
	m.Hash = hash
	o.count(hash)
	return o.isOrdinary(m.Step, m.To.Group) || o.inspect(m)
}

// stamped is the end of stamp. It is apart so that the quick path keeps its registers.
func (o *Object) stamped(m *Message, hash uint64) bool {
	m.Hash = hash
	o.count(hash)
	return o.isOrdinary(m.Step, m.To.Group) || o.inspect(m)
}

func (o *Object) hashStamp(t Tick, kind Kind, to uint64) uint64 {
	return mix.Fold(uint64(t.At)+to+o.Seq*0xd1342543de82ef95, o.Key^uint64(t.Step)<<3^uint64(kind))
}

func (o *Object) count(hash uint64) {
	o.Seq++
	o.Burst++
	o.Pass(hash)
}

// isOrdinary reports whether a message can do without inspect.
func (o *Object) isOrdinary(step int64, group int32) bool {
	return step <= o.Host.ordinarySteps && o.isPlain(group)
}

func (o *Object) isPlain(group int32) bool {
	return o.Burst < DefaultMaxSteps && !o.Muted && (group == o.Group || !o.Host.World.promises)
}

// inspect does what few messages need, and reports whether m is to be sent.
func (o *Object) inspect(m *Message) bool {
	h := o.Host
	if m.Step > h.MaxSteps || o.Burst > h.maxBurst {
		o.failCycle()
	}
	if h.Check && !o.Now.Before(m.Tick) {
		h.Break(fmt.Errorf("an invariant of the engine is broken, which is a bug in timelock: "+
			"a message is later than its cause (%q at %v)", o.Path(), o.Now))
	}
	if m.To.Group != o.Group && h.World.promises {
		o.keepPromise(m)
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

// Pace ends an operation, and bounds how far a client anticipates.
func (o *Object) Pace() {
	if c := o.Client; c != nil && o.Ops >= c.pauseAt {
		c.pause()
	}
}

// Answer replies to a call with a result, which must be of the entry's type.
func Answer[R any](mon *Monitor, t *Ticket, result R) {
	e := mon.Class.Entries[t.Entry]
	if c := mon.callerAtHand(t); c != nil {
		Pack(mon.Host, e.Result, &c.reply, result)
		mon.answerByHand(c, e)
		return
	}
	m := mon.Host.NewMessage()
	Pack(mon.Host, e.Result, &m.Value, result)
	mon.Reply(t, m)
}

// AnswerPacked is Answer for a result that is packed already.
func (mon *Monitor) AnswerPacked(t *Ticket, result *Payload) {
	if c := mon.callerAtHand(t); c != nil {
		c.reply = *result
		mon.answerByHand(c, mon.Class.Entries[t.Entry])
		return
	}
	m := mon.Host.NewMessage()
	m.Value = *result
	mon.Reply(t, m)
}

// Reply replies to a call with the result packed in m, a new message.
func (mon *Monitor) Reply(t *Ticket, m *Message) {
	m.Tick = mon.Now.Next()
	m.Kind = Reply
	m.To = t.Caller
	m.Re = t.Call
	m.Entry = mon.Class.Entries[t.Entry]
	mon.send(m)
}

// callerAtHand returns the caller if it can have its reply with no message: a client
// waits for nothing else, so under timeLock its reply need not queue.
func (mon *Monitor) callerAtHand(t *Ticket) *Client {
	h := mon.Host
	if h.shortcuts != nil && (mon.isOrdinary(mon.Now.Step+1, t.Caller.Group) || h.Check && mon.onlyChecked(t)) {
		c := h.Clients.Find(t.Caller.Key)
		admits := h.shortcuts.Admits
		if admits == nil || c != nil && admits(c) {
			return c
		}
	}
	return nil
}

// onlyChecked reports whether a reply would be ordinary but for the checks, which
// must not keep the fast path from being the one that is tested.
func (mon *Monitor) onlyChecked(t *Ticket) bool {
	h := mon.Host
	return len(h.watchers) == 0 && mon.Now.Step < h.MaxSteps && mon.isPlain(t.Caller.Group)
}

// answerByHand does what sending, committing and taking the reply would.
func (mon *Monitor) answerByHand(c *Client, e *Entry) {
	h := mon.Host
	at := Tick{At: mon.Now.At, Step: mon.Now.Step + 1}
	hash := mon.hashStamp(at, Reply, c.Key) ^ e.hash
	if s := e.Result; s != nil && s.dense {
		hash = c.reply.hashWords(hash)
	} else if s != nil {
		hash = s.hashSlowly(hash, &c.reply)
	}
	mon.count(hash)
	h.Digest += hash
	c.answered(at)
	h.shortcuts.Ready = append(h.shortcuts.Ready, c)
}

// SetTimer sends m to the monitor itself after d, unless that is never. A timer
// comes first in its instant, before any call or post, unless it is late.
func (mon *Monitor) SetTimer(m *Message, d Time, late bool, what string) {
	if d == vtime.Forever {
		mon.Host.Free(m)
		return
	}
	m.Kind, m.Tick, m.To = Timer, mon.later(d, what), mon.Address
	if late {
		m.Step++
	}
	mon.send(m)
}

func (mon *Monitor) SetLastTimer(m *Message, at Time) { mon.SetTimerAt(m, Tick{At: at, Step: 2}) }

// SetTimerAt sets one for a tick that is still to come.
func (mon *Monitor) SetTimerAt(m *Message, at Tick) {
	m.Kind, m.Tick, m.To = Timer, at, mon.Address
	mon.send(m)
}
