// Package rebuild makes objects again as they once were: after a rollback, from a checkpoint, and
// at the end of a travel to another site. Its [Keeper] is the core.Keeper.
//
// Go cannot copy a stack. So one is made by running the client's function, muted, on a log of all
// that it learnt from outside (log.go, replay.go). A closure cannot be copied either, so it is
// taken from its maker, which is run in the same way (startpoint.go, follow.go).
//
// That is always right if the code runs once on each site, on memory that it has not yet touched.
// So a site keeps the stack of a traveller that has left, and of a maker that it has followed
// (shelf.go). When it needs more of either, that stack catches up on the new part of the log.
//
// Two things run a client's code a second time: a rollback, and a jump to a save point of a Loop
// (loop.go). Both are only savings, and both are allowed only where all that the client changes
// is known, by its type or from vet (plan.go). That memory is then put back first (memory.go).
//
// An entry that waits is rebuilt in one of two ways, and both must stay. Notes of the monitor's
// state at each of its stretches let one entry be replayed alone, which a rollback needs, but each
// costs the size of the state. Where nothing is rolled back, a large state's inputs are kept
// instead (inputs.go), which cost the size of a message. Released checkpoints have both.
//
// The invariant: a replay does just what the object did, or else the run ends with a core.Departure.
package rebuild
