package core

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/fiber"
	"github.com/timelock-sim/timelock/internal/value"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// Engine decides when objects run.
type Engine interface {
	// Send takes over a message.
	Send(*Message)
	// Call is Send for the running client's call. It reports whether the client has
	// taken the reply already. If not, the client yields.
	Call(*Client, *Message) (answered bool)
	// Pause is called when the running client has anticipated for a while, or
	// has passed the host's Horizon.
	Pause(*Client)
	// Ended is called on the stack of a client that has ended. It may return a
	// newborn client to run there.
	Ended(*Client) *Client
	// Alarmed is called by the running object while the host's Alarm is set.
	Alarmed(*Object)
}

// Rules are the settings of a run that objects depend on.
type Rules struct {
	Until                Time
	MaxSteps             int64
	LogLevel             zerolog.Level
	Checkpoints, Resumed bool
	Check                bool
	Tracing              bool
	Site                 int
}

// Host is the home of one kernel's objects. One thread uses it at a time.
type Host struct {
	World  *World
	Engine Engine
	value.Runtime
	Rules
	spares
	// Horizon is the time from which each hold asks the engine to pause.
	Horizon Time
	// Stride is how many operations a client does before it asks the same.
	Stride uint64
	// Alarm asks for the engine's attention. While it is set, even a look at the
	// clock calls the engine.
	Alarm atomic.Bool
	Ledger
	Ending
	// Limit is the earliest tick that is not part of the run, and Bound the
	// earliest that the engine may not take yet.
	Limit, Bound Tick
	Monitors     []*Monitor
	Clients      Directory
	// Records are the committed or anticipated entries for the journal.
	Records []Record
	// Ties counts the messages that a monitor took at the tick of its last one.
	Ties int64
	// These count the stacks that were rebuilt.
	ClientReplays, EntryReplays int64
	// Noted is about how many bytes have gone into logs.
	Noted int
	// Guesses counts those of the monitors here, and Guarantees waits for the engine
	// to deliver it.
	Guesses    Guesses
	Guarantees []Guarantee
	// Census is nil unless one is being taken.
	Census *Census
	// Broken is an error that stops the run at once.
	Broken error

	// Direct means that a reply to a client here needs no message. The client is
	// then added to Ready, the clients that have their message and have yet to run.
	Direct bool
	Ready  []*Client
	// Scheduler is the stack that the engine runs on, if an entry may keep it.
	// After one has, it is nil, and Unsettled is that entry's monitor.
	Scheduler *fiber.Fiber
	Unsettled *Monitor

	// Optimistic means that executions may be undone. Effects then collects
	// what the running one does, and Aborted says if it was given up.
	Optimistic bool
	Effects    *Effects
	Aborted    Aborted

	// ordinarySteps is the step beyond which a message needs a closer look.
	ordinarySteps int64
	maxBurst      uint64
	// RecordBatch is how many records may gather before they raise the alarm.
	RecordBatch int
	recordsAt   int
	unwinds     int
	// wanted has the start points that the replay of maker is to complete, by their operation.
	wanted map[uint64][]*StartPoint
	maker  *Object
	// unrecorded takes what a muted object would record.
	unrecorded Record
	_          cache.Gap
}

// DefaultMaxSteps is the step limit of a run that sets none.
const DefaultMaxSteps = 10_000_000

// NewHost returns a host with no objects yet.
func NewHost(w *World, rules Rules) *Host {
	h := newHost(w, rules)
	h.Totals, h.spares = NewTotals(w), newSpares()
	h.levels = h.Stats
	return h
}

func newHost(w *World, rules Rules) *Host {
	h := &Host{World: w, Rules: rules, Horizon: rules.Until, Stride: Anticipation, Limit: Tick{At: rules.Until}, Ending: NoEnding, Clients: newDirectory()}
	h.maxBurst = uint64(max(rules.MaxSteps, DefaultMaxSteps))
	h.TakeCensus(nil)
	h.Ready, h.RecordBatch = cache.Padded[*Client](64, nil)[:0], minFlush
	h.Ledger = Ledger{Safe: -1, flushAt: minFlush, warmup: w.Warmup}
	return h
}

// Adopt takes in the declared objects of the groups that are here, and with fresh,
// sends their first messages.
func (h *Host) Adopt(here func(group int32) bool, fresh bool) {
	for i, d := range h.World.Objects {
		if !here(d.Group) {
			continue
		}
		m := Message{Stamp: Stamp{From: d.ID}, Kind: Start, Hash: d.Key, Name: d.Name, Body: d.Body, Options: h.guard(d.Body, d.Options)}
		m.To = Address{d.Key, d.Group, NoMonitor}
		if mon := h.World.Monitors[i]; mon != nil {
			h.adopt(mon)
			if m.Kind, m.To, m.Entry = Post, mon.Address, mon.Class.Init; m.Entry == nil {
				continue
			}
		}
		if !fresh {
			continue
		}
		if m.Sender = m.To; h.Tracing {
			h.trace(&m, d.Name)
		}
		h.Engine.Send(&m)
	}
}

func (h *Host) adopt(m *Monitor) {
	m.Host, m.Logs = h, h.logs(m.Options)
	m.Now.Step = -1 // its first message ties with nothing
	if h.Monitors = append(h.Monitors, m); h.Checkpoints || h.Resumed {
		m.built = m.Class.State.New()
		m.Class.State.Assign(m.built, m.State)
	}
	m.openInputs()
}

