package core

import (
	"github.com/timelock-sim/timelock/internal/gohacks"
	"github.com/timelock-sim/timelock/internal/value"
)

// A client that is a method, as in w.Start("car", car.Drive), keeps its variables in the
// receiver rather than on its stack. A replay must find them as they were at its birth, and
// a save point must save them. Go does not tell the type of a method value's receiver, so
// it is looked up by name among the program's types.

// receiver is that of a client, if the client has it to itself.
type receiver struct {
	value.Root
	limit value.Limit
	birth value.Image
}

// childBytes is how much of what a child's receiver reaches is taken for its own. Nothing
// tells what it shares with other children, and that may be all of a model's tables.
const childBytes = 32 << 10

// receiverOf reports whether body is a method with a pointer receiver, and returns that if
// its type is known.
func receiverOf(body func(*Handle)) (r value.Root, isMethod bool) {
	t, at, isMethod := gohacks.Receiver(body)
	if t != nil {
		r = value.Root{Type: value.Of(t), At: at}
	}
	return r, isMethod
}

// ownReceiver returns the receiver that a client is to save. With blind, it has one that
// cannot be saved: its type is unknown, or an output's handler may be changing it. A traveller
// could not do without, so where there are any, handlers must leave receivers alone.
func (w *World) ownReceiver(body func(*Handle)) (r value.Root, blind bool) {
	r, isMethod := receiverOf(body)
	switch {
	case !isMethod || w.shared[r.At] || r.Type != nil && r.Type.Size == 0:
		return value.Root{}, false
	case r.Type == nil || len(w.Outputs) > 0 && !w.Travels:
		return value.Root{}, true
	}
	return r, false
}

// Guard keeps a client from being rolled back if its receiver could not be.
func (h *Host) Guard(body func(*Handle), options Options) Options {
	if h.speculates() {
		if _, blind := h.World.ownReceiver(body); blind {
			return options | NoRollback
		}
	}
	return options
}

// noteReceiver is called before the client's code first runs.
func (c *Client) noteReceiver() {
	w := c.Host.World
	if root, _ := w.ownReceiver(c.Body); root.Type != nil {
		r := &receiver{Root: root, limit: value.Limit{Shared: w.shared}}
		if c.ID.Parent != nil {
			r.limit.Bytes = childBytes
		}
		r.birth.CaptureOwn(root, r.limit, c.Env())
		c.own().receiver = r
	}
}
