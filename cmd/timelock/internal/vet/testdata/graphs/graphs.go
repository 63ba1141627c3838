// Package graphs uses a large library in its build, and only reads the outcome in the run.
package graphs

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/timelock-sim/timelock/sim"
)

var Model = sim.NewModel("graphs", struct{}{}, func(w *sim.World, _ struct{}) error {
	ring := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
	for i := range 5 {
		ring.SetWeightedEdge(ring.NewWeightedEdge(simple.Node(i), simple.Node((i+1)%5), 1))
	}
	ways := path.DijkstraFrom(simple.Node(0), ring)
	for i := range 5 {
		stops, _ := ways.To(int64(i))
		km := 0
		w.Start(fmt.Sprint("van", i), func(p *sim.Process) {
			for range stops {
				p.Hold(sim.Minute)
				km++
			}
		})
	}
	return nil
})
