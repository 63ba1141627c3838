package rebuild

import (
	"reflect"
	"sync"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/settings"
	"github.com/timelock-sim/timelock/internal/value"
)

// Keeper keeps the pasts of one site's objects.
type Keeper struct {
	world *core.World
	// shelf is nil unless a client may be rebuilt on this site after the run has begun.
	shelf *Shelf
	// plans has a *plan for each planKey, and receivers a *receiverRule for each method.
	plans, receivers sync.Map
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
	for _, m := range w.Monitors {
		if m != nil {
			keepBuilt(m, w) // any kernel may want a twin of it, even before its own has begun
		}
	}
}

func keeperOf(h *core.Host) *Keeper { return h.Keeper.(*Keeper) }

// logs reports whether an object is to keep what a replay of it needs.
func logs(o *core.Object) bool { return o.Host.Portable || o.Undoable() }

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
