package node

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/io/checkpoint"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/cache"
	"github.com/timelock-sim/timelock/kernel/internal/gvt"
)

// Engine is what a kernel asks of the engine that schedules its objects.
type Engine interface {
	// Schedule takes messages until the kernels agree that the run is over.
	Schedule()
	// Receive takes over a message from another kernel, or one that Drain gave out.
	Receive(*core.Message)
	// Welcome takes over a client that has travelled here, and sleeps until its own clock.
	Welcome(*core.Client)
	// Earliest is the tick of the next thing that this kernel has to do.
	Earliest() vtime.Tick
	// Rest brings every object to a state that is certain and can be saved.
	Rest()
	// Placed is called after Rest, when the groups have moved between kernels.
	Placed()
	// Queued counts the messages in the queue.
	Queued() int
	// Drain empties the queue, and calls the function with each message.
	Drain(func(*core.Message))
}

// Optimist is an engine that takes messages before they are certain.
type Optimist interface {
	Engine
	// ReadItem reads what another kernel's engine wrote with AddItem.
	ReadItem(*wire.Reader)
	// Watchdog is called ten times a second, from another thread.
	Watchdog()
}

// Kernel is one share of a run: a host for some groups' objects, and the means to talk
// to the other kernels.
type Kernel struct {
	*core.Host
	Job  *Job
	site *site
	// ID numbers the kernels of all sites, and Home gives that of each group.
	ID   int
	Home []int32

	engine   Engine
	optimist Optimist // the engine again, or nil
	// OnAlarm, if set, passes an alarm on to the engine's other threads.
	OnAlarm atomic.Pointer[func()]
	port
	agreed
	travellers
	regrouping
	Effort Effort
	// Lead is the furthest that an object has been ahead of the GVT since the last halt.
	Lead core.Time
	// Checker is nil unless the run is checked.
	Checker *Checker

	// pieces brings the pieces of the checkpoint that the run is resumed from. An empty one ends them.
	pieces chan []byte
	// pilot is nil once the groups have been placed.
	pilot *pilot
	// timelines has one for each thread, if they are wanted.
	timelines []*probe.Timeline
	// ticks counts the beats of the site's wall clock (see TickTime) since the last round.
	ticks atomic.Int64
	// Each of these warnings is given only once.
	warnedOfGrowth, warnedOfUnkept, advised bool

	// These serve only on kernel 0. It has the journal, and gathers from the other kernels their records, their
	// reports, and their views at a halt.
	journal *journal.Journal
	total   *Report
	reports int
	parcels parcels
	views   []view
	_       cache.Gap
}

func newKernel(s *site, id int, distances [][]core.Time) *Kernel {
	j := s.Job
	k := &Kernel{
		Host:   core.NewHost(j.World, s.rank),
		Job:    j,
		site:   s,
		ID:     id,
		Home:   slices.Clone(j.Plan.Kernel),
		pieces: make(chan []byte),
	}
	k.IsLocal = k.Here
	k.RecordBatch = RecordsAtOnce(len(j.Plan.Site) > 1, 1)
	k.openPort(len(j.Plan.Site))
	k.Agreement = gvt.New(id, len(j.Plan.Site))
	k.setDistances(distances)
	// Nothing can be sent at the very first tick, so every kernel may run it.
	k.Bound = vtime.Tick{Step: 1}
	k.WatchAlso()
	k.openPilot()
	if id == 0 {
		k.journal = &journal.Journal{Host: k.Host, Log: j.Log, Warn: j.Warn, Trace: j.Trace, Row: j.Row}
		if j.Filming {
			k.journal.Film = j.Probe.Film(k.World, cmp.Or(j.From, new(checkpoint.Checkpoint)).GVT)
		}
		k.parcels = parcels{
			announced: make([]int, j.Sites),
			due:       make([]int, j.Sites),
			read:      make([]int, j.Sites),
		}
	}
	if j.Check {
		k.Checker = NewChecker(k, k.Host)
	}
	k.engine = j.NewEngine(k)
	k.optimist, _ = k.engine.(Optimist)
	k.applyBreakpoint()
	return k
}

// WatchAlso gives the kernel's host these watchers, and those that trace and film the run.
func (k *Kernel) WatchAlso(others ...core.Watcher) {
	if k.Tracing {
		others = append(others, journal.Tracer{})
	}
	if k.Filming {
		others = append(others, journal.Camera{})
	}
	k.Watch(others...)
}

// sendFirst sends a declared object its first message.
func (k *Kernel) sendFirst(m *core.Message) {
	if k.Tracing {
		journal.Trace(k.Host, m, m.Name)
	}
	k.Engine.Send(m)
}

