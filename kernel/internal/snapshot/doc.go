// Package snapshot writes and reads a host's part of a checkpoint: its objects, the messages
// that they have yet to take, and what they did ahead of the GVT. Stacks are there as logs.
//
// The invariant: nothing in a snapshot depends on the engine or the placement, so any kernel
// can take any groups from it. It fits every world that has the same [Outline].
package snapshot
