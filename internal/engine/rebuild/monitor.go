package rebuild

import (
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/value"
)

// monitorPast is a monitor's Past.
type monitorPast struct {
	// built is the state as build left it, if checkpoints need it.
	built unsafe.Pointer
	// builtImage is all that this reached, if it may have to serve as a base.
	builtImage *value.Image
	// inputs are set if it is Taped, from its next message on.
	inputs *Inputs
	// twin is set if the monitor only stands in for another, to repeat its past.
	twin *twin
	// suspenders has the bit of each entry that has needed a stack or a log.
	suspenders uint64
	// heavy means that its logs cost too much for it to go on speculating.
	heavy bool
	// unlogged counts the waiting entries that began with no log, while the monitor was certain.
	unlogged int
}

var noPast monitorPast

// peek is keep for reading.
func peek(m *core.Monitor) *monitorPast {
	if m.Past == nil {
		return &noPast
	}
	return m.Past.(*monitorPast)
}

func keep(m *core.Monitor) *monitorPast {
	if m.Past == nil {
		m.Past = new(monitorPast)
	}
	return m.Past.(*monitorPast)
}

// Built is a monitor's state as the build left it.
func Built(m *core.Monitor) unsafe.Pointer { return peek(m).built }

func keepBuilt(m *core.Monitor, w *core.World) {
	p := keep(m)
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

func (k *Keeper) Adopted(m *core.Monitor) {
	if k.homebound != nil && k.world.Vetting.EntriesStay && !m.Host.Resumed {
		m.Options |= core.Homebound
	}
	if isPortable(&m.Object) && m.Undoable() && mayBeUnstorable(m) {
		m.Options |= core.NoRollback // only a monitor that is never rolled back keeps its inputs
	}
	m.Logs = logs(&m.Object)
	if m.Host.Portable || m.Host.Resumed {
		keepBuilt(m, k.world)
	}
	OpenInputs(m)
	if m.Taped {
		peek(m).inputs.AsBuilt = mayBeUnstorable(m)
	}
}

// Abandoned keeps only what a twin needs, for a traveller that one of its entries has started.
func (k *Keeper) Abandoned(m *core.Monitor) {
	m.Taped = false
	if k.shelf != nil {
		keep(m).inputs = nil
	} else {
		m.Past = nil
	}
}

func bitOf(d *core.Delegator) uint64 { return 1 << (d.Call.Entry.Index % 64) }

// Entering decides whether an entry that is about to begin gets a log, and whether it may borrow
// the scheduler's stack.
//
// A log begins with a copy of the monitor's state, and is needed only if the entry waits. So under
// Time Warp we bet that an entry will not wait, if none of its kind has waited here before. If a
// speculative entry loses that bet, it is rolled back and started again with a log.
//
// An entry that is certain cannot be rolled back, so it then waits with no log, and its monitor does
// not speculate until it has left. That special case pays. With a log for every certain entry, 64
// monitors that each keep a map of 10 or 50 items took 6 and 8 times as long, on two workers.
func (k *Keeper) Entering(d *core.Delegator) (borrows bool) {
	m := d.Monitor
	p := peek(d.Monitor)
	bet := m.Undoable() && p.suspenders&bitOf(d) == 0
	certain := m.Undoable() && !m.Host.MayUndo()
	if !bet && p.inputs == nil && (p.twin == nil || p.twin.notes[d.Call.Hash]) {
		d.Past.Log = noteStretch(m, nil, m.Mark).Log()
	} else {
		d.Past.Unnoted = 1
	}
	return bet && !certain
}

func (k *Keeper) Suspending(d *core.Delegator) {
	m := d.Monitor
	if !d.HasStack() && !m.Host.LendsStack() {
		loseBet(d)
	}
	if d.Past.Log == nil && !d.Past.Unlogged && m.Undoable() {
		p := keep(m)
		p.suspenders |= bitOf(d)
		d.Past.Unlogged = true
		p.unlogged++
	}
}

// loseBet starts the running entry again, with a stack and a log of its own.
func loseBet(d *core.Delegator) {
	keep(d.Monitor).suspenders |= bitOf(d)
	d.Monitor.Abort(core.Redo)
}

func isNoting(d *core.Delegator) bool { return d.Past.Log != nil && peek(d.Monitor).inputs == nil }

func (k *Keeper) Resumed(d *core.Delegator, timedOut bool, reply *core.Message) {
	if !isNoting(d) {
		d.Past.Unnoted++
		return
	}
	n := noteStretch(d.Monitor, LastOf(d.Past.Log), d.Past.Mark)
	d.Past.Log = n.Log()
	if timedOut {
		n.Word = 1
	} else if reply != nil {
		n.Value, n.Entry = reply.Value, reply.Entry
	}
}

func (k *Keeper) Counted(d *core.Delegator, waiters int) {
	if isNoting(d) {
		n := notePoint(&d.Monitor.Object, LastOf(d.Past.Log), d.Monitor.Mark)
		d.Past.Log = n.Log()
		n.Word = uint64(waiters)
	}
}

func (k *Keeper) Left(d *core.Delegator) {
	if d.Past.Unlogged {
		d.Past.Unlogged = false
		keep(d.Monitor).unlogged--
	}
}

func (k *Keeper) Released(d *core.Delegator) { forgetNow(d.Monitor.Host, d.Past.Log, nil) }

// A monitor stops speculating if its state is more than light, and a copy for each entry that
// waits in it would be heavy.
const lightState, heavySuspended = 1 << 10, 32 << 10

// noteStretch notes the state with which a stretch of an entry begins.
func noteStretch(m *core.Monitor, prev *Note, at core.Mark) *Note {
	n := notePoint(&m.Object, prev, at)
	bytes := n.State.Save(m)
	n.Saves = true
	noted(m.Host, bytes)
	if n.Len() > MaxLog || bytes > lightState && bytes*(4+m.Suspended.Waiting()) > heavySuspended {
		keep(m).heavy = true
	}
	return n
}

// Rebuild runs each stretch on the state that it first saw, and puts the present state back afterwards.
func (k *Keeper) Rebuild(s core.Suspension) bool {
	s.Monitor.Host.EntryReplays++
	arrived := newReplay(&s.Monitor.Object, goal{log: LastOf(s.Log), mark: s.Mark}).ofEntry(s.Delegator)
	s.Past.Log, s.Past.Mark = s.Log, s.Mark
	return arrived
}

// Resume gives a monitor some suspended entries that are not its own, and them their stacks.
func Resume(m *core.Monitor, from *core.Suspended) {
	m.Suspended = detached(from, m)
	for s := range m.Suspended.Suspensions() {
		if s.Log != nil && m.Host.Broken == nil {
			m.Host.Keeper.Rebuild(*s)
		}
	}
}

// detached returns a copy of a set, which may be nil, whose entries have no stacks.
func detached(set *core.Suspended, m *core.Monitor) *core.Suspended {
	set = set.Clone()
	for s := range set.Suspensions() {
		s.Delegator = (&core.Delegator{Monitor: m, Call: s.Call}).Keep()
		LastOf(s.Log).Share()
	}
	return set
}

// Rewind replaces the suspended entries with a copy of a saved set. It keeps the stacks that
// are still where the saved set has them, and unwinds the others. Their
// deferred calls may write to the state, so that is to be restored afterwards.
func Rewind(m *core.Monitor, saved *core.Suspended) {
	for s := range saved.Suspensions() {
		s.Past.Survives = !m.Host.ForcesRollbacks && s.Past.Log == s.Log && s.Past.Mark == s.Mark
	}
	for s := range m.Suspended.Suspensions() {
		if !s.Past.Survives {
			s.Unwind()
		}
	}
	for s := range saved.Suspensions() {
		s.Past.Survives = false
	}
	m.Suspended = saved.Clone()
}

// HasUnlogged reports whether entries wait in a monitor that no replay could rebuild.
func HasUnlogged(m *core.Monitor) bool { return peek(m).unlogged > 0 }

// IsHeavy reports whether a monitor's logs cost too much for it to go on speculating.
func IsHeavy(m *core.Monitor) bool { return peek(m).heavy }

// PinMonitor makes one give up speculation. All that it has taken must be certain.
func PinMonitor(m *core.Monitor) {
	m.Logs = isPortable(&m.Object)
	m.Options |= core.NoRollback
	OpenInputs(m)
}
