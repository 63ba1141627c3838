// Package timelock is Bézivin's conservative engine. A client runs ahead freely, and what it
// sends waits at a gate until nothing earlier can come. Nothing is ever undone.
//
// The invariant: a message leaves its gate only when no object, here or on another kernel,
// can still send an earlier one.
//
// Threads are used in three ways, since each finds parallelism that the others cannot:
//   - A pool of threads runs a kernel's partitions (pool.go). That needs lookahead.
//   - With none, helpers run clients' heavy code ahead of the GVT (anticipator.go). That is the
//     paper's own gain, and needs no more than a Hold.
//   - With --lockstep, or while a probe steers, each thread is a kernel, as under Time Warp. That
//     has no code of its own: it is what sites do, and shows the paper's rounds between threads.
//
// A kernel begins as one partition (partition.go) on one thread. If its groups have lookahead
// between them, it measures their load (tuner.go), and may then split into partitions that a
// pool of threads runs (pool.go). It joins them again for a checkpoint, a new layout, and the end.
package timelock
