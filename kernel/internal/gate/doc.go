// Package gate is the queue in which messages wait until an engine takes them: Bézivin's
// MonitorGate under timeLock, and Jefferson's input queue under Time Warp.
//
// The invariant: messages leave in stamp order, whatever the pattern of their times.
package gate
