// Package timelock is Bézivin's conservative engine. A client runs ahead freely, and what it
// sends waits at a gate until nothing earlier can come. Nothing is ever undone.
//
// The invariant: a message leaves its gate only when no object, here or on another kernel,
// can still send an earlier one.
//
// A kernel begins as one partition (partition.go) on one thread. If its groups have lookahead
// between them, it measures their load (tuner.go), and may then split into partitions that a
// pool of threads runs (pool.go). It joins them again for a checkpoint, a new layout, and the end.
package timelock
