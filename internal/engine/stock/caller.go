package stock

import "github.com/timelock-sim/timelock/internal/engine/core"

// Status is how a request ended. It is the first word of the result.
type Status int64

const (
	Served Status = iota
	TimedOut
	QueueFull
	Preempted
	Interrupted
	NotHeld
)

// Every stock monitor with a line has these entries first.
const (
	EntryTimeout = iota
	EntryWithdraw
	FirstOwnEntry
)

// Caller is a call that has yet to be answered.
type Caller struct {
	core.Ticket
	Seq uint64
	// Waits is false for a post, which wants no answer.
	Waits bool
}

func CallerOf(msg *core.Message) Caller { return Caller{msg.Ticket(), msg.Seq, msg.Kind == core.Call} }

func (c *Caller) Set(msg *core.Message) {
	c.Caller = msg.Sender
	c.Call = msg.Hash
	c.Entry = msg.Entry.Index
	c.Seq = msg.Seq
	c.Waits = msg.Kind == core.Call
}

// Withdrawal names the call of an interrupted client.
type Withdrawal struct{ Client, Seq uint64 }

func (c *Caller) Is(w Withdrawal) bool { return c.Waits && c.Caller.Key == w.Client && c.Seq == w.Seq }
