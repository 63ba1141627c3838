package core

import (
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/value"
)

// Loop counts rounds until yield returns false. Each round is a save point: its
// note replaces the log of the rounds before it, and a replay jumps there.
func (c *Client) Loop(state any, yield func(int) bool) {
	var at unsafe.Pointer
	var shape *value.Type
	if state != nil {
		v := reflect.ValueOf(state)
		if v.Kind() != reflect.Pointer || v.IsNil() {
			c.Failf("Loop needs nil or a pointer to its state, not a %T", state)
		}
		at, shape = v.UnsafePointer(), value.Of(v.Type().Elem())
		if err := shape.CheckSavable(); err != nil {
			c.Failf("the state of a Loop cannot be saved: %v", err)
		}
	}
	c.pass(0)
	before, entered, round := c.Log, c.Mark, 0
	if c.replay != nil {
		n := c.recall()
		if n == nil || !n.restoreLoop(shape, at) {
			c.Depart("it entered another Loop, or one with another type of state")
		}
		if before, round = n.Prev, int(n.Word); !yield(round) {
			return
		}
		round++
	}
	if !c.Logs && !c.Host.Optimistic {
		for yield(round) {
			round++
		}
		return
	}
	for ; ; round++ {
		if Peek(c.handle); c.replay != nil {
			c.Depart("it went round a Loop again")
		}
		if c.Logs {
			Running(c.handle).Host.forget(c.Log, before)
			c.Log = c.note(before, entered)
			if c.Log.Word, c.Log.Type = uint64(round), shape; shape != nil {
				shape.CopyState(c.Log.makeRoom(shape), at)
			}
		}
		if !yield(round) {
			return
		}
	}
}

// restoreLoop sets a Loop's state from a save point, if the two are of one type.
func (n *Note) restoreLoop(shape *value.Type, at unsafe.Pointer) bool {
	if n.stored != nil {
		return n.stored.layout == layoutHash(shape) && shape.DecodeState(n.stored.data, at) == nil
	}
	if n.Type == shape && shape != nil {
		shape.CopyState(at, n.State)
	}
	return n.Type == shape
}
