// Package gate is the queue in which messages wait until an engine takes them: Bézivin's
// MonitorGate under timeLock, and Jefferson's input queue under Time Warp.
//
// The invariant: messages leave in stamp order, whatever the pattern of their times.
//
// Each message is in one of several structures, chosen only for speed. Most are in a calendar, or in
// one list while they are few (gate.go). The rest are in the far queue (far.go). That is a heap
// (heap.go), which leaves its later messages unsorted in a ladder when it grows long (ladder.go).
package gate
