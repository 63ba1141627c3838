package stock

import (
	"reflect"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// groupMonitor is the state of a group's own monitor, which holds its clients' interrupts
// and their waits for several things at once. It also knows who is aboard each vehicle there.
type groupMonitor struct {
	// Clients has a mailbox, by key, for each task that is alive, and for each other client while it waits here.
	Clients map[uint64]mailbox
	// Opened means that the group's declared tasks have been added to Clients, which the first entry does.
	Opened bool
	// Decks and Riders are for the vehicles that are in the group, and for those aboard them. See deck.go.
	Decks  map[uint64]deck   `timelock:"since4"`
	Riders map[uint64]aboard `timelock:"since4"`
}

// Duration is a time that a trace shows as it shows a sim.Time. That type is out of reach, since package sim imports
// this one.
type Duration core.Time

func (d Duration) MarshalJSON() ([]byte, error) { return core.Time(d).JSON(), nil }

// mailbox is what a group monitor keeps for one client.
type mailbox struct {
	// Task means that the client is a task, and has not ended.
	Task bool
	// Interrupts has the causes of those that it has yet to get, oldest first.
	Interrupts []string
	// Joiners wait for it to end.
	Joiners Subscribers
	// Caller and Wait are the client's wait at the group monitor, if Caller.Waits.
	Caller Caller
	Wait   Awaiting
	// Elsewhere is its wait at another stock monitor, if Seq is not 0.
	Elsewhere Queueing
}

// These are the entries of a group monitor.
const (
	GroupBorn      = iota // a task has been started
	groupEnded            // the sender, a task, has ended
	GroupInterrupt        // interrupt a task
	GroupQueueing         // the sender is about to wait at another monitor, or with a zero Queueing, has done so
	GroupCollect          // the sender's wait there was withdrawn, and it asks for the interrupt
	GroupSleep            // the sender holds, and can be interrupted
	GroupAwait            // the sender waits for some events
	groupSubscribe        // the sender wants to know when a task ends
	groupHappened         // an event that a client subscribed to has happened
	groupTimeout          // the timer of a sleep or a wait

	// A vehicle sends these.
	groupLoad     // how many units it has aboard
	groupEmbark   // it has taken riders
	groupManifest // who is aboard
	groupSetDown  // it sets some down
	groupDepart   // it sets out, and takes its deck along
	groupArrive   // it has arrived with its deck
	groupDisband  // it has ended
	// A rider sends this.
	groupRide // it waits for the next leg
)

type (
	// Interruption is the argument of GroupInterrupt. Task is the task's key.
	Interruption struct {
		Task  uint64
		Cause string
	}
	// Queueing names the sender's call at another monitor, so that an interrupt can withdraw it.
	Queueing struct {
		At  core.Address
		Seq uint64
	}
	// Awaiting is a wait until Need of the events that were subscribed to with Token have happened, or until
	// Timeout.
	Awaiting struct {
		Token   uint64
		Need    int64
		Timeout Duration
	}
	// joining is a subscription with the key of the client whose mailbox it is for: the task to be joined, or the
	// subscriber to be told.
	joining struct {
		Client uint64
		subscription
	}
	// Woken says how a wait ended. Index is the event that completed it, and Cause that of an interrupt.
	Woken struct {
		Status Status
		Index  int64
		Cause  string
	}
)

// GroupClass returns the class of the group monitors.
func GroupClass() *core.Class {
	class, _ := ClassOf(func(s *Class[groupMonitor]) {
		s.Class.TaskEnded = func(o *core.Object) { TellGroup(o, o.MailboxGroup(), groupEnded, None{}) }
		defineFor[None](s, GroupBorn, "Born", func(_ *core.Message, key uint64) uint64 { return key }, (*mailbox).born)
		defineFor[None](s, groupEnded, "Ended", senderKey[None], (*mailbox).ended)
		defineFor[None](s, GroupInterrupt, "Interrupt", func(_ *core.Message, i Interruption) uint64 { return i.Task },
			(*mailbox).interrupt)
		defineFor[None](s, GroupQueueing, "Queueing", senderKey[Queueing], (*mailbox).queueing)
		defineFor[Woken](s, GroupCollect, "Collect", senderKey[None], (*mailbox).collect)
		defineFor[Woken](s, GroupSleep, "Sleep", senderKey[Awaiting], (*mailbox).await)
		defineFor[Woken](s, GroupAwait, "Wait", senderKey[Awaiting], (*mailbox).await)
		defineFor[None](s, groupSubscribe, "Subscribe", joiningKey, (*mailbox).subscribe)
		defineFor[None](s, groupHappened, "Happened", joiningKey, (*mailbox).happened)
		e := defineFor[None](s, groupTimeout, "Timeout", func(_ *core.Message, w Withdrawal) uint64 { return w.Client },
			(*mailbox).timeout)
		e.Stale = func(m *core.Monitor, timer *core.Message) bool {
			w := core.Unpack[Withdrawal](m.Host, e.Arg, &timer.Value)
			box := (*groupMonitor)(m.State).Clients[w.Client]
			return !box.Caller.Is(w)
		}
		s.Adding(func() { describeDecks(s) })
	})
	return class
}

// senderKey and joiningKey say whose mailbox an entry acts on.
func senderKey[A any](msg *core.Message, _ A) uint64 { return msg.Sender.Key }
func joiningKey(_ *core.Message, j joining) uint64   { return j.Client }

// defineFor adds an entry that acts on one client's mailbox. whose gives that client's key. A mailbox is kept only
// while its client is a task or waits here.
func defineFor[R, A any](s *Class[groupMonitor], index int, name string, whose func(*core.Message, A) uint64,
	serve func(*mailbox, *core.Monitor, *core.Message, A)) *core.Entry {
	return Define[R](s, index, name, func(o *groupMonitor, m *core.Monitor, msg *core.Message, arg A) {
		if !o.Opened {
			o.open(m)
		}
		key := whose(msg, arg)
		box := core.Scratch[mailbox](m) // a local variable would escape to the heap
		*box = o.Clients[key]
		serve(box, m, msg, arg)
		if box.Task || box.Caller.Waits {
			o.Clients[key] = *box
		} else {
			delete(o.Clients, key)
		}
	})
}

func (o *groupMonitor) open(m *core.Monitor) {
	o.Opened = true
	o.Clients = map[uint64]mailbox{}
	for _, key := range m.Host.World.Groups[m.Group].Tasks {
		o.Clients[key] = mailbox{Task: true}
	}
}

// TellGroup posts to an entry of a group's monitor.
func TellGroup[A any](o *core.Object, group int32, entry int, arg A) {
	w := o.Host.World
	o.PostFirst(newMessage(o, w.GroupMonitorOf(group), w.GroupMonitor.Entries[entry], arg))
}

// AskGroup calls an entry of the group monitor that has the object's mailbox, and waits to be woken.
func AskGroup[A any](o *core.Object, entry int, arg A) Woken {
	return callGroup[Woken](o, o.MailboxGroup(), entry, arg)
}

// callGroup calls an entry of a group's monitor.
func callGroup[R, A any](o *core.Object, group int32, entry int, arg A) R {
	e := o.Host.World.GroupMonitor.Entries[entry]
	call := newMessage(o, o.Host.World.GroupMonitorOf(group), e, arg)
	result := o.Call(call)
	return core.Unpack[R](o.Host, e.Result, result)
}

func (b *mailbox) born(*core.Monitor, *core.Message, uint64) { b.Task = true }

func (b *mailbox) ended(m *core.Monitor, _ *core.Message, _ None) {
	b.Task = false
	b.Joiners.Notify(m)
}

func (b *mailbox) interrupt(m *core.Monitor, _ *core.Message, i Interruption) {
	if b.Task {
		b.Interrupts = append(b.Interrupts, i.Cause)
		b.deliverInterrupt(m, i.Task)
	}
}

// deliverInterrupt ends the client's wait with its oldest interrupt, if it has one. If the client waits at another
// monitor, that is only asked to withdraw the call. It may have served the call meanwhile, so the interrupt stays
// here until the client collects it.
func (b *mailbox) deliverInterrupt(m *core.Monitor, client uint64) {
	switch {
	case len(b.Interrupts) == 0:
	case b.Caller.Waits:
		b.wake(m, Woken{Status: Interrupted, Cause: b.Interrupts[0]})
		b.Interrupts = b.Interrupts[1:]
	case b.Elsewhere.Seq != 0:
		at := b.Elsewhere.At
		e := m.Host.World.Targets[at.Monitor].Class.Entries[EntryWithdraw]
		m.Post(newMessage(&m.Object, at, e, Withdrawal{client, b.Elsewhere.Seq}), 0)
		b.Elsewhere = Queueing{}
	}
}

func (b *mailbox) wake(m *core.Monitor, w Woken) {
	b.Caller.Waits = false
	core.Answer(m, &b.Caller.Ticket, w)
}

func (b *mailbox) queueing(m *core.Monitor, msg *core.Message, q Queueing) {
	b.Elsewhere = q
	b.deliverInterrupt(m, msg.Sender.Key)
}

func (b *mailbox) collect(m *core.Monitor, msg *core.Message, _ None) {
	b.Caller = CallerOf(msg)
	b.deliverInterrupt(m, msg.Sender.Key)
}

func (b *mailbox) await(m *core.Monitor, msg *core.Message, a Awaiting) {
	b.Caller = CallerOf(msg)
	b.Wait = a
	b.deliverInterrupt(m, msg.Sender.Key)
	if b.Caller.Waits {
		// A timeout of 0 is a step late, so that the news of events that have happened already gets here first.
		SetTimer(m, groupTimeout, core.Time(a.Timeout), a.Timeout == 0, Withdrawal{msg.Sender.Key, msg.Seq})
	}
}

func (b *mailbox) subscribe(m *core.Monitor, msg *core.Message, j joining) {
	b.Joiners.Update(msg, j.subscription)
	if !b.Task {
		b.Joiners.Notify(m)
	}
}

func (b *mailbox) happened(m *core.Monitor, _ *core.Message, j joining) {
	if b.Caller.Waits && b.Caller.Entry == GroupAwait && b.Wait.Token == j.Token {
		b.Wait.Need--
		if b.Wait.Need == 0 {
			b.wake(m, Woken{Index: j.Index})
		}
	}
}

func (b *mailbox) timeout(m *core.Monitor, _ *core.Message, _ Withdrawal) {
	b.Caller.Waits = false
	m.AnswerPacked(&b.Caller.Ticket, &timedOutResult)
}

// timedOutResult ends every sleep that is not interrupted, so it is packed only once.
var timedOutResult = func() (p core.Payload) {
	shape, _ := core.ShapeOf(reflect.TypeFor[Woken]()) // it can be sent
	core.Pack(nil, shape, &p, Woken{Status: TimedOut})
	return p
}()
