package main

import (
	"fmt"
	"strings"

	"github.com/timelock-sim/timelock/kernel"
)

// However many cores there are, they cannot shorten the part of a run in which only one thread
// can work. Its share of the time on one worker gives a bound on the speed-up, by Amdahl's law.

// serialTitle is what chooses this table among the comparisons.
const serialTitle = "Serial share"

// serialShares prints the table of those shares and bounds.
func (b *bench) serialShares() error {
	fmt.Println("\n| Work | 1 worker | Start and build | The runtime's serial part | Bound, 16 cores | Bound, 64 cores |")
	fmt.Println("| ---" + strings.Repeat(" | ---", 5) + " |")
	for _, work := range []struct {
		title string
		run   func(how string) side
	}{
		{"`liner`", func(how string) side { return long(b.ours(liner, how)) }},
		{"`roads`", func(how string) side { return long(b.ours(roads, how)) }},
		{"The airline", func(how string) side { return b.fromStudy(b.airlineStudy(), how) }},
	} {
		if work.run(one).argv == nil {
			continue
		}
		serial := work.run(two).reading("", func(_ float64, r *kernel.Result) float64 { return r.Run.SerialSeconds })
		// A run that ends at once does nothing but start, build and exit.
		m, err := b.medians(work.run(one), serial, unchecked(work.run(one+" --until 1ns")))
		if err != nil {
			return fmt.Errorf("%s: %w", work.title, err)
		}
		runtime := m[1] / m[0]
		build := m[2] / m[0]
		fmt.Printf("| %s | %.3g s | %.1f%% | %.1f%% | %.1f | %.1f |\n",
			work.title, m[0], 100*build, 100*runtime, amdahl(build+runtime, 16), amdahl(build+runtime, 64))
	}
	return nil
}

// unchecked returns a side whose digest is not checked.
func unchecked(s side) side {
	s.model = ""
	return s
}

func amdahl(serial, cores float64) float64 { return 1 / (serial + (1-serial)/cores) }
