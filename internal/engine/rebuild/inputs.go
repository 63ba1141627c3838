package rebuild

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A checkpoint must be able to rebuild every entry that waits. A note of the state at each
// stretch of each entry allows that, but costs the size of the state every time. So only a
// small state is noted. Any other monitor keeps its inputs: a base, and the messages that it
// has taken since. Taking them again rebuilds all its entries at once.
//
// A new base is due when the messages outweigh it. It needs notes for the entries that are
// waiting just then, which a twin of the monitor makes by taking the messages again.
//
// A state that holds a function, an error or a strategy may not be fit to be written down at all.
// Its first base is the state that the build made, which every site has. It gets a new one only
// when it is fit, and until then its messages pile up.

// Inputs is a monitor's past since some moment.
type Inputs struct {
	Monitor *core.Monitor
	// ID names them on all sites, once they have been sent to another. It is 0 until then.
	ID uint64
	// The base is these three. Each suspended entry that has begun has a full log.
	State     Saved
	Registers core.Registers
	Suspended *core.Suspended
	size      int
	// AsBuilt means that the base is the state that the build made.
	AsBuilt bool
	// unstorable is why the last base that was due could not be made.
	unstorable error

	Messages []byte
	count    int
	// due is the length of messages at which to think of a new base.
	due int
	// Err is from a message that could not be written down.
	Err error
}

// twin is the purpose of a monitor that stands in for another.
type twin struct {
	// notes has the hashes of the calls whose entries are to keep a log.
	notes map[uint64]bool
	// shelf, if it is set, takes the closures that it passes.
	shelf *Shelf
}

const (
	// smallState is the largest that is noted at every stretch.
	smallState = 512
	// leastInputs is the fewest bytes of messages between two bases.
	leastInputs = 32 << 10
	// noteBytes is about how many bytes of messages weigh as much as one note.
	noteBytes = 64
	// longEntry is the longest log that an entry's closures each take along to another site.
	longEntry = 32
)

// isSame reports whether two have one base, so that one's messages begin with the other's.
func (in *Inputs) isSame(other *Inputs) bool { return in == other || in.ID != 0 && in.ID == other.ID }

// Bulk is about how many notes weigh as much as the inputs.
func (in *Inputs) Bulk() int { return (in.size + len(in.Messages)) / noteBytes }

// hasOwnEntries reports whether the model wrote any of a monitor's entries.
func hasOwnEntries(m *core.Monitor) bool {
	return slices.ContainsFunc(m.Class.Entries, func(e *core.Entry) bool { return e.Serve == nil })
}

// mayBeUnstorable reports whether a monitor may have nothing but its inputs to be rebuilt from.
func mayBeUnstorable(m *core.Monitor) bool { return m.Class.State.MayDefyStoring() && hasOwnEntries(m) }

// OpenInputs begins the monitor's inputs, if it needs them.
func OpenInputs(m *core.Monitor) {
	if !isPortable(&m.Object) || m.Undoable() || !hasOwnEntries(m) {
		return
	}
	t := m.Class.State
	if !t.Shallow || t.Size > smallState || mayBeUnstorable(m) {
		rebase(m)
	}
}

// tapeIfLong has a monitor keep its inputs from its next message on, if one of its entries goes on
// starting closures. Another site can then follow it, and need not replay that entry for each.
func tapeIfLong(m *core.Monitor, log *Note) {
	if log.Len() > longEntry && keeperOf(m.Host).shelf != nil && !m.Undoable() {
		m.Taped = true
	}
}

// SetAsBuilt gives inputs that were read from a snapshot their base. It reports whether there is one.
func (in *Inputs) SetAsBuilt() bool {
	in.State = Saved{Typ: in.Monitor.Class.State, Image: peek(in.Monitor).builtImage}
	in.AsBuilt = true
	return in.State.Image != nil
}

// Weigh notes the size of a base that was read from a snapshot.
func (in *Inputs) Weigh(bytes int) { in.size = bytes }

func rebase(m *core.Monitor) {
	p := keep(m)
	in := &Inputs{Monitor: m, Registers: m.Registers, Suspended: detached(m.Suspended, m)}
	if p.inputs != nil {
		in.Messages = make([]byte, 0, len(p.inputs.Messages))
	}
	in.size = in.State.Capture(m.Class.State, m.State, Env(&m.Object))
	if in.Suspended != nil {
		in.due = in.Suspended.Bytes()
	}
	for s := range in.Suspended.Suspensions() {
		in.due += LastOf(s.Log).Len() * noteBytes
	}
	in.due += leastInputs + in.size
	if m.Host.Check { // bases and twins are to be checked too
		in.size = in.size / 32
		in.due = in.due / 128
	}
	p.inputs, m.Taped = in, true
}