// Clock is the wall time since the site began to run.
func (k *Kernel) Clock() time.Duration { return time.Since(k.site.began) }

// Kernels counts the kernels of all sites.
func (k *Kernel) Kernels() int { return len(k.frames) }

func (k *Kernel) isFirstOnSite() bool { return k.ID == slices.Index(k.Job.Plan.Site, k.Site) }

// IsAlone reports whether the run has no other kernel.
func (k *Kernel) IsAlone() bool { return len(k.frames) == 1 }

// Queued counts the messages in the engine's queue.
func (k *Kernel) Queued() int { return k.engine.Queued() }

// InPilot reports whether the groups have yet to be placed.
func (k *Kernel) InPilot() bool { return k.pilot != nil }

// Here reports whether a group is this kernel's.
func (k *Kernel) Here(group int32) bool { return int(k.Home[group]) == k.ID }

// Interrupt asks the run to end at the next round, as Ctrl-C does.
func (k *Kernel) Interrupt() { k.site.interrupted.Store(true) }

// Abort ends the run on every site. It may be called from any thread.
func (k *Kernel) Abort(err error) { k.site.abort(err, true) }

// runToEnd is the kernel's goroutine. It takes up its objects, new or from a checkpoint, has the engine run them, and
// sends its report.
func (k *Kernel) runToEnd() {
	if s := k.site.scheduler; s != nil {
		s.Pump()
		defer s.Leave()
	}
	if k.usesRebuildLock {
		k.site.rebuildLock.RLock()
		defer k.site.rebuildLock.RUnlock()
	}
	finished := false
	defer func() {
		if r := recover(); r != nil {
			k.site.abort(fmt.Errorf("kernel %d, at GVT %v: %v", k.ID, k.GVT.At, r), true)
			defer func() { _ = recover() }() // the stacks may be in no state to be unwound
		} else if !finished {
			k.site.abort(errors.New("an entry or an output ended its goroutine with runtime.Goexit, as t.Fatal does"), true)
		}
		if k.site.processLivesOn() {
			k.Close()
		}
	}()

	if k.Resumed {
		k.Adopt(k.Here, nil)
		k.restore()
	} else {
		k.Adopt(k.Here, k.sendFirst)
	}
	if k.Courses {
		k.KeepCourses(k.World.Stats)
	}
	if k.pilot != nil {
		k.pilot.inherited = k.Events
	}
	if k.CheckSound() {
		k.engine.Schedule()
	}
	if k.CheckSound() {
		k.sendReport()
	}
	finished = true
}

// CheckSound reports whether the run can go on. If this kernel is broken, it first aborts the run on every site.
func (k *Kernel) CheckSound() bool {
	if k.Broken != nil {
		k.site.abort(k.Broken, true)
	}
	return k.Broken == nil && !k.site.aborting.Load()
}

// patientTicks is for how many ticks, a second's worth, a conservative kernel is left to finish its window. If it is
// interrupted, it has to wait for the site's other kernels.
const patientTicks = 10

// tick is called by the site, ten times a second. It raises the alarm, so that the kernel takes part in a round,
// unless that would cut short a conservative kernel's window for no good reason.
func (k *Kernel) tick() {
	s := k.site
	if s.scheduler != nil {
		return
	}
	ticks := k.ticks.Add(1)
	if k.optimist != nil {
		k.optimist.Watchdog()
	}
	isCheap := k.optimist != nil || len(s.kernels) == 1
	isEnding := s.interrupted.Load() || s.aborting.Load()
	if isCheap || ticks >= patientTicks || isEnding || k.wantsCheckpoint() {
		k.alarm()
	}
}

func (k *Kernel) wantsCheckpoint() bool {
	return k.ID == 0 && k.Job.Store != nil && k.Job.Store.Due()
}

// alarm makes the engine stop taking messages, or waiting, and come to a round. Any thread may call it.
func (k *Kernel) alarm() {
	k.Alarm.Store(true)
	if passOn := k.OnAlarm.Load(); passOn != nil {
		(*passOn)()
	}
	k.inbox.ring()
}

const (
	// sharedRecordBatch is large, since a window that ends early leaves the other threads waiting.
	sharedRecordBatch = 1 << 13
	// loneRecordBatch is small, so that a lone thread's records stay in its cache. It is allowed for each partition,
	// up to maxRecordBatches.
	loneRecordBatch  = 256
	maxRecordBatches = 16
)

// RecordsAtOnce is how many records may gather before a window is ended to release them to the journal. shared means
// that the run has more than one thread.
func RecordsAtOnce(shared bool, partitions int) int {
	if shared {
		return sharedRecordBatch
	}
	return loneRecordBatch * min(partitions, maxRecordBatches)
}
