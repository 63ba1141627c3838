package rebuild

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A checkpoint must be able to rebuild every entry that waits. Logs allow that, but they cost the size of the
// state at each stretch of each entry. So a monitor keeps logs only if it may be rolled back, or if its state
// is small and has no references. Any other monitor with entries of the model's own keeps its inputs: a base,
// which is the monitor as it was at one moment, and the messages that it has taken since. Taking those again
// rebuilds all its entries at once.
//
// A new base is due when the messages outweigh the old one. A base needs logs for the entries that are waiting
// just then. A twin of the monitor makes those, by taking the messages again.
//
// A state that holds a function or an interface value, such as an error, may be unstorable: it cannot be encoded
// for a snapshot at all. Its first base is the state that the build made, which every site has, and so need not be
// encoded. It gets a new base only at a moment when it is storable, and until then its messages pile up.

// Inputs is a monitor's past since some moment: a base, and the messages that it has taken since.
type Inputs struct {
	Monitor *core.Monitor
	// ID identifies the base on all sites, once the inputs have been sent to another. It is 0 until then.
	ID uint64
	// State, Registers and Suspended are the base. Each suspended entry that has begun has a full log.
	State     Saved
	Registers core.Registers
	Suspended *core.Suspended
	// size is about how many bytes the base's state takes.
	size int
	// AsBuilt means that the base is the state that the build made, so a snapshot leaves it out and the reader uses
	// its own.
	AsBuilt bool
	// unstorable is why the last base that was due could not be made.
	unstorable error

	// Messages has the encoded messages, and count is their number.
	Messages []byte
	count    int
	// due is the length of Messages at which to try for a new base.
	due int
	// Err is the first error from a message that could not be encoded.
	Err error
}

const (
	// smallState is the size in bytes of the largest state that is logged at every stretch.
	smallState = 512
	// leastInputs is the fewest bytes of messages between two bases.
	leastInputs = 32 << 10
	// noteBytes is about how many bytes of messages weigh as much as one note.
	noteBytes = 64
	// longEntry is the most notes that an entry may have when it starts a closure, before keepInputsIfLong has its
	// monitor keep inputs instead.
	longEntry = 32
	// A run that asserts its invariants (Settings.Check) divides a base's size and its due length by these, so that
	// even a short run makes new bases and twins.
	checkedSizeDivisor, checkedDueDivisor = 32, 128
)

// hasSameBase reports whether two inputs have one base, so that the messages of one begin with the other's.
func (in *Inputs) hasSameBase(other *Inputs) bool {
	return in == other || in.ID != 0 && in.ID == other.ID
}

// Bulk is about how many notes take as much memory as the inputs.
func (in *Inputs) Bulk() int { return (in.size + len(in.Messages)) / noteBytes }

// hasOwnEntries reports whether the model wrote any of a monitor's entries. The library's entries, which have a
// Serve function, never wait on a stack, so there is nothing of theirs to rebuild.
func hasOwnEntries(m *core.Monitor) bool {
	return slices.ContainsFunc(m.Class.Entries, func(e *core.Entry) bool { return e.Serve == nil })
}

// mayBeUnstorable reports whether a monitor's state may come to hold something that cannot be written down. It
// could then be rebuilt only from its inputs.
func mayBeUnstorable(m *core.Monitor) bool {
	return m.Class.State.MayBeUnstorable() && hasOwnEntries(m)
}

// OpenInputs has a monitor begin to keep its inputs, if another process may need it and logs will not do.
func OpenInputs(m *core.Monitor) {
	mayKeepInputs := isPortable(&m.Object) && !m.Undoable() && hasOwnEntries(m)
	if !mayKeepInputs {
		return
	}
	t := m.Class.State
	isCheapToLog := t.Shallow && t.Size <= smallState
	if !isCheapToLog || mayBeUnstorable(m) {
		makeBase(m)
	}
}

// keepInputsIfLong has a monitor keep its inputs from its next message on, if an entry with a long log starts a
// closure. Another site can then follow the monitor with one twin, and need not replay that entry from its
// beginning for each closure.
func keepInputsIfLong(m *core.Monitor, log *Note) {
	if log.Len() > longEntry && keeperOf(m.Host).shelf != nil && !m.Undoable() {
		m.RecordsInputs = true
	}
}

// SetAsBuilt makes the built state the base of inputs that were read from a snapshot. It reports false if this
// site has no image of that state.
func (in *Inputs) SetAsBuilt() bool {
	in.State = Saved{Typ: in.Monitor.Class.State, Image: readMonitorPast(in.Monitor).builtImage}
	in.AsBuilt = true
	return in.State.Image != nil
}

// SetSize sets the size of a base that was read from a snapshot.
func (in *Inputs) SetSize(bytes int) { in.size = bytes }

