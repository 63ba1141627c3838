// Package snapshot writes and reads a host's part of a checkpoint: its objects, the messages that they
// have yet to take, and the statistics and records that they made ahead of the GVT. A client that travels
// to another site goes as a snapshot too.
//
// Go cannot write down a stack or a closure, so a snapshot holds what package rebuild needs to make them
// again by replay:
//   - a log is a chain of notes, each something that a client or an entry learnt from outside;
//   - a birth is what a client needs to run again from its beginning;
//   - a start point says who made a closure, and where in its life;
//   - a monitor's inputs are a state that it once had, and the messages that it has taken since;
//   - an origin is an object's lineage, as its descendants remember it.
//
// The invariant: nothing in a snapshot depends on the engine, or on which kernel had which group, so any
// kernel can take any groups from it. It fits every world that has the same [Outline].
//
// items.go gives the layout, write.go and read.go mirror each other, and revive.go makes living objects
// of what was read. All that only older formats need is in oldformats.go.
package snapshot
