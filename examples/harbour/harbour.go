// Package harbour is ships and lorries that exchange containers through one monitor,
// the harbour. Copy it to start a model that has an input table and a monitor of its own.
//
// A ship arrives by the timetable, waits for a berth, and unloads into the yard
// lot by lot. A lorry takes a load from the yard, drives off with it, and returns.
package harbour

import (
	_ "embed"
	"fmt"

	"github.com/timelock-sim/timelock/monitor"
	"github.com/timelock-sim/timelock/sim"
)

// Params are what --set can change.
type Params struct {
	Timetable     string `help:"CSV file of ships; if empty, a built-in sample"`
	NameColumn    string `help:"its column of names"`
	ArrivalColumn string `help:"its column of arrivals, as durations or date-times"`
	CargoColumn   string `help:"its column of container counts"`

	Berths    int      `help:"ships that can unload at once" min:"1"`
	Yard      int      `help:"containers that the yard holds" min:"1"`
	Lot       int      `help:"containers that a ship unloads at a time" min:"1"`
	Lorries   int      `help:"lorries in the fleet" min:"0"`
	Load      int      `help:"containers that a lorry takes" min:"1"`
	CraneTime sim.Time `help:"time to unload one container" min:"0"`
	Trip      sim.Time `help:"time for a lorry's round trip" min:"0"`
	Jitter    float64  `help:"each hold is scaled by a draw from 1 ± jitter" min:"0" max:"1"`
	Work      int      `help:"rounds of arithmetic that a lorry does on each trip" min:"0"`
}

// Model is what timelock runs.
var Model = sim.NewModel("harbour", Params{
	NameColumn: "ship", ArrivalColumn: "arrival", CargoColumn: "cargo",
	Berths: 2, Yard: 600, Lot: 50, Lorries: 24, Load: 2,
	CraneTime: 90 * sim.Second, Trip: 45 * sim.Minute, Jitter: 0.2,
}, build).About("ships and lorries exchange containers through a harbour, by a timetable")

// Ship is one row of the timetable.
type Ship struct {
	Name    string
	Arrival sim.Time `min:"0"`
	Cargo   int      `min:"0"`
}

//go:embed timetable.csv
var sample []byte

func build(w *sim.World, cfg Params) error {
	timetable, err := sim.ReadTable[Ship](w, sim.Table{
		Path: cfg.Timetable, Fallback: sample,
		Columns: map[string]string{"Name": cfg.NameColumn, "Arrival": cfg.ArrivalColumn, "Cargo": cfg.CargoColumn},
	})
	if err != nil {
		return err
	}

	// Three groups, which --sites 3 puts on a site each.
	ships := w.Group("ships")
	quayside := w.Group("harbour")
	lorries := w.Group("lorries")
	harbour := monitor.New(quayside, "harbour", Harbour{
		Berths: cfg.Berths,
		Room:   cfg.Yard,
		Level:  w.Level("yard.stock"),
	})
	port := Open(w, harbour, cfg)

	// Ships that arrive at the same instant are served in the order declared, which is that of the rows.
	for i, ship := range timetable {
		ships.Start(fmt.Sprintf("ship %d (%s)", i+1, ship.Name), func(p *sim.Process) {
			p.Hold(ship.Arrival)
			port.Unload(p, ship.Cargo)
		})
	}
	for i := range cfg.Lorries {
		lorries.Start(fmt.Sprint("lorry ", i+1), port.Drive, sim.Daemon)
	}
	// A lorry is away for a whole trip between one load and asking for the next.
	lorries.Lookahead(cfg.Trip.Scale(1 - cfg.Jitter))
	return nil
}
