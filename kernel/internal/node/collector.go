package node

import (
	"cmp"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/timelock-sim/timelock/internal/util/machine"
)

// Go lets garbage grow in proportion to the live heap and the used part of the stacks. But
// a collection spends most of its time on the stacks of waiting clients, and each holds
// several times the memory that it uses. So a run that has its process to itself counts
// those stacks in full, twice.

// collector paces Go's garbage collector.
type collector struct {
	sync.Mutex
	// percent is the value of GOGC that is in force.
	percent int
	samples []metrics.Sample
	// mapped means that mapAhead has been called.
	mapped bool
}

// largeHeap is where page faults begin to matter.
const largeHeap = 48 << 20

// These are the least and the greatest value of GOGC that a run sets. The least is Go's default.
const usualGC, mostGC = 100, 300

const (
	// leastHeap is the size below which Go does not collect by default.
	leastHeap = 4 << 20
	// mostMappedAhead bounds what is mapped in huge pages. It is also kept to a quarter of the machine's memory.
	mostMappedAhead = 1 << 30
)

// mostExtra bounds the garbage that is allowed beyond the usual, since a very large run is short of memory.
const mostExtra = 384 << 20

// collectorFor returns nil if the pace is not the run's to choose.
func collectorFor(exclusive bool) *collector {
	if !exclusive || os.Getenv("GOGC") != "" {
		return nil
	}
	return theCollector
}

// The pace outlasts a run, since going back to the usual one would start a collection as the process ends.
var theCollector = &collector{
	percent: usualGC,
	samples: []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/gc/scan/stack:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/gc/heap/goal:bytes"},
	},
}

// pace sets GOGC to suit the present size of the heap and the stacks. c may be nil.
func (c *collector) pace() {
	if c == nil {
		return
	}
	c.Lock()
	defer c.Unlock()
	metrics.Read(c.samples)
	heap := c.samples[0].Value.Uint64()
	used := c.samples[1].Value.Uint64()
	stacks := c.samples[2].Value.Uint64()
	goal := c.samples[3].Value.Uint64()
	// This is done only once. A second time, Go would clear, and so touch, what is left from the first.
	if !c.mapped && goal+stacks > largeHeap {
		c.mapped = true
		mapAhead(uint64(min(mostMappedAhead, cmp.Or(machine.Memory(), math.MaxInt64)/4)))
	}

	wantedGarbage := min(heap+2*stacks, heap+used+mostExtra)
	usualGarbage := max(heap+used, leastHeap)
	percent := min(int(usualGC*wantedGarbage/usualGarbage), mostGC)
	percent = max(percent, usualGC)
	differsByAQuarter := max(percent, c.percent) > min(percent, c.percent)*5/4
	if differsByAQuarter {
		c.percent = percent
		debug.SetGCPercent(percent)
	}
}
