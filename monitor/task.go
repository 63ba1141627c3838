package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Task refers to a client that others can join and interrupt. It can be copied,
// compared, kept in a state and sent. A task costs a few messages more than a
// plain client, at its start, at its end and for each request that can wait.
type Task struct {
	key   uint64
	group int64 // one more than the group, so that the zero Task is none
}

// taskOptions adds the option that makes a client a task.
func taskOptions(options []sim.Option) []sim.Option {
	return []sim.Option{sim.Option(core.Combine(options) | core.Interruptible)}
}

// NewTask declares a task that starts at time 0. It is [sim.World.Start] for a task.
func NewTask(w *sim.World, name string, body func(p *sim.Process), options ...sim.Option) Task {
	w.Start(name, body, taskOptions(options)...)
	world, _ := openWorld(w)
	d := world.Objects[len(world.Objects)-1]
	return Task{d.Key, int64(d.Group) + 1}
}

// Go starts a task now, as a child of a and in a's group. It is [sim.Object.Start] for a task.
func Go(a sim.Actor, name string, body func(p *sim.Process), options ...sim.Option) Task {
	o := core.Acting(a)
	t := announce(o, o.Group)
	objectOf(o).Start(name, body, taskOptions(options)...)
	return t
}

// TaskKind is a sim.Kind whose clients are tasks.
type TaskKind[T any] struct {
	kind  sim.Kind[T]
	group int32
}

// NewTaskKind is sim.NewKind for tasks.
func NewTaskKind[T any](w *sim.World, name string, body func(p *sim.Process, value T), options ...sim.Option) TaskKind[T] {
	kind := sim.NewKind(w, name, body, taskOptions(options)...)
	world, _ := openWorld(w)
	return TaskKind[T]{kind, world.Kinds.Entries[len(world.Kinds.Entries)-1].Group}
}

// Go starts a task of this kind, with a copy of value.
func (k TaskKind[T]) Go(a sim.Actor, value T) Task {
	t := announce(core.Acting(a), k.group)
	k.kind.Start(a, value)
	return t
}

// announce tells a group's monitor that o's next child will be a task, and returns that task. This is sent before
// anyone can know of the task, so it arrives before any interrupt or join.
func announce(o *core.Object, group int32) Task {
	t := Task{o.NextChild(), int64(group) + 1}
	stock.TellGroup(o, group, stock.GroupBorn, t.key)
	return t
}

// Interrupted is the error of a wait that an interrupt ended.
type Interrupted struct{ Cause string }

func (e *Interrupted) Error() string { return "interrupted: " + e.Cause }

// Interrupt ends the task's present wait with an [*Interrupted], and does not
// wait itself. The waits that can be interrupted are [Sleep], [Task.Join],
// [WaitAny], [WaitAll], and those at stock monitors.
//
// A task that is in a plain Hold, or in an entry that the model wrote, goes on.
// The interrupt is then kept for the next wait that can be interrupted, and each
// interrupt ends one wait. A task that has ended ignores it.
func (t Task) Interrupt(a sim.Actor, cause string) {
	o := core.Acting(a)
	stock.TellGroup(o, t.groupMonitor(o), stock.GroupInterrupt, stock.Interruption{Task: t.key, Cause: cause})
	o.Pace()
}

// Join waits until the task has ended. It is [WaitAll] for one task, and its one term is [Patience].
func (t Task) Join(a sim.Actor, terms ...Term) error {
	return WaitAll(a, termsOf(core.Acting(a), terms, patienceTerm).Patience, t)
}

func (t Task) subscribe(o *core.Object, sub stock.Subscription) {
	stock.SubscribeToTask(o, t.groupMonitor(o), t.key, sub)
}

// groupMonitor returns the group whose monitor keeps the task's interrupts and joins. It fails o if the task is zero.
func (t Task) groupMonitor(o *core.Object) int32 {
	if t.group == 0 {
		o.Failf("used a Task that was never started")
	}
	return int32(t.group - 1)
}
