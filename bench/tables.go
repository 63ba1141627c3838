package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/timelock-sim/timelock/sim"
)

// reader does nothing but read a table.
var reader = sim.NewModel("reader", struct{ Path string }{}, func(w *sim.World, cfg struct{ Path string }) error {
	_, err := sim.ReadTable[struct {
		Ship          string
		Arrival, Stay sim.Time
		Draught       float64
	}](w, sim.Table{Path: cfg.Path})
	return err
})

// writeTimetable writes a gzipped timetable. Its reader has to work out the order of day and month, and the
// decimal mark.
func writeTimetable(path string, rows int) error {
	var data bytes.Buffer
	out, _ := gzip.NewWriterLevel(&data, gzip.BestSpeed) // the level exists
	fmt.Fprintln(out, "Ship;Arrival;Stay (h);Draught")
	for i := range rows {
		arrival := time.Unix(1775e6+int64(i)*600, 0).UTC() // one every ten minutes
		fmt.Fprintf(out, "ship %d;%s;%d;%d,5\n", i, arrival.Format("02/01/2006 15:04"), 1+i%40, 5+i%9)
	}
	if err := out.Close(); err != nil {
		return err
	}
	return os.WriteFile(path, data.Bytes(), 0o666)
}

func (b *bench) tableRows() []comparison {
	read := func(rows int) side {
		name := fmt.Sprint("timetable", rows, ".csv.gz")
		s := long(b.benchModel("reader --set path="+name, one))
		s.prepare = func() error { return writeTimetable(filepath.Join(b.scratch, name), rows) }
		return s
	}
	const title = ": a table of a million rows"
	large := read(1e6)
	small := named("a tenth the size", read(1e5))
	return []comparison{
		cost("Growth in time"+title, large, small, "s", 14),
		cost("Growth in memory"+title, large.reading("", mib), small.reading(small.name, mib), "MiB", 14),
	}
}
