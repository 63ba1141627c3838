package rebuild

import (
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/settings"
	"github.com/timelock-sim/timelock/internal/value"
)

// Keeper keeps the pasts of one site's objects.
type Keeper struct {
	world *core.World
	// shared is what the receivers of several clients reach.
	shared  map[unsafe.Pointer]bool
	lenders lenders
}

// Attach comes between the build and the run. It gives the world a keeper, if it needs one.
func Attach(w *core.World, params reflect.Value) {
	saves := w.Portable || w.Resumed || w.Mode == settings.TimeWarp
	if w.Survey(saves, params); !saves && !w.Travels {
		return
	}
	k := &Keeper{world: w}
	if w.Keeper = k; !saves {
		return
	}
	var receivers []value.Root
	for _, d := range w.Objects {
		if r, _ := receiverOf(d.Body); r.Type != nil {
			receivers = append(receivers, r)
		}
	}
	k.shared = value.Shared(receivers, w.Constants)
	for _, m := range w.Monitors {
		if m != nil && k.lends() {
			keepBuilt(m) // any kernel may want a twin of it, even before its own has begun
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
