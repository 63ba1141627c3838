package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// monitorPast is what the keeper has on one monitor, in the monitor's field Past.
type monitorPast struct {
	// built is a shallow copy of the state as the build left it. Every site has the same, so an encoded state can
	// leave out the constants that are still as they are here (see StoreEnv).
	built unsafe.Pointer
	// builtImage is an image of all the memory that the built state reached. It is set only if later states may be
	// unstorable, and is then the first base of the inputs.
	builtImage *value.Image
	// inputs is nil unless the monitor keeps its inputs. It is set by the first message that the
	// monitor takes while RecordsInputs is set, if not before.
	inputs *Inputs
	// twin is nil unless the monitor is a twin.
	twin *twin
	// waitedBefore has the entryBit of each entry that has needed a stack or a log in this monitor.
	waitedBefore uint64
	// heavy means that its logs cost too much for it to go on speculating.
	heavy bool
	// unlogged counts the waiting entries that began with no log, while the monitor was certain.
	unlogged int
}

var emptyMonitorPast monitorPast

// readMonitorPast returns a monitor's past, which the caller must not change. All monitors that have none share
// an empty one.
func readMonitorPast(m *core.Monitor) *monitorPast {
	if m.Past == nil {
		return &emptyMonitorPast
	}
	return m.Past.(*monitorPast)
}

// ensureMonitorPast returns a monitor's past for the caller to change. It makes one if there is none.
func ensureMonitorPast(m *core.Monitor) *monitorPast {
	if m.Past == nil {
		m.Past = new(monitorPast)
	}
	return m.Past.(*monitorPast)
}

// Built returns a monitor's state as the build left it, or nil if the run has no need of that.
func Built(m *core.Monitor) unsafe.Pointer { return readMonitorPast(m).built }

// saveBuiltState saves a monitor's state before it takes any message. A second call does nothing.
func saveBuiltState(m *core.Monitor, w *core.World) {
	p := ensureMonitorPast(m)
	if p.built != nil {
		return
	}
	p.built = m.Class.State.New()
	m.Class.State.Assign(p.built, m.State)
	if mayBeUnstorable(m) {
		p.builtImage = new(value.Image)
		p.builtImage.Capture(m.Class.State, m.State, value.Env{Constants: w.Constants})
	}
}

// Adopted decides how a monitor's past is kept, as a host takes it in: by logs, by inputs, or not at all.
func (k *Keeper) Adopted(m *core.Monitor) {
	startsNoTraveller := k.homebound != nil && k.world.Vetting.EntriesStay
	if startsNoTraveller && !m.Host.Resumed {
		m.Options |= core.Homebound
	}
	needsInputs := isPortable(&m.Object) && mayBeUnstorable(m)
	if needsInputs && m.Undoable() {
		m.Options |= core.NoRollback // only a monitor that is never rolled back keeps its inputs
	}
	m.Logs = needsLog(&m.Object)

	if m.Host.Portable || m.Host.Resumed {
		saveBuiltState(m, k.world)
	}
	OpenInputs(m)
	if m.RecordsInputs {
		readMonitorPast(m).inputs.AsBuilt = mayBeUnstorable(m)
	}
}

// Abandoned drops the past of a monitor that belongs to another site. If travellers may come here, the built state
// stays. One of them may be a closure that an entry of this monitor started, and the twin that makes the closure
// again needs that state.
func (k *Keeper) Abandoned(m *core.Monitor) {
	m.RecordsInputs = false
	if k.shelf != nil {
		ensureMonitorPast(m).inputs = nil
	} else {
		m.Past = nil
	}
}

// HasUnlogged reports whether any entry waits in the monitor with no log. No replay could rebuild that entry after
// a rollback, so Time Warp gives the monitor only certain messages until it has left.
func HasUnlogged(m *core.Monitor) bool { return readMonitorPast(m).unlogged > 0 }

// IsHeavy reports whether a monitor's logs cost too much for it to go on speculating.
func IsHeavy(m *core.Monitor) bool { return readMonitorPast(m).heavy }

// PinMonitor makes a monitor give up speculation for good. All the messages that it has taken must be certain.
func PinMonitor(m *core.Monitor) {
	m.Logs = isPortable(&m.Object)
	m.Options |= core.NoRollback
	OpenInputs(m)
}
