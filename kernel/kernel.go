package kernel

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/sim"
)

type tick = vtime.Tick

// engine is what differs between the modes.
type engine interface {
	// run takes messages until the kernels agree that the run is over.
	run()
	// receive takes over a message from another kernel.
	receive(*core.Message)
	// earliest is the tick of the next thing that this kernel has to do.
	earliest() tick
	// rest brings every object to a state that is certain and can be saved.
	rest()
	// placed is called at rest, when the groups have moved between kernels.
	placed()
	// queued counts the messages in the queue.
	queued() int
	// drain empties the queue.
	drain(func(*core.Message))
}

// kernel is what the engines share: a host for the objects, and the means to
// talk to the other kernels.
type kernel struct {
	*core.Host
	station *station
	engine  engine
	// warp is the engine again, if it is Time Warp.
	warp *timeWarp
	// workerPool is set while timeLock has several partitions.
	workerPool atomic.Pointer[workerPool]
	id         int
	// home gives each group's kernel.
	home []int32
	port
	agreement
	// pilot is nil once the groups have been placed.
	pilot *pilot
	// timelines has one for each thread, if they are wanted.
	timelines []*timeline
	// journal is nil except on kernel 0.
	journal *core.Journal
	counts  counts
	// checker is nil unless the run is checked.
	checker *checker
	// ticks counts the supervisor's ticks since the last agreement.
	ticks atomic.Int64
	// total is the run's merged report, on kernel 0.
	total   *report
	reports int
	// pieces gathers a checkpoint, on kernel 0.
	pieces                             [][]byte
	namedLongLog, namedUnkept, advised bool
	// views gathers the others' at a halt, and lead is the kernel's own since the last.
	views []view
	lead  core.Time
	_     cache.Gap
}

func newKernel(s *station, id int) *kernel {
	opt := &s.Options
	k := &kernel{station: s, id: id, home: slices.Clone(s.plan.Kernel)}
	k.Host = core.NewHost(s.world, core.Rules{
		Until: core.Time(opt.Until), MaxSteps: opt.MaxSteps, LogLevel: opt.LogLevel, Tracing: s.Tracing, Check: opt.Check, Checkpoints: s.Checkpoints, Resumed: s.Resumed, Site: s.site,
	})
	k.RecordBatch = recordsAtOnce(len(s.plan.Site) > 1, 1)
	k.openPort(len(s.plan.Site))
	k.openAgreement()
	k.openPilot()
	if id == 0 {
		k.journal = &core.Journal{Host: k.Host, Log: opt.Log, Trace: s.trace}
	}
	if opt.Check {
		k.checker = newChecker(k, k.Host)
	}
	switch opt.Mode {
	case Sequential:
		k.engine = newSequential(k)
	case TimeWarp:
		k.warp = newTimeWarp(k)
		k.engine = k.warp
	default:
		k.engine = newTimeLock(k)
	}
	k.restrict()
	return k
}

func (k *kernel) here(group int32) bool { return int(k.home[group]) == k.id }

func (k *kernel) live() {
	if s := k.station.scheduler; s != nil {
		s.Pump()
		defer s.Leave()
	}
	finished := false
	defer func() {
		if r := recover(); r != nil {
			k.station.abort(fmt.Errorf("kernel %d, at GVT %v: %v", k.id, k.gvt.At, r), true)
			defer func() { _ = recover() }() // the stacks may be in no state to be unwound
		} else if !finished {
			k.station.abort(errors.New("an entry or an output ended its goroutine with runtime.Goexit, as t.Fatal does"), true)
		}
		k.Close()
	}()
	k.Adopt(k.here, !k.station.Resumed)
	if k.restore(k.station.Pieces); k.station.Courses {
		k.KeepCourses(k.World)
	}
	if k.pilot != nil {
		k.pilot.inherited = k.Events
	}
	if k.sound() {
		k.engine.run()
	}
	if k.sound() {
		k.report()
	}
	finished = true
}

// sound reports whether the run can go on, and tells the others if not.
func (k *kernel) sound() bool {
	if k.Broken != nil {
		k.station.abort(k.Broken, true)
	}
	return k.Broken == nil && !k.station.isAborted()
}

// advanced does what can be done once everything before gvt is certain and its
// records have reached kernel 0.
func (k *kernel) advanced(gvt tick, events int64, u usage) {
	ticked := k.ticks.Load() > 0 && k.ticks.Swap(0) > 0
	if k.journal == nil {
		return
	}
	if k.journal.Release(gvt); k.station.eachRound != nil {
		k.station.eachRound(k)
	}
	if ticked && k.pilot == nil {
		k.advise(u, events)
	}
	if progress := k.station.Options.Progress; progress != nil && ticked && gvt.Before(k.Limit) {
		progress(Progress{GVT: sim.Time(gvt.At), Until: k.station.Options.Until, Events: events})
	}
}

// tick is called by the supervisor, ten times a second. It ends a conservative
// kernel's window only if that is very long, as the kernel then waits for the rest.
func (k *kernel) tick() {
	if k.station.scheduler != nil {
		return
	}
	ticks := k.ticks.Add(1)
	if k.warp != nil {
		k.warp.watch()
	}
	if k.warp != nil || len(k.station.kernels) == 1 || ticks >= 10 || k.station.interrupted.Load() || k.station.isAborted() || k.wantsCheckpoint() {
		k.alarm()
	}
}

func (k *kernel) wantsCheckpoint() bool {
	return k.id == 0 && k.station.store != nil && k.station.store.Due()
}

// alarm calls the kernel to attention, from any thread.
func (k *kernel) alarm() {
	k.Alarm.Store(true)
	if c := k.workerPool.Load(); c != nil {
		c.alarm()
	}
	k.inbox.ring()
}

// recordsAtOnce is how many records may gather for the journal. A window that ends
// early leaves the other threads waiting, while a lone one is best off in its cache.
func recordsAtOnce(shared bool, partitions int) int {
	if shared {
		return 1 << 13
	}
	return 256 * min(partitions, 16)
}
