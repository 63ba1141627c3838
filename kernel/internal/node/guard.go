package node

import (
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/util/machine"
)

// guard watches a site's memory, so that the run can end in good order before the system kills it.
type guard struct {
	mu sync.Mutex
	// largest is the largest piece of a checkpoint so far, and heap what was live after the last.
	largest, heap int64
	short         error
}

// guardEvery is short enough that a model cannot take all the margin between two looks.
const guardEvery = 5 * time.Millisecond

// look reports whether memory has just run short. A run that saves needs room for its largest
// piece, which may have grown by as much as the heap has.
func (g *guard) look(site int, saves bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.short != nil {
		return false
	}
	use := machine.InUse()
	reserve := int64(0)
	if saves {
		reserve = min(use.Heap, g.largest+max(use.Heap-g.heap, 0))
	}
	if err := use.Check(reserve); err != nil {
		g.short = fmt.Errorf("site %d is %w", site, err)
	}
	return g.short != nil
}

func (g *guard) wrote(piece [][]byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	var size int64
	for _, b := range piece {
		size += int64(len(b))
	}
	g.largest = max(g.largest, size)
}

// saved follows the writing or the reading of a checkpoint.
func (g *guard) saved() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if limit := machine.Memory(); limit > 0 {
		if g.largest > limit/64 {
			runtime.GC() // or the piece would count as live
		}
		g.heap = machine.InUse().Heap
	}
}

func (g *guard) shortage() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.short == nil {
		return ""
	}
	return g.short.Error()
}
