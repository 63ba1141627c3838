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
	// Keeper is a copy of World.Keeper, and may be nil.
	Keeper Keeper
	Site   int
	spares
	// IsLocal reports whether a group is on the same kernel.
	IsLocal func(group int32) bool
	// Irreversible, if it is set, is told the tick at which each client marked NoRollback will start. A pilot must
	// end before then, since such a client cannot be run twice.
	Irreversible func(Tick)
	// PauseFrom is the time at and after which a client that holds calls Engine.Pause.
	PauseFrom Time
	// Stride is how many operations a client does between two calls of Engine.Pause, or after a reply.
	Stride uint64
	// Alarm asks for the engine's attention. While it is set, even reading the clock calls Engine.Alarmed.
	Alarm atomic.Bool
	observe.Recorder
	Ending
	// Limit is the earliest tick that is not part of the run, and Bound the
	// earliest that the engine may not take yet.
	Limit, Bound Tick
	Monitors     []*Monitor
	Clients      Directory
	Lives        Lives
	// Records wait here until the journal releases them. Those of a client that anticipates may lie beyond the end
	// of the run, and are then never released.
	Records []Record
	Counts
	watchers []Watcher
	// Restoring means that objects are being rebuilt from a checkpoint.
	Restoring bool
	// Broken is an error that stops the run at once.
	Broken error

	// Each of these is nil unless the engine has asked for it. timeLock sets only shortcuts. Time Warp sets
	// speculation for the whole run, and shortcuts too while it takes a message that is safe. The reference engine
	// sets neither.
	shortcuts   *Shortcuts
	speculation *Speculation

	// ordinarySteps is the last step of an instant at which a message can skip Object.inspect.
	// It is -1 if every message must be inspected.
	ordinarySteps int64
	// maxBurst is how many messages an object may send without letting time pass.
	maxBurst uint64
	// RecordBatch is how many records may gather before they raise the alarm.
	RecordBatch int
	// recordSlack is added to RecordBatch, so that records which the journal could not yet release
	// do not raise the alarm again at once.
	recordSlack int
	// unwinds counts the panics that it has taken so far to unwind the running stack.
	unwinds int
	// undivided means that the host is a kernel's own, and was not made by Branch.
	undivided bool
	// lastTravel is just after the latest time at which a client set out on a travel.
	lastTravel Time
	// unrecorded is filled in, and then ignored, in place of each record of a muted object.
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

// DefaultMaxSteps is how many steps one instant may have, in a run that sets no limit.
const DefaultMaxSteps = 10_000_000

// defaultRecordBatch is a host's RecordBatch until its kernel chooses one.
const defaultRecordBatch = 256

// NewHost returns a host with no objects yet.
func NewHost(w *World, site int) *Host {
	h := newHost(w, site)
	h.Totals = observe.NewTotals(w.Stats, w.Warmup)
	h.spares = newSpares()
	h.Levels = h.Stats
	h.undivided = true
	return h
}

// newHost sets up what a kernel's host and a branch have in common.
func newHost(w *World, site int) *Host {
	h := &Host{
		World:     w,
		Settings:  w.Settings,
		Keeper:    w.Keeper,
		Site:      site,
		PauseFrom: w.Until,
		Stride:    Anticipation,
		Limit:     Tick{At: w.Until},
		Ending:    NoEnding,
		Clients:   newDirectory(),
	}
	h.maxBurst = uint64(max(w.MaxSteps, DefaultMaxSteps))
	h.Watch()
	h.RecordBatch = defaultRecordBatch
	h.Recorder = observe.NewRecorder(w.Warmup)
	return h
}

// Adopt takes in the declared objects of the groups that are here. Unless first is nil, it is given each object's
// first message: a client's start, or the post to a monitor's Init entry.
func (h *Host) Adopt(here func(group int32) bool, first func(*Message)) {
	for i, d := range h.World.Objects {
		if !here(d.Group) {
			continue
		}
		m := Message{Stamp: Stamp{From: d.ID}, Kind: Start, Hash: d.Key, Name: d.Name, Body: d.Body, Options: d.Options}
		m.To = Address{d.Key, d.Group, NoMonitor}
		if mon := h.World.Monitors[i]; mon != nil {
			h.adoptMonitor(mon)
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

func (h *Host) adoptMonitor(m *Monitor) {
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
