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

// Keeper keeps the pasts of one site's objects: the logs, inputs and saved memory from which they can be rebuilt.
// core.Keeper says when each of its methods is called.
type Keeper struct {
	world *core.World
	// shelf is nil unless clients may travel, and the run has several sites or goes on from a checkpoint. A
	// rollback needs no shelf.
	shelf *Shelf

	// plans caches a *loopPlan for each planKey, and receivers a *receiverRule for each method.
	plans, receivers sync.Map
	// receiversAreConstant means that vet has found no client that changes its receiver.
	receiversAreConstant bool
	// homebound caches the result of homeboundOption for each client's code. It is nil, so that no client is
	// homebound, unless there is a shelf, vet has shown who travels, and the run takes no checkpoints. A checkpoint
	// needs the log even of a client that never travels.
	homebound *sync.Map

	// release3 is nil unless the run goes on from one that release 1, 2 or 3 began.
	release3 *release3
}

// Attach gives the world a keeper, if any of its objects may have to be rebuilt. It is called between the build
// and the run.
func Attach(w *core.World, params reflect.Value) {
	saves := w.Portable || w.Resumed || w.Mode == settings.TimeWarp
	w.Survey(saves, params)
	if !saves && !w.Travels {
		return
	}
	k := &Keeper{world: w, receiversAreConstant: noReceiverChanges(w.Vetting)}
	w.Keeper = k
	if w.Release3 {
		k.release3 = newRelease3(w)
	}

	needsShelf := w.Travels && (w.Sites != 1 || w.Resumed)
	if !needsShelf {
		return
	}
	k.shelf = newShelf()
	knowsWhoTravels := w.Vetting != nil && !w.Vetting.Unsure
	if knowsWhoTravels && !w.Checkpoints {
		k.homebound = new(sync.Map)
	}
	for _, m := range w.Monitors {
		if m != nil {
			saveBuiltState(m, w) // any kernel may want a twin of it, even before its own has begun
		}
	}
}

func keeperOf(h *core.Host) *Keeper { return h.Keeper.(*Keeper) }

// needsLog reports whether an object may ever be replayed, in another process or after a rollback.
func needsLog(o *core.Object) bool { return isPortable(o) || o.Undoable() }

// isPortable reports whether an object may be rebuilt in another process.
func isPortable(o *core.Object) bool { return o.Host.Portable && o.Options&core.Homebound == 0 }

// homeboundOption returns core.Homebound if vet has shown that no other site will ever want a client with this
// body, and otherwise 0. A homebound client needs no log for travel. body is nil for a kind.
func (k *Keeper) homeboundOption(body func(*core.Handle)) core.Options {
	if k.homebound == nil || body == nil {
		return 0
	}
	code := gohacks.Code(body)
	option, known := k.homebound.Load(code)
	if !known {
		option = core.Options(0)
		moves, listed := k.world.Vetting.Moves[sourceLineOf(code)]
		if listed && !moves {
			option = core.Homebound
		}
		k.homebound.Store(code, option)
	}
	return option.(core.Options)
}

// sourceLineOf returns where a function begins, as vet spells it: "ferry.go:31".
func sourceLineOf(code uintptr) string {
	file, line := runtime.FuncForPC(code).FileLine(code)
	return fmt.Sprintf("%s:%d", path.Base(file), line)
}

// countLogBytes tells an engine that speculates how much memory has just gone into a log. The engine has a budget
// of memory that limits how far it runs ahead.
func countLogBytes(h *core.Host, bytes int) {
	if s := h.Speculating(); s != nil {
		s.Noted += bytes
	}
}

// Env returns what an object's state may refer to without owning it: the model's constants, and the object's
// random stream.
func Env(o *core.Object) value.Env {
	return value.Env{Constants: o.Host.World.Constants, Stream: unsafe.Pointer(&o.Rand)}
}
