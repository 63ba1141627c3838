package core

import (
	"slices"
	"sync/atomic"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/value"
)

// Rules are the settings of a run that objects depend on.
type Rules struct {
	Until    Time
	MaxSteps int64
	LogLevel zerolog.Level
	// Portable means that objects may be rebuilt elsewhere: from a checkpoint, or after a travel.
	Portable bool
	Resumed  bool
	Check    bool
	Tracing  bool
	// Charting means that resources say who holds them.
	Charting bool
	// Recording means that the rows of the world's tables are wanted.
	Recording bool
	Site      int
}

// Host is the home of one kernel's objects. One thread uses it at a time.
type Host struct {
	World  *World
	Engine Engine
	value.Runtime
	Rules
	spares
	// IsLocal reports whether a group is on the same kernel.
	IsLocal func(group int32) bool
	// Horizon is the time from which each hold asks the engine to pause.
	Horizon Time
	// Stride is how many operations a client does before it asks the same.
	Stride uint64
	// Alarm asks for the engine's attention. While it is set, even a look at the
	// clock calls the engine.
	Alarm atomic.Bool
	observe.Recorder
	Ending
	// Limit is the earliest tick that is not part of the run, and Bound the
	// earliest that the engine may not take yet.
	Limit, Bound Tick
	Monitors     []*Monitor
	Clients      Directory
	Lives        Lives
	// Records are the committed or anticipated entries for the journal.
	Records []Record
	Counts
	// Census is nil unless one is being taken.
	Census *Census
	// Broken is an error that stops the run at once.
	Broken error

	// An engine has one of these at most.
	shortcuts   *Shortcuts
	speculation *Speculation

	// ordinarySteps is the step beyond which a message needs a closer look.
	ordinarySteps int64
	maxBurst      uint64
	// RecordBatch is how many records may gather before they raise the alarm.
	RecordBatch int
	recordsAt   int
	unwinds     int
	// lone means that the host is no branch.
	lone bool
	// lastTravel is just after the latest departure.
	lastTravel Time
	// wanted has the start points that the replay of maker is to complete, latest first.
	wanted []*StartPoint
	maker  *Object
	// unrecorded takes what a muted object would record.
	unrecorded Record
	_          cache.Gap
}

// Counts are how often a host's objects did things that a run reports.
type Counts struct {
	// Ties counts the messages that a monitor took at the tick of its last one.
	Ties int64
	// These count the stacks that were rebuilt, after a rollback or from a checkpoint.
	ClientReplays, EntryReplays int64
	Guesses                     Guesses
}

// DefaultMaxSteps is the step limit of a run that sets none.
const DefaultMaxSteps = 10_000_000

// NewHost returns a host with no objects yet.
func NewHost(w *World, rules Rules) *Host {
	h := newHost(w, rules)
	h.Totals, h.spares = observe.NewTotals(w.Stats, w.Warmup), newSpares()
	h.Levels, h.lone = h.Stats, true
	return h
}

func newHost(w *World, rules Rules) *Host {
	h := &Host{World: w, Rules: rules, Horizon: rules.Until, Stride: Anticipation, Limit: Tick{At: rules.Until}, Ending: NoEnding, Clients: newDirectory()}
	h.maxBurst = uint64(max(rules.MaxSteps, DefaultMaxSteps))
	h.TakeCensus(nil)
	h.RecordBatch = 256
	h.Recorder = observe.NewRecorder(w.Warmup)
	return h
}

// Adopt takes in the declared objects of the groups that are here, and with fresh,
// sends their first messages.
func (h *Host) Adopt(here func(group int32) bool, fresh bool) {
	for i, d := range h.World.Objects {
		if !here(d.Group) {
			continue
		}
		m := Message{Stamp: Stamp{From: d.ID}, Kind: Start, Hash: d.Key, Name: d.Name, Body: d.Body, Options: h.Guard(d.Body, h.World.mustStay(d.Body, d.Options))}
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
			h.Trace(&m, d.Name)
		}
		h.Engine.Send(&m)
	}
}

func (h *Host) adopt(m *Monitor) {
	m.Host, m.Logs = h, h.Logs(m.Options)
	m.Now.Step = -1 // its first message ties with nothing
	if h.Monitors = append(h.Monitors, m); h.Portable || h.Resumed {
		m.KeepBuilt()
	}
	m.OpenInputs()
}

// KeepBuilt notes the state as the build left it, unless that is done.
func (m *Monitor) KeepBuilt() {
	if m.Built == nil {
		m.Built = m.Class.State.New()
		m.Class.State.Assign(m.Built, m.State)
	}
}

func (h *Host) Logs(options Options) bool {
	return h.Portable || h.speculates() && options&NoRollback == 0
}

// Break stops the run with err, unless it is broken already.
func (h *Host) Break(err error) {
	if h.Broken == nil {
		h.Broken = err
	}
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
