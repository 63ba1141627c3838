// Package timelock is Bézivin's conservative engine. A client may run ahead of the global virtual time (GVT), which
// the paper calls anticipation. What it sends waits at a gate, a queue in stamp order, until nothing earlier can come.
// Nothing is ever undone.
//
// The invariant: a message leaves its gate only when no object, here or on another kernel, can still send an earlier
// one.
//
// Threads are used in three ways, since each finds parallelism that the others cannot:
//   - A pool of threads runs a kernel's partitions side by side (pool.go). That needs lookahead: a promise that one
//     group cannot affect another in less than a certain time.
//   - Without lookahead, helper threads run clients' heavy code ahead of the GVT (anticipator.go). That is the paper's
//     own gain, and needs no more than a Hold.
//   - With --lockstep, or while a probe steers, each thread is a kernel, as under Time Warp. That needs no code here,
//     since such kernels behave as sites do. It shows the paper's rounds between threads.
//
// A kernel begins as one partition (partition.go) on one thread. If its groups have lookahead between them, it
// measures their load (tuner.go), and may then split into partitions for the pool. It joins them again for a
// checkpoint, for a new layout, and at the end.
package timelock
