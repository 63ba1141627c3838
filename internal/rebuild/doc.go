// Package rebuild makes objects again as they once were: after a rollback, from a checkpoint, and
// at the end of a travel to another site. Its [Keeper] is the core.Keeper.
//
// Go cannot copy a stack. So one is made again by running its function from the start, muted, on
// a log of all that it learnt from outside (log.go, replay.go). A Loop's save points keep a
// client's log short (loop.go). A closure is made again by replaying its maker (follow.go). States
// are saved as images of their memory (saved.go), and package snapshot writes all this down.
//
// An entry that waits is rebuilt in one of two ways, and both must stay. Notes of the monitor's
// state at each of its stretches let one entry be replayed alone, which a rollback needs, but each
// costs the size of the state. Where nothing is rolled back, a large state's inputs are kept
// instead (inputs.go), which cost the size of a message. Released checkpoints have both.
//
// The invariant: a replay does just what the object did, or else the run ends with a core.Departure.
package rebuild
