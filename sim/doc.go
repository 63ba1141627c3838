// Package sim is what a model is written against: time, clients, randomness and
// statistics. Its companion, package monitor, has the passive objects that
// clients share.
//
//	import "github.com/timelock-sim/timelock/sim"
//
// A client is a function that runs in virtual time, as a [Process]. Clients and monitors are together called objects.
// A model is a name, a struct of parameters, and a function, called build, that declares the first objects:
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
// A run may be spread over several processes, which are called sites. Objects that should stay together are declared
// in one [World.Group]. Every message between objects has a stamp, made of its virtual time and its sender, and the
// stamps put all messages in one order that does not depend on the sites.
//
// So the same model gives the same result on every engine and any number of sites,
// provided that its objects share no memory that changes, and take their time
// and their random numbers from this package alone.
package sim

// Most of this package is a thin, typed face on internal/engine/core:
//
//	model.go, world.go, table.go       declaring a model, and reading its input
//	process.go, kind.go, travel.go     what clients do, and how they are started and moved
//	ways.go                            the quickest way between two places
//	time.go                            virtual time
//	calendar.go, days.go, weekly.go    dates, and arrivals that go by them
//	rand.go, dist*.go, arrivals.go     random numbers
//	stats.go, money.go                 statistics
//	output.go, records.go              what a run writes besides its result
