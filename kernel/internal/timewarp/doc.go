// Package timewarp is Jefferson's optimistic engine. Every object takes its messages as they
// come, and when one comes too late, the object rolls back and cancels what it sent.
//
// The invariant: an object's history is in stamp order, and its state is what that
// history gives. A history can change only from the GVT on, so what lies below is
// the sequential run, and is committed.
//
// Speculating gives up the fast path's shortcuts, since a rollback may unwind any stack but the
// scheduler's, and it pays for a saved state and a log at every step. So a message that is safe
// is taken without all that (safe.go).
package timewarp
