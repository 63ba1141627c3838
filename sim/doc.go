// Package sim is what a model is written against: time, clients, randomness and
// statistics. Its companion, package monitor, has the passive objects that
// clients share.
//
//	import "github.com/timelock-sim/timelock/sim"
//
// A model is a name, a struct of parameters, and a function that declares the
// first objects:
//
//	var Model = sim.NewModel("clock", struct{}{}, func(w *sim.World, _ struct{}) error {
//		ticks := w.Counter("ticks")
//		w.Start("pendulum", func(p *sim.Process) {
//			for range 10 {
//				p.Hold(sim.Second)
//				ticks.Add(p, 1)
//			}
//		})
//		return nil
//	})
//
// The same model gives the same result on every engine and any number of sites,
// provided that its objects share no memory that changes, and take their time
// and their random numbers from this package alone.
package sim