func (k *Keeper) Taking(m *core.Monitor, msg *core.Message) {
	p := peek(m)
	if p.inputs == nil {
		rebase(m)
	} else if len(p.inputs.Messages) >= p.inputs.due && !m.Muted {
		renewBase(m, p.inputs)
	}
	in := peek(m).inputs
	var err error
	in.Messages, err = k.world.AppendInput(in.Messages, msg)
	in.Err = cmp.Or(in.Err, err)
	in.count++
}

// renewBase makes a new base if that can be done and is worth it, and otherwise puts it off.
func renewBase(m *core.Monitor, in *Inputs) {
	stretches := unnoted(m)
	noted := stretches == 0
	if !noted && len(in.Messages) >= stretches*in.size {
		noted = noteWaiters(m, in)
	}
	if noted {
		in.unstorable = checkStorable(m)
	}
	if noted && in.unstorable == nil {
		rebase(m)
	} else {
		in.due *= 2
	}
}

// checkStorable says why a monitor's state cannot be written down, as it is or as a waiting entry saw it.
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

// unnoted counts the stretches of the waiting entries that only the inputs can rebuild.
func unnoted(m *core.Monitor) (stretches int) {
	for s := range m.Suspended.Suspensions() {
		stretches += s.Past.Unnoted
	}
	return stretches
}

// NeededInputs returns the monitor's, if a snapshot cannot do without them.
func NeededInputs(m *core.Monitor) *Inputs {
	in := peek(m).inputs
	if in != nil && (unnoted(m) > 0 || checkStorable(m) != nil) {
		return in
	}
	return nil
}

// noteWaiters gives each waiting entry its full log.
func noteWaiters(m *core.Monitor, in *Inputs) bool {
	if in.Err != nil {
		return false
	}
	noting := &twin{notes: map[uint64]bool{}}
	for s := range m.Suspended.Suspensions() {
		noting.notes[s.Call.Hash] = true
	}
	t := twinOf(m.Host, m, noting)
	defer t.UnwindAll()
	Repeat(t, in)
	if !CheckRepeated(t, m.Mark) {
		return false
	}
	logs := map[uint64]core.Log{}
	for s := range t.Suspended.Suspensions() {
		logs[s.Call.Hash] = s.Log
		LastOf(s.Log).Share()
	}
	for s := range m.Suspended.Suspensions() {
		s.Log = logs[s.Call.Hash]
		s.Past.Log = logs[s.Call.Hash]
		s.Past.Unnoted = 0
	}
	return true
}

// CheckRepeated breaks the run unless Repeat has brought a monitor to a mark.
func CheckRepeated(m *core.Monitor, to core.Mark) bool {
	if m.Mark != to {
		m.Host.Break(&core.Departure{Object: m.Name, At: m.Now.At, How: "it did something else when it took its messages again"})
	}
	return m.Mark == to
}

// twinOf takes a monitor of any host, or of another site.
func twinOf(h *core.Host, m *core.Monitor, purpose *twin) *core.Monitor {
	t := h.Twin(m)
	t.Past = &monitorPast{built: Built(m), twin: purpose}
	t.Logs = true
	return t
}

// Repeat takes a monitor to a base, and through the messages that follow it, muted.
func Repeat(m *core.Monitor, in *Inputs) {
	m.Retake(func() {
		m.Registers = in.Registers
		in.State.Load(m)
		Resume(m, in.Suspended)
	})
	twin := peek(m).twin
	if twin == nil {
		OpenInputs(m)
	}
	if twin == nil && peek(m).inputs != nil {
		peek(m).inputs.AsBuilt = in.AsBuilt
	}
	for s := range m.Suspended.Suspensions() {
		if twin != nil && !twin.notes[s.Call.Hash] {
			s.Past.Log = nil
		}
	}
	retake(m, in.Messages)
}

// retake has a monitor take some of its inputs again, muted.
func retake(m *core.Monitor, messages []byte) {
	m.Retake(func() {
		var msg core.Message
		decoder := m.Host.World.NewDecoder()
		r := wire.Reader{Rest: messages}
		for len(r.Rest) > 0 && m.Host.Broken == nil {
			decoder.ReadInput(&r, &msg)
			isStale := r.Err == nil && msg.To == m.Address && msg.Kind == core.Timer && m.Stale(&msg)
			if r.Err != nil || msg.To != m.Address || msg.Kind == core.Start || isStale {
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