// makeBase gives a monitor new inputs, whose base is the monitor as it is now.
func makeBase(m *core.Monitor) {
	p := ensureMonitorPast(m)
	in := &Inputs{Monitor: m, Registers: m.Registers, Suspended: detached(m.Suspended, m)}
	if p.inputs != nil {
		in.Messages = make([]byte, 0, len(p.inputs.Messages))
	}
	in.size = in.State.Capture(m.Class.State, m.State, Env(&m.Object))

	// The next base is due when the messages outweigh this one, with its entries and their logs.
	if in.Suspended != nil {
		in.due = in.Suspended.Bytes()
	}
	for s := range in.Suspended.Suspensions() {
		in.due += LastOf(s.Log).Len() * noteBytes
	}
	in.due += leastInputs + in.size
	if m.Host.Check {
		in.size /= checkedSizeDivisor
		in.due /= checkedDueDivisor
	}
	p.inputs, m.RecordsInputs = in, true
}

// Taking adds a message to a monitor's inputs, after making a new base if one is due.
func (k *Keeper) Taking(m *core.Monitor, msg *core.Message) {
	p := readMonitorPast(m)
	if p.inputs == nil {
		makeBase(m)
	} else if len(p.inputs.Messages) >= p.inputs.due && !m.Muted {
		renewBase(m, p.inputs)
	}
	in := readMonitorPast(m).inputs
	var err error
	in.Messages, err = k.world.AppendInput(in.Messages, msg)
	in.Err = cmp.Or(in.Err, err)
	in.count++
}

// renewBase makes a new base if that can be done and is worth it. Otherwise it waits until the messages are twice
// as long before it tries again.
func renewBase(m *core.Monitor, in *Inputs) {
	stretches := unnotedStretches(m)
	hasLogs := stretches == 0
	// Each missing note will cost a copy of the state, which pays only if the messages weigh more.
	if !hasLogs && len(in.Messages) >= stretches*in.size {
		hasLogs = logWaiters(m, in)
	}
	if hasLogs {
		in.unstorable = checkStorable(m)
	}
	if hasLogs && in.unstorable == nil {
		makeBase(m)
	} else {
		in.due *= 2
	}
}

// checkStorable returns an error if a monitor's state cannot be encoded, either as it is now or as it is in any
// note of a waiting entry.
func checkStorable(m *core.Monitor) error {
	if !mayBeUnstorable(m) {
		return nil
	}
	_, err := m.Class.State.AppendState(nil, m.State, StoreEnv(m, m.State))
	for s := range m.Suspended.Suspensions() {
		for n := LastOf(s.Log); n != nil && err == nil; n = n.Prev {
			if n.Saves {
				_, err = n.State.Append(nil, m)
			}
		}
	}
	return err
}

// unnotedStretches counts the stretches of the waiting entries that only the inputs can rebuild.
func unnotedStretches(m *core.Monitor) (stretches int) {
	for s := range m.Suspended.Suspensions() {
		stretches += s.Past.Unnoted
	}
	return stretches
}

// NeededInputs returns a monitor's inputs if a snapshot cannot do without them, because a waiting entry has no
// full log or the state is unstorable. Otherwise it returns nil.
func NeededInputs(m *core.Monitor) *Inputs {
	in := readMonitorPast(m).inputs
	if in != nil && (unnotedStretches(m) > 0 || checkStorable(m) != nil) {
		return in
	}
	return nil
}

// CheckRepeated reports whether Repeat has brought a monitor to the given mark. If not, it breaks the run.
func CheckRepeated(m *core.Monitor, to core.Mark) bool {
	if m.Mark != to {
		m.Host.Break(&core.Departure{
			Object: m.Name,
			At:     m.Now.At,
			How:    "it did something else when it took its messages again",
		})
	}
	return m.Mark == to
}

// Repeat takes a monitor to the base of some inputs, and then through their messages, muted. The monitor is a
// twin, or a real one that is being restored from a snapshot.
func Repeat(m *core.Monitor, in *Inputs) {
	m.Retake(func() {
		m.Registers = in.Registers
		in.State.Load(m)
		Resume(m, in.Suspended)
	})

	if twin := readMonitorPast(m).twin; twin != nil {
		for s := range m.Suspended.Suspensions() {
			if !twin.loggedCalls[s.Call.Hash] {
				s.Past.Log = nil
			}
		}
	} else {
		// A real monitor goes on keeping its inputs, from the same base.
		OpenInputs(m)
		if own := readMonitorPast(m).inputs; own != nil {
			own.AsBuilt = in.AsBuilt
		}
	}
	takeAgain(m, in.Messages)
}

// takeAgain has a monitor take some of its inputs again, muted.
func takeAgain(m *core.Monitor, messages []byte) {
	m.Retake(func() {
		var msg core.Message
		decoder := m.Host.World.NewDecoder()
		r := wire.Reader{Rest: messages}
		for len(r.Rest) > 0 && m.Host.Broken == nil {
			decoder.ReadInput(&r, &msg)
			if r.Err != nil || !mayTake(m, &msg) {
				m.Host.Break(&core.Departure{
					Object: m.Name,
					At:     msg.At,
					How:    "it was not waiting for a message that it once took",
				})
				return
			}
			m.Take(&msg)
		}
	})
}

// mayTake reports whether a message is one that the monitor could be given now.
func mayTake(m *core.Monitor, msg *core.Message) bool {
	if msg.To != m.Address || msg.Kind == core.Start {
		return false
	}
	return msg.Kind != core.Timer || !m.Stale(msg)
}
