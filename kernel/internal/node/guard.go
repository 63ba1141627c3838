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
	// short is set once memory has run short, and says how.
	short error
}

// guardEvery is short enough that a model cannot take all the margin between two looks.
const guardEvery = 5 * time.Millisecond

// checkMemory notes whether memory has run short, and returns true the first time that it has. A run that saves
// checkpoints needs room for its largest piece, which may have grown by as much as the heap has.
func (g *guard) checkMemory(site int, saves bool) bool {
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

// notePiece notes the size of a piece of a checkpoint that is being written or read.
func (g *guard) notePiece(piece [][]byte) {
	g.mu.Lock()
	defer g.mu.Unlock()
	var size int64
	for _, b := range piece {
		size += int64(len(b))
	}
	g.largest = max(g.largest, size)
}

// noteHeap notes the size of the heap, after a checkpoint has been written or read.
func (g *guard) noteHeap() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if limit := machine.Memory(); limit > 0 {
		if g.largest > limit/64 {
			runtime.GC() // a piece so large would distort the reading, until it is collected
		}
		g.heap = machine.InUse().Heap
	}
}

// shortage says how memory has run short, or is empty.
func (g *guard) shortage() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.short == nil {
		return ""
	}
	return g.short.Error()
}
