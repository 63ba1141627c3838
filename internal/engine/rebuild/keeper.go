package rebuild

import (
	"fmt"
	"path"
	"reflect"
	"runtime"
	"sync"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// Keeper keeps the pasts of one site's objects.
type Keeper struct {
	world *core.World
	// shelf is nil unless a client may be rebuilt on this site after the run has begun.
	shelf *Shelf
	// plans has a *plan for each planKey, and receivers a *receiverRule for each method.
	plans, receivers sync.Map
	// homebound has the mark of each client's code, if only travel needs logs and vet has shown who travels.
	homebound *sync.Map
	// release3 is nil unless logs may have the save points of old checkpoints.
	release3 *release3
}

// Attach comes between the build and the run. It gives the world a keeper, if it needs one.
func Attach(w *core.World, params reflect.Value) {
	saves := w.Portable || w.Resumed || w.Mode == settings.TimeWarp
	w.Survey(saves, params)
	if !saves && !w.Travels {
		return
	}
	k := &Keeper{world: w}
	w.Keeper = k
	if w.Release3 {
		k.release3 = newRelease3(w)
	}
	if !w.Travels || w.Sites == 1 && !w.Resumed {
		return
	}
	k.shelf = newShelf()
	if w.Vetting != nil && !w.Vetting.Unsure && !w.Checkpoints {
		k.homebound = new(sync.Map)
	}
	for _, m := range w.Monitors {
		if m != nil {
			keepBuilt(m, w) // any kernel may want a twin of it, even before its own has begun
		}
	}
}

func keeperOf(h *core.Host) *Keeper { return h.Keeper.(*Keeper) }

// logs reports whether an object is to keep what a replay of it needs.
func logs(o *core.Object) bool { return isPortable(o) || o.Undoable() }

// isPortable reports whether an object may be rebuilt in another process.
func isPortable(o *core.Object) bool { return o.Host.Portable && o.Options&core.Homebound == 0 }

// markIfHomebound spares a client its log, if it can never be wanted on another site. body is nil for a kind.
func (k *Keeper) markIfHomebound(body func(*core.Handle)) core.Options {
	if k.homebound == nil || body == nil {
		return 0
	}
	code := gohacks.Code(body)
	mark, known := k.homebound.Load(code)
	if !known {
		mark = core.Options(0)
		moves, listed := k.world.Vetting.Moves[sourceLineOf(code)]
		if listed && !moves {
			mark = core.Homebound
		}
		k.homebound.Store(code, mark)
	}
	return mark.(core.Options)
}

// sourceLineOf is where a function begins, as vet spells it.
func sourceLineOf(code uintptr) string {
	file, line := runtime.FuncForPC(code).FileLine(code)
	return fmt.Sprintf("%s:%d", path.Base(file), line)
}

// noted tells an engine that speculates of memory that has gone into a log.
func noted(h *core.Host, bytes int) {
	if s := h.Speculating(); s != nil {
		s.Noted += bytes
	}
}

// Env is what an object's state may refer to without owning it.
func Env(o *core.Object) value.Env {
	return value.Env{Constants: o.Host.World.Constants, Stream: unsafe.Pointer(&o.Rand)}
}
