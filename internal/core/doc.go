// Package core is the meaning of a model: its objects, their messages, and what
// an object does when it takes one. Packages sim and monitor are its public
// faces, and the engines under package kernel decide only when each message is taken.
// engine.go is all that lies between the two.
//
// The engines agree because of one invariant. What an object does depends on
// nothing but the messages that it took before, and each message that it sends
// has a later tick than the one that caused it. So any engine that gives every
// object its messages in stamp order computes the same run.
package core

import (
	"github.com/timelock-sim/timelock/internal/replay"
	"github.com/timelock-sim/timelock/internal/vtime"
)

type (
	Time = vtime.Time
	Tick = vtime.Tick
	Mark = replay.Mark
)
