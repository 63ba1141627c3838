// Package workshop is a model whose monitors have many suspended entries at once, as in
// Hoare's own examples. That is the costliest kind to save and to rebuild.
package workshop

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

type params struct {
	Parts    int `help:"parts that go round" min:"1"`
	Cells    int `help:"cells that they choose from" min:"1"`
	Machines int `help:"machines in a cell" min:"1"`
}

type order struct {
	Size sim.Time
	Next monitor.Cond
}

// Cell does the shortest order first.
type Cell struct {
	Idle  int
	Queue []*order
	Timer monitor.Cond
}

// Machine returns when the part has had its turn.
func (cell *Cell) Machine(c *monitor.Call, size sim.Time) {
	if cell.Idle == 0 {
		o := &order{Size: size}
		at, _ := slices.BinarySearchFunc(cell.Queue, size, func(o *order, size sim.Time) int { return cmp.Compare(size, o.Size) })
		cell.Queue = slices.Insert(cell.Queue, at, o)
		o.Next.Wait(c)
	}
	cell.Idle--
	cell.Timer.WaitFor(c, sim.Hour/2+size/2)
	cell.Idle++
	if n := len(cell.Queue) - 1; n >= 0 {
		o := cell.Queue[n]
		cell.Queue = cell.Queue[:n]
		o.Next.Signal(c)
	}
}

var Model = sim.NewModel("workshop", params{2000, 20, 40}, func(w *sim.World, cfg params) error {
	cells := make([]monitor.Ref[Cell], cfg.Cells)
	for i := range cells {
		cells[i] = monitor.New(w, fmt.Sprint("cell", i), Cell{Idle: cfg.Machines})
	}
	turns := w.Counter("turns")
	for i := range cfg.Parts {
		w.Start(fmt.Sprint("part", i), func(p *sim.Process) {
			for range p.Loop(nil) {
				monitor.DoWith(p, cells[p.Rand().IntN(len(cells))], (*Cell).Machine, p.Rand().ExpTime(sim.Hour))
				turns.Add(p, 1)
			}
		})
	}
	w.Until(10 * sim.Day)
	return nil
})
