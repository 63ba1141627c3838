package monitor

import (
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/sim"
)

// groupMonitor is the state of a group's group monitor, which holds its clients' interrupts
// and their waits for several things at once.
type groupMonitor struct {
	// Clients has the tasks that are alive, and other clients while they wait.
	Clients map[uint64]mailbox
	// Opened means that the declared tasks have been entered.
	Opened bool
}

type mailbox struct {
	Task       bool
	Interrupts []string
	Joiners    subscribers
	// Caller and Wait are the client's wait at the group monitor, if Caller.Waits.
	Caller caller
	Wait   awaiting
	// Elsewhere is its wait at another stock monitor, if Seq is not 0.
	Elsewhere queueing
}

const (
	groupBorn = iota
	groupEnded
	groupInterrupt
	groupQueueing
	groupCollect
	groupSleep
	groupAwait
	groupSubscribe
	groupHappened
	groupTimeout
)

type (
	interruption struct {
		Task  uint64
		Cause string
	}
	queueing struct {
		At  core.Address
		Seq uint64
	}
	awaiting struct {
		Token   uint64
		Need    int64
		Timeout sim.Time
	}
	joining struct {
		Client uint64
		subscription
	}
	woken struct {
		Status status
		Index  int64
		Cause  string
	}
)

func (w woken) err() error {
	if w.Status == interrupted {
		return &Interrupted{w.Cause}
	}
	return w.Status.err()
}

func init() {
	core.GroupMonitor, _ = stockOf(func(s *stock[groupMonitor]) {
		s.class.TaskEnded = func(o *core.Object) { tellGroup(o, o.Group, groupEnded, none{}) }
		defineFor[none](s, groupBorn, "Born", func(_ *core.Message, key uint64) uint64 { return key }, (*mailbox).born)
		defineFor[none](s, groupEnded, "Ended", sender[none], (*mailbox).ended)
		defineFor[none](s, groupInterrupt, "Interrupt", func(_ *core.Message, i interruption) uint64 { return i.Task }, (*mailbox).interrupt)
		defineFor[none](s, groupQueueing, "Queueing", sender[queueing], (*mailbox).queueing)
		defineFor[woken](s, groupCollect, "Collect", sender[none], (*mailbox).collect)
		defineFor[woken](s, groupSleep, "Sleep", sender[awaiting], (*mailbox).await)
		defineFor[woken](s, groupAwait, "Wait", sender[awaiting], (*mailbox).await)
		defineFor[none](s, groupSubscribe, "Subscribe", joined, (*mailbox).subscribe)
		defineFor[none](s, groupHappened, "Happened", joined, (*mailbox).happened)
		e := defineFor[none](s, groupTimeout, "Timeout", func(_ *core.Message, w withdrawal) uint64 { return w.Client }, (*mailbox).timeout)
		e.Stale = func(m *core.Monitor, timer *core.Message) bool {
			w := core.Unpack[withdrawal](m.Host, e.Arg, &timer.Value)
			box := (*groupMonitor)(m.State).Clients[w.Client]
			return !box.Caller.is(w)
		}
	})
}

func sender[A any](msg *core.Message, _ A) uint64 { return msg.Sender.Key }
func joined(_ *core.Message, j joining) uint64    { return j.Client }

// defineFor adds an entry that acts on one client's mailbox.
func defineFor[R, A any](s *stock[groupMonitor], index int, name string, whose func(*core.Message, A) uint64, serve func(*mailbox, *core.Monitor, *core.Message, A)) *core.Entry {
	return define[R](s, index, name, func(o *groupMonitor, m *core.Monitor, msg *core.Message, arg A) {
		if !o.Opened {
			o.open(m)
		}
		key := whose(msg, arg)
		box := core.Scratch[mailbox](m) // a local one would escape
		*box = o.Clients[key]
		if serve(box, m, msg, arg); box.Task || box.Caller.Waits {
			o.Clients[key] = *box
		} else {
			delete(o.Clients, key)
		}
	})
}

