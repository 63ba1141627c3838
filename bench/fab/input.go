package fab

import (
	"errors"
	"path/filepath"

	"github.com/timelock-sim/timelock/sim"
)

// These are the rows of the testbed's tables.
type (
	toolRow struct {
		Family string   `column:"STNFAM"`
		Area   string   `column:"STNGRP"`
		Count  int      `column:"STNQTY" min:"1"`
		Load   sim.Time `column:"LTIME"`
		Unload sim.Time `column:"ULTIME"`
		// Lots is how many it holds at once. With 2, one is loaded while another is processed.
		Lots int `column:"STNCAP,optional"`
	}
	partRow struct {
		Part  string
		Route string `column:"ROUTEFILE"`
	}
	stepRow struct {
		Kind      string   `column:"DESC"`
		Family    string   `column:"STNFAM"`
		Time      sim.Time `column:"PTIME"`
		Width     sim.Time `column:"PTIME2"`
		Per       string   `column:"PTPER"`
		Batch     int      `column:"BATCHMX,optional"`
		Setup     string   `column:"SETUP,optional"`
		SetupTime sim.Time `column:"STIME,optional"`
		SameTool  int      `column:"FORSTEP,optional"`
		PerBatch  sim.Time `column:"BatchInterval,optional"`
		PerWafer  sim.Time `column:"PartInterval,optional"`
		BackTo    int      `column:"RWKSTEP,optional"`
		Rework    float64  `column:"REWORK,optional"`
		Percent   *float64 `column:"StepPercent"`
	}
	orderRow struct {
		Lot, Part string
		Priority  int      `column:"PRIOR"`
		Every     sim.Time `column:"REPEAT" above:"0"`
	}
	wipRow struct {
		Lot, Part string
		Priority  int `column:"PRIOR"`
		Step      int `column:"CURSTEP" min:"1"`
	}
	setupRow struct {
		From string   `column:"CURSETUP,optional"`
		To   string   `column:"NEWSETUP"`
		Time sim.Time `column:"STIME"`
	}
	breakdownRow struct {
		Name   string   `column:"DOWNCALNAME"`
		Up     sim.Time `column:"MTTF"`
		Repair sim.Time `column:"MTTR"`
	}
	maintenanceRow struct {
		Name string `column:"PMCALNAME"`
		// Every is in days, or in wafers.
		Every float64  `column:"MTBPM"`
		Unit  string   `column:"MTBPMUNITS"`
		Time  sim.Time `column:"MTTR"`
		Width sim.Time `column:"MTTR2"`
	}
	attachRow struct {
		Name  string  `column:"CALNAME"`
		To    string  `column:"RESNAME"`
		First float64 `column:"FOA"`
	}
	transportRow struct {
		Time  sim.Time `column:"DTIME"`
		Width sim.Time `column:"DTIME2"`
	}
)

type input struct {
	tools       []toolRow
	routes      map[string][]stepRow
	orders      []orderRow
	wip         []wipRow
	setups      []setupRow
	breakdowns  []breakdownRow
	maintenance []maintenanceRow
	attached    []attachRow
	transport   []transportRow
}

func read[Row any](w *sim.World, dir, name string, into *[]Row) (err error) {
	*into, err = sim.ReadTable[Row](w, sim.Table{Path: filepath.Join(dir, name) + "?decimal=point&short=pad"})
	return err
}

func readInput(w *sim.World, dir string) (in input, err error) {
	var parts []partRow
	err = errors.Join(read(w, dir, "tool.txt.1l", &in.tools), read(w, dir, "part.txt", &parts),
		read(w, dir, "order.txt", &in.orders), read(w, dir, "WIP.txt", &in.wip),
		read(w, dir, "setup.txt", &in.setups), read(w, dir, "downcal.txt", &in.breakdowns),
		read(w, dir, "pmcal.txt", &in.maintenance),
		read(w, dir, "attach.txt", &in.attached), read(w, dir, "fromto.txt", &in.transport))
	in.routes = map[string][]stepRow{}
	for _, part := range parts {
		var steps []stepRow
		err = errors.Join(err, read(w, dir, part.Route, &steps))
		in.routes[part.Part] = steps
	}
	if err == nil && len(in.transport) == 0 {
		err = errors.New("fromto.txt gives no time to carry a lot")
	}
	return in, err
}
