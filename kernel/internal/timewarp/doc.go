// Package timewarp is Jefferson's optimistic engine. An object, which is a client or a monitor, takes
// its messages as they come, without waiting to learn whether an earlier one is still on its way.
//
// One object taking one message is an execution, and the object's history keeps what is needed to undo
// each. A message that comes after its receiver has taken a later one is a straggler. The receiver then
// rolls back: it undoes the later executions, and cancels what they sent with anti-messages, which may
// roll other objects back in turn.
//
// Each kernel runs the objects of some groups on one thread. From time to time the kernels hold a round,
// in which they agree on the global virtual time, or GVT: the earliest tick that any of them has yet to deal with.
// An execution from before the GVT can never be undone, so it is committed. Its statistics, log lines and outputs
// then count, and its memory is freed, which Jefferson calls fossil collection.
//
// The invariant: an object's history is in stamp order, and its state is what that history gives. A
// history can change only from the GVT on, so what lies before the GVT is the sequential run.
//
// A history costs a saved state or a log at every step. It also rules out the shortcuts of timeLock, the
// conservative engine, which run entries on the scheduler's own stack: a rollback must be able to unwind an entry's
// stack, and it cannot unwind the one that it runs on. So a message that the kernel can prove will never be undone
// is called safe, and is taken with no history.
//
// Package core defines the model's side. These words recur here:
//   - A client is a function with a stack of its own. A monitor is a state with entries, which are the methods that
//     messages invoke. An entry may suspend, and then needs a stack too. A group is a set of objects that are
//     always on the same kernel.
//   - A tick is a virtual time and a step within it, which counts hops of zero delay. A stamp is a tick with a
//     tie-breaker, and puts all messages in one order.
//   - A log has the replies that a client or a suspended entry has had. Go cannot copy a stack, so a stack is
//     rebuilt by a replay, which runs the code again on its log.
//   - A message is certain if it is safe, or if the GVT has reached its tick. No straggler can precede it in either
//     case, but one that is certain without being safe is still taken with a history.
//   - A client with a long log, or a heavy monitor, has logs that cost too much to keep. It is pinned: from then on
//     it takes only messages that are certain, and is never rolled back.
//   - A frame is a batch of messages and other items from one kernel to another. A site is one process of a run.
//   - The alarm is a flag that asks the engine to break off its batch and come to a round.
//   - The input queue is cold when it is too large for the processor's cache. The engine then prefetches.
//
// The files, in an order for reading:
//
//	timewarp.go   the main loop, and the choice of what to do with each message
//	history.go    executions, histories and saved states
//	execute.go    taking a message with a history
//	rollback.go   undoing executions
//	cancel.go     anti-messages and lazy cancellation
//	round.go      agreeing on the GVT
//	fossil.go     committing executions
//	safe.go       the protocol for safe messages, with an example
//	horizon.go    the tick before which messages are safe
//	throttle.go   the limits on how far a kernel speculates
//
// The others each add one thing: checkpoints and moving groups (rest.go), clients that run ahead
// (pause.go) or change kernels (travel.go), guessed inputs (heuristic.go), code that never returns
// (watchdog.go), and the assertions of a checked run (invariants.go).
package timewarp
