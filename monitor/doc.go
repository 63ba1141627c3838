// Package monitor has the passive objects of a model, which its clients share. A client is an active object, such as a
// ship or a patient: a function with a clock of its own. A monitor, in the sense of Hoare, is shared state with methods
// that run one at a time and can wait inside. A model can write monitors of its own, or use the ready-made ones that
// are called stock monitors.
//
//	import "github.com/timelock-sim/timelock/monitor"
//
// # Stock monitors
//
//   - [Resource] has a number of like units, such as servers. [AcquireAll] and [AcquireAny] ask several at once.
//   - [Pool] has units that differ, such as berths of several lengths. [Team] is a pool of like units, for rosters and
//     repairs.
//   - [Store] queues items, and [Container] holds bulk.
//   - [Signal] keeps clients waiting until something happens, and [Barrier] until enough of them have come.
//   - [Stop] keeps clients waiting until a [Vehicle] takes them aboard.
//
// A [Setting] is a property of a stock monitor, and a [Term] is a property of one request to it. A [Task] is a client
// whose waits can be interrupted.
//
// # Writing a monitor
//
// A monitor is a struct. Its fields are its state, and its entries are its
// exported methods whose first parameter is a *[Call]:
//
//	type Quay struct {
//		Free      int
//		BerthFree monitor.Cond
//	}
//
//	func (q *Quay) Dock(c *monitor.Call) {
//		if q.Free == 0 {
//			q.BerthFree.Wait(c)
//		}
//		q.Free--
//	}
//
//	quay := monitor.New(w, "quay", Quay{Free: 2}) // in build
//	quay.Do(p, (*Quay).Dock)                      // in a client
//
// The comment "in build" refers to the model's build function, which declares its objects before the run begins. Dock
// waits until another entry frees a berth and calls q.BerthFree.Signal(c). That is [Cond.Signal], which has nothing to
// do with the stock monitor [Signal].
//
// One entry runs at a time. An entry takes at most one argument and gives at most one result, and both are copied,
// because the caller may be in another process. The function to call it with depends on which it has. A one-way call,
// or post, does not wait for the entry:
//
//	               no result   result   one-way
//	no argument    Ref.Do      Get      Ref.Post
//	argument       DoWith      Ask      PostWith
//
// With a [Timer] in its state, a monitor has one of its own entries run later.
//
// These methods, if the type has them, are special:
//
//	Init(c *Call)        is posted to the monitor at time 0
//	Prologue(c *Call)    runs before each entry
//	Epilogue(c *Call)    runs after each entry
//	Clone() S            copies the state for Time Warp, instead of field by field
//	UndoX(c *Call, …)    reverses entry X for Time Warp, instead of any copy
//
// Time Warp is a way of running a model in which objects run ahead, and are rolled back if a message then arrives in
// their past. Clone and Undo methods are optional ways to roll a state back.
//
// An entry must not keep a pointer, slice or map from the state across a wait, a hold, a signal or a call. It should
// read them again through its receiver, because a run that is resumed from a checkpoint has its states in new memory. A
// field tagged sim:"const" is never copied or saved, and must not change.
package monitor

// # A guide to the source
//
// Monitors that a model writes:
//
//	monitor.go, call.go       declaring one, and calling its entries
//	class.go                  finding the entries of a state's type, by reflection
//	cond.go, timer.go         waiting inside an entry, and running an entry later
//
// What the stock monitors share:
//
//	settings.go, terms.go     the options of a monitor, and those of a request
//	stock.go                  declaring one, and sending it a request
//	line.go, line_entries.go  the queue of requests, and how timeouts and interrupts take one out of it
//	desk.go                   the queue limit and the statistics of a monitor's lines
//	task.go, wait.go          tasks, interrupts, and waiting for several events
//
// The stock monitors:
//
//	signal.go, barrier.go     the two smallest, and the best to read first
//	container.go              Container
//	store.go                  Store, with filter.go and lookup.go for taking chosen items
//	resource*.go              Resource: its methods, entries, state and figures
//	preempt.go                which holders a resource takes units back from
//	availability.go           how a resource's capacity follows shifts.go and breakdown.go
//	joint*.go                 AcquireAll and AcquireAny, whose protocol joint.go explains
//	release2_*.go             the same two, for runs that are resumed from a checkpoint of release 2
//	pool*.go                  Pool: its methods, state, choice of unit, units' clocks and index
//
// Each stock monitor has the same parts. A public handle, such as Signal, runs in the client and only sends messages.
// A private state, such as signal, belongs to the monitor. A describe function lists the entries. A dispatch method
// serves whichever requests can be served, and is called after each change. An entry never suspends: if it cannot
// serve its caller yet, it keeps the call in a line, and a later entry answers.
//
// # Words that the comments use
//
//   - An object is a client or a monitor. Its key is the number that identifies it throughout the run.
//   - A site is one operating-system process of a run. A group is a set of objects that always run on the same thread.
//   - A group monitor is a hidden monitor that each group has. It keeps the interrupts of the group's tasks, and a
//     client waits there when it waits for several things at once. Package stock implements it.
//   - A step is a part of an instant of virtual time. A message with no delay arrives in the step after the one in
//     which it was sent. A timer for a later instant fires in step 0, before any call, unless it is set as late, which
//     means step 1.
//   - A class is the engine's description of a type of monitor, with its numbered entries. A ticket is what a monitor
//     keeps of a call in order to answer it later.
//   - A line is a queue of requests. To admit a request is to give it units, and it is then a holder. At a resource, a
//     job is a request of Use, which the resource times and releases by itself.
//   - A standing is what a monitor reports of itself at the end of a run. The figures are the mean capacity and the
//     shares of time that are worked out from it.
//   - A film is the record of calls and grants from which a page animates a run.
//   - A run with no set end has no time limit, and finishes only when no message is left.
//   - Release 2 is version 2 of Timelock, whose checkpoints can still be resumed. It is unrelated to releasing a grant.
//
// # What must not change
//
// A checkpoint is a saved run, and a digest is a hash of all a run's messages and observations, by which two runs are
// compared. Both depend on the names and order of the fields of every state and message here, and on the names and
// numbers of the entries. An embedded type's name is a field name too, so a few types are embedded through an alias. A
// tag such as timelock:"since3" gives the first checkpoint format that has the field. "added" means format 2. In the
// same way, Adding in a describe function marks the entries that release 1 did not have.
