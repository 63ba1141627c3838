// Package timewarp is Jefferson's optimistic engine. An object, which is a client or a monitor, takes
// its messages as they come, without waiting to learn whether an earlier one is still on its way.
//
// One object taking one message is an execution, and the object's history keeps what is needed to undo
// each. A message that comes after its receiver has taken a later one is a straggler. The receiver then
// rolls back: it undoes the later executions, and cancels what they sent with anti-messages, which may
// roll other objects back in turn.
//
// Each kernel runs the objects of some groups on one thread. From time to time the kernels hold a round,
// in which they agree on the global virtual time, or GVT: the earliest tick that any of them has yet to
// deal with. An execution from before the GVT is committed. Its statistics, logs and outputs then count,
// and its memory is freed, which Jefferson calls fossil collection.
//
// The invariant: an object's history is in stamp order, and its state is what that history gives. A
// history can change only from the GVT on, so what lies before the GVT is the sequential run.
//
// A history costs a saved state or a log at every step. It also rules out timeLock's shortcuts, which
// run entries on the scheduler's own stack: a rollback may unwind any stack but that one. So a message
// that the kernel can prove will never be undone is called safe, and is taken with no history.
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
