package stock

import "github.com/timelock-sim/timelock/internal/engine/core"

// Status is how a request ended. It must be the first word of the entry's result, where AnswerStatus puts it.
type Status int64

const (
	Served Status = iota
	TimedOut
	QueueFull
	Preempted
	Interrupted
	NotHeld
)

// Every stock monitor at which clients queue has these entries first. So a group monitor can withdraw
// an interrupted client's call without knowing what sort of monitor has it.
const (
	EntryTimeout = iota
	EntryWithdraw
	FirstOwnEntry
)

// Caller is a call that has yet to be answered.
type Caller struct {
	core.Ticket
	// Seq is the call's number among its sender's messages.
	Seq uint64
	// Waits is false for a post, which wants no answer.
	Waits bool
}

// CallerOf returns the caller of a call or a post.
func CallerOf(msg *core.Message) Caller { return Caller{msg.Ticket(), msg.Seq, msg.Kind == core.Call} }

// Set is CallerOf in place, which saves a copy.
func (c *Caller) Set(msg *core.Message) {
	c.Caller = msg.Sender
	c.Call = msg.Hash
	c.Entry = msg.Entry.Index
	c.Seq = msg.Seq
	c.Waits = msg.Kind == core.Call
}

// Withdrawal names a call that is to end early, by its client's key and its Seq.
type Withdrawal struct{ Client, Seq uint64 }

// Is reports whether c still waits, and is the call that w names.
func (c *Caller) Is(w Withdrawal) bool { return c.Waits && c.Caller.Key == w.Client && c.Seq == w.Seq }
