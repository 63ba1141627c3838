package machine

import (
	"fmt"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
)

// Go lets the heap grow to twice what is live, and knows nothing of a container's limit. So a
// process that has one collects sooner as it comes near, and ends its run while there is
// still room to save it.

// These are in percent of the limit. What Go does not count, such as the program's code and
// the sockets' buffers, must fit into the rest.
const (
	// collectAt is the size, garbage included, that the collector keeps the process under.
	collectAt = 85
	// endAt is the size, without garbage, at which a run ends.
	endAt = 75
)

var limit atomic.Int64

// LimitMemory has the process stay within its share of the memory. With GOMEMLIMIT set, the user has
// divided that, and the share is the container's whole limit.
func LimitMemory(s Share) {
	if os.Getenv("GOMEMLIMIT") != "" {
		s = Together(1)[0]
	} else if s.Memory > 0 {
		debug.SetMemoryLimit(s.Memory / 100 * collectAt)
	}
	limit.Store(s.Memory)
}

// Memory is the limit that the process keeps to, or 0.
func Memory() int64 { return limit.Load() }

// Use is what a process holds, without its garbage, as of the last collection.
type Use struct{ Heap, Rest int64 }

// InUse measures what this process holds.
func InUse() Use {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	read := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	live, total := read(0), read(1)
	wholeHeap := read(2) + read(3) + read(4)
	return Use{Heap: live, Rest: total - wholeHeap}
}

// Check returns an error if the use, with reserve bytes more for saving the run, comes too near the limit.
func (u Use) Check(reserve int64) error {
	most := Memory()
	if most == 0 || u.Heap+u.Rest+reserve < most/100*endAt {
		return nil
	}
	saving := ""
	if reserve > 0 {
		saving = fmt.Sprintf(", and may need %d more to save", reserve>>20)
	}
	return fmt.Errorf("out of memory: its container allows it %d MiB, and it holds %d%s",
		most>>20, (u.Heap+u.Rest)>>20, saving)
}

// CheckMemory returns an error if the process is too near its limit to go on.
func CheckMemory() error {
	if Memory() == 0 {
		return nil
	}
	return InUse().Check(0)
}