func (o *groupMonitor) open(m *core.Monitor) {
	o.Opened, o.Clients = true, map[uint64]mailbox{}
	for _, key := range m.Host.World.Groups[m.Group].Tasks {
		o.Clients[key] = mailbox{Task: true}
	}
}

func tellGroup[A any](o *core.Object, group int32, entry int, arg A) {
	o.PostFirst(message(o, o.Host.World.GroupMonitorOf(group), core.GroupMonitor.Entries[entry], arg))
}

func askGroup[A any](o *core.Object, entry int, arg A) woken {
	e := core.GroupMonitor.Entries[entry]
	return core.Unpack[woken](o.Host, e.Result, o.Call(message(o, o.Host.World.GroupMonitorOf(o.Group), e, arg)))
}

func (b *mailbox) born(*core.Monitor, *core.Message, uint64) { b.Task = true }

func (b *mailbox) ended(m *core.Monitor, _ *core.Message, _ none) {
	b.Task = false
	b.Joiners.notify(m)
}

func (b *mailbox) interrupt(m *core.Monitor, _ *core.Message, i interruption) {
	if b.Task {
		b.Interrupts = append(b.Interrupts, i.Cause)
		b.deliver(m, i.Task)
	}
}

// deliver ends the client's wait with its oldest interrupt. A wait elsewhere may
// have been served meanwhile, so the interrupt stays until it is collected.
func (b *mailbox) deliver(m *core.Monitor, client uint64) {
	switch {
	case len(b.Interrupts) == 0:
	case b.Caller.Waits:
		b.wake(m, woken{Status: interrupted, Cause: b.Interrupts[0]})
		b.Interrupts = b.Interrupts[1:]
	case b.Elsewhere.Seq != 0:
		at := b.Elsewhere.At
		e := m.Host.World.Targets[at.Monitor].Class.Entries[entryWithdraw]
		m.Post(message(&m.Object, at, e, withdrawal{client, b.Elsewhere.Seq}), 0)
		b.Elsewhere = queueing{}
	}
}

func (b *mailbox) wake(m *core.Monitor, w woken) {
	b.Caller.Waits = false
	core.Answer(m, &b.Caller.Ticket, w)
}

func (b *mailbox) queueing(m *core.Monitor, msg *core.Message, q queueing) {
	b.Elsewhere = q
	b.deliver(m, msg.Sender.Key)
}

func (b *mailbox) collect(m *core.Monitor, msg *core.Message, _ none) {
	b.Caller = callerOf(msg)
	b.deliver(m, msg.Sender.Key)
}

func (b *mailbox) await(m *core.Monitor, msg *core.Message, a awaiting) {
	b.Caller, b.Wait = callerOf(msg), a
	if b.deliver(m, msg.Sender.Key); b.Caller.Waits {
		// With no time to wait, what has happened already must still get here first.
		setTimer(m, groupTimeout, a.Timeout, a.Timeout == 0, withdrawal{msg.Sender.Key, msg.Seq})
	}
}

func (b *mailbox) subscribe(m *core.Monitor, msg *core.Message, j joining) {
	if b.Joiners.update(msg, j.subscription); !b.Task {
		b.Joiners.notify(m)
	}
}

func (b *mailbox) happened(m *core.Monitor, _ *core.Message, j joining) {
	if b.Caller.Waits && b.Caller.Entry == groupAwait && b.Wait.Token == j.Token {
		if b.Wait.Need--; b.Wait.Need == 0 {
			b.wake(m, woken{Index: j.Index})
		}
	}
}

func (b *mailbox) timeout(m *core.Monitor, _ *core.Message, _ withdrawal) {
	b.Caller.Waits = false
	m.AnswerPacked(&b.Caller.Ticket, &timeUp)
}

// timeUp ends every sleep that is not interrupted, so it is packed only once.
var timeUp = func() (p core.Payload) {
	shape, _ := core.ShapeOf(typeOf[woken]()) // it can be sent
	core.Pack(nil, shape, &p, woken{Status: timedOut})
	return p
}()
