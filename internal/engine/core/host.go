package core

import (
	"slices"
	"sync/atomic"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// Host is the home of one kernel's objects. One thread uses it at a time.
type Host struct {
	World  *World
	Engine Engine
	value.Runtime
	*settings.Settings
	// Keeper is the world's.
	Keeper Keeper
	Site   int
	spares
	// IsLocal reports whether a group is on the same kernel.
	IsLocal func(group int32) bool
	// Irreversible, if it is set, is told when a client that is marked NoRollback is to start.
	Irreversible func(Tick)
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
	watchers []Watcher
	// Restoring means that objects are being rebuilt from a checkpoint.
	Restoring bool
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
	// undivided means that the host is no branch.
	undivided bool
	// lastTravel is just after the latest departure.
	lastTravel Time
	// unrecorded takes what a muted object would record.
	unrecorded Record
	_          cache.Gap
}

// Counts are how often a host's objects did things that a run reports.
type Counts struct {
	// Ties counts the messages that a monitor took at the tick of its last one.
	Ties int64
	// These count the stacks that the keeper has rebuilt.
	ClientReplays, EntryReplays int64
	Guesses                     Guesses
}

// DefaultMaxSteps is the step limit of a run that sets none.
const DefaultMaxSteps = 10_000_000

// NewHost returns a host with no objects yet.
func NewHost(w *World, site int) *Host {
	h := newHost(w, site)
	h.Totals, h.spares = observe.NewTotals(w.Stats, w.Warmup), newSpares()
	h.Levels, h.undivided = h.Stats, true
	return h
}

func newHost(w *World, site int) *Host {
	h := &Host{
		World:    w,
		Settings: w.Settings,
		Keeper:   w.Keeper,
		Site:     site,
		Horizon:  w.Until,
		Stride:   Anticipation,
		Limit:    Tick{At: w.Until},
		Ending:   NoEnding,
		Clients:  newDirectory(),
	}
	h.maxBurst = uint64(max(w.MaxSteps, DefaultMaxSteps))
	h.Watch()
	h.RecordBatch = 256
	h.Recorder = observe.NewRecorder(w.Warmup)
	return h
}

// Adopt takes in the declared objects of the groups that are here, and gives their
// first messages to first, unless that is nil.
func (h *Host) Adopt(here func(group int32) bool, first func(*Message)) {
	for i, d := range h.World.Objects {
		if !here(d.Group) {
			continue
		}
		m := Message{Stamp: Stamp{From: d.ID}, Kind: Start, Hash: d.Key, Name: d.Name, Body: d.Body, Options: d.Options}
		m.To = Address{d.Key, d.Group, NoMonitor}
		if mon := h.World.Monitors[i]; mon != nil {
			h.adopt(mon)
			m.Kind = Post
			m.To = mon.Address
			m.Entry = mon.Class.Init
			if m.Entry == nil {
				continue
			}
		}
		m.Sender = m.To
		if first == nil {
			continue
		}
		if m.Kind == Start && h.Keeper != nil {
			h.Keeper.Starting(h, nil, &m)
		}
		first(&m)
	}
}

func (h *Host) adopt(m *Monitor) {
	m.Host = h
	m.Now.Step = -1 // its first message ties with nothing
	h.Monitors = append(h.Monitors, m)
	if h.Keeper != nil {
		h.Keeper.Adopted(m)
	}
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
		m.UnwindAll()
	}
	h.Fibers.Close()
}
