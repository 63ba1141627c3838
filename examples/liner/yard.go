package liner

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// box is a container, on one leg of its flow.
type box struct {
	Leg     int
	Shipped sim.Time
}

// yard holds the boxes that wait for a ship: a stack for each call, oldest first.
type yard struct{ Stacks map[int][]box }

// drop is a box and the call that it waits for.
type drop struct {
	Call int
	Box  box
}

// Leave stacks a box that a lorry has brought.
func (y *yard) Leave(_ *monitor.Call, d drop) { y.Stacks[d.Call] = append(y.Stacks[d.Call], d.Box) }

// Land stacks the boxes that change ships.
func (y *yard) Land(c *monitor.Call, drops []drop) {
	for _, d := range drops {
		y.Leave(c, d)
	}
}

// order asks for at most so many of the boxes that wait for a call.
type order struct{ Call, Most int }

// Load removes the oldest boxes that wait for a call, and returns them.
func (y *yard) Load(_ *monitor.Call, o order) []box {
	stack := y.Stacks[o.Call]
	n := min(o.Most, len(stack))
	y.Stacks[o.Call] = stack[n:]
	return stack[:n:n]
}
