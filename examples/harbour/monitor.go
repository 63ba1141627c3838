package harbour

import (
	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Harbour is the monitor: its fields are its state, and its exported methods its
// entries. A signal hands the monitor to the waiter at once, so nobody can slip
// in between, and each queue is first come, first served.
type Harbour struct {
	Berths      int       // how many are free
	Room, Stock int       // containers that would still fit in the yard, and those that are in it
	Level       sim.Level // the statistic that follows Stock

	BerthFree monitor.Cond
	// One ship and one lorry at a time wait for the yard. The others wait in line
	// behind them, so that a small lot cannot overtake a large one.
	Ships, Lorries Line
}

// Line is a queue whose first member waits for the yard to change, while the others wait their turn.
type Line struct {
	Taken      bool // somebody is first in line
	Turn, Yard monitor.Cond
}

// Dock waits for a berth.
func (h *Harbour) Dock(c *monitor.Call) {
	if h.Berths == 0 {
		h.BerthFree.Wait(c)
	}
	h.Berths--
}

// Leave frees the berth.
func (h *Harbour) Leave(c *monitor.Call) {
	h.Berths++
	h.BerthFree.Signal(c)
}

// Put waits until a lot fits in the yard, and adds it.
func (h *Harbour) Put(c *monitor.Call, lot int) {
	h.Ships.enter(c)
	for h.Room < lot {
		h.Ships.Yard.Wait(c)
	}
	h.move(c, lot)
	h.Lorries.Yard.Signal(c)
	h.Ships.leave(c)
}

// Take waits until the yard holds a load, and removes it.
func (h *Harbour) Take(c *monitor.Call, load int) {
	h.Lorries.enter(c)
	for h.Stock < load {
		h.Lorries.Yard.Wait(c)
	}
	h.move(c, -load)
	h.Ships.Yard.Signal(c)
	h.Lorries.leave(c)
}

// move adds containers to the yard, or with a negative number, removes them.
func (h *Harbour) move(c *monitor.Call, containers int) {
	h.Stock += containers
	h.Room -= containers
	h.Level.Add(c, float64(containers))
}

// enter waits until the caller is first in line.
func (l *Line) enter(c *monitor.Call) {
	if l.Taken {
		l.Turn.Wait(c)
	}
	l.Taken = true
}

// leave lets the next in line be first.
func (l *Line) leave(c *monitor.Call) {
	l.Taken = false
	l.Turn.Signal(c)
}
