// Package core is the meaning of a model: its objects, their messages, and what
// an object does when it takes one. Packages sim and monitor are its public faces.
//
// The engines agree because of one invariant. What an object does depends on
// nothing but the messages that it took before, and each message that it sends
// has a later tick than the one that caused it. So any engine that gives every
// object its messages in stamp order computes the same run.
//
// Three others take part in a run, and core knows each only by an interface:
//   - An [Engine] decides when each message is taken (engine.go). It may also divide a host's
//     objects among threads (move.go), and fetch their memory early (fetch.go).
//   - A [Keeper] keeps objects' pasts, so that they can be rebuilt (keeper.go).
//   - A [Watcher] sees what they send, for a trace or a census (record.go).
package core

import "github.com/timelock-sim/timelock/internal/engine/vtime"

type (
	Time = vtime.Time
	Tick = vtime.Tick
)