func (h *Host) logs(options Options) bool {
	return h.Checkpoints || h.Optimistic && options&NoRollback == 0
}

// Break stops the run with err, unless it is broken already.
func (h *Host) Break(err error) {
	if h.Broken == nil {
		h.Broken = err
	}
}

// Ending is a request to end the run early.
type Ending struct {
	// Stop is the earliest tick that is no longer run.
	Stop Tick
	// Failure is nil if the model called Stop.
	Failure *Failure
}

// NoEnding is the ending of a run that nobody has stopped.
var NoEnding = Ending{Stop: vtime.Never}

// Merge keeps the earlier of two endings.
func (e *Ending) Merge(other Ending) {
	if other.Stop.Before(e.Stop) ||
		other.Stop == e.Stop && other.Failure != nil && (e.Failure == nil || other.Failure.Stamp.Precedes(&e.Failure.Stamp)) {
		*e = other
	}
}

func (h *Host) end(e Ending) {
	if h.Effects != nil {
		h.Effects.Ending.Merge(e)
	} else {
		h.End(e)
	}
}

// End accepts an ending that will not be undone.
func (h *Host) End(e Ending) {
	h.Ending.Merge(e)
	h.Confine(e.Stop)
}

// Confine lowers the limit to one that another kernel has.
func (h *Host) Confine(limit Tick) {
	h.Limit = vtime.Min(h.Limit, limit)
	h.Bound = vtime.Min(h.Bound, limit)
	h.Horizon = min(h.Horizon, h.Limit.At)
}

// reach notes that a client's clock came to t, though no message may show it.
func (h *Host) reach(t Time) {
	if h.Effects != nil {
		h.Effects.Reached = t
	} else {
		h.Last = max(h.Last, t)
	}
}

// Effects is what a speculative execution did besides sending messages.
type Effects struct {
	Observations []Observation
	Records      []Record
	Ending       Ending
	Reached      Time
}

// Reset empties e and keeps its room.
func (e *Effects) Reset() {
	clear(e.Records)
	e.Observations, e.Records, e.Ending, e.Reached = e.Observations[:0], e.Records[:0], NoEnding, 0
}

// Apply makes the effects of a committed execution count.
func (h *Host) Apply(e *Effects) {
	h.pending = append(h.pending, e.Observations...)
	h.Records = append(h.Records, e.Records...)
	h.Last = max(h.Last, e.Reached)
	if e.Ending.Stop != vtime.Never {
		h.End(e.Ending)
	}
}

// Blocked describes a client that waits for a reply.
type Blocked struct {
	Stamp                  Stamp
	Client, Monitor, Entry string
}

// Waiters lists the clients that wait, longest first.
func (h *Host) Waiters(daemons bool) []Blocked {
	var all []Blocked
	for c := range h.Clients.All() {
		if c.Phase == Waiting && (daemons || c.Options&Daemon == 0) {
			all = append(all, Blocked{Stamp{Tick: c.Now, From: c.ID}, c.Path(), h.World.monitorName(c.Callee), c.Entry.Name})
		}
	}
	for _, m := range h.Monitors {
		if m.Class.Awaits != nil && (daemons || m.Options&Daemon == 0) {
			if callee, entry, since, waits := m.Class.Awaits(m); waits {
				all = append(all, Blocked{Stamp{Tick: since, From: m.ID}, m.Name, h.World.monitorName(callee), entry})
			}
		}
	}
	SortBlocked(all)
	return all
}

// SortBlocked puts those first who have waited longest.
func SortBlocked(all []Blocked) {
	slices.SortFunc(all, func(a, b Blocked) int { return a.Stamp.Compare(&b.Stamp) })
}

// Close unwinds every stack, so that no goroutine outlives the run.
func (h *Host) Close() {
	for _, c := range slices.Collect(h.Clients.All()) {
		c.Unwind()
		h.Fibers.Close() // unwinding grows a stack, so they must not pile up
	}
	for _, m := range h.Monitors {
		m.Rewind(nil, false)
	}
	h.Fibers.Close()
}

// Deliver gives a message to its receiver for good, as the conservative engines
// do. It returns the client that the message makes ready, if any, and whether
// the caller still has its stack.
func (h *Host) Deliver(m *Message) (ready *Client, kept bool) {
	if h.Safe = m.At; m.To.Monitor == NoMonitor {
		h.Commit(m)
		return h.activate(m), true
	}
	mon := h.Monitor(m.To)
	if m.Kind == Timer && mon.Stale(m) {
		return nil, true
	}
	h.Commit(m)
	return nil, mon.Take(m)
}

// activate gives a client the message that it waits for.
func (h *Host) activate(m *Message) *Client {
	var c *Client
	if m.Kind == Start {
		c = h.NewClient(m.To)
	} else {
		c = h.Clients.Find(m.To.Key)
	}
	if c == nil || !c.Accepts(m) {
		h.Break(fmt.Errorf("a %v at %v is for no client that waits for it", m.Kind, m.At))
		h.Alarm.Store(true)
		return nil
	}
	c.Take(m)
	return c
}
