package rebuild

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A checkpoint must be able to rebuild every entry that waits. A note of the state at each
// stretch of each entry allows that, but costs the size of the state every time. So only a
// small state is noted. Any other monitor keeps its inputs: a base, and the messages that it
// has taken since. Taking them again rebuilds all its entries at once.
//
// A new base is due when the messages outweigh it. It needs notes for the entries that are
// waiting just then, which a twin of the monitor makes by taking the messages again.

// Inputs is a monitor's past since some moment.
type Inputs struct {
	Monitor *core.Monitor
	// The base is these three. Each suspended entry that has begun has a full log.
	State     Saved
	Registers core.Registers
	Suspended *core.Suspended
	size      int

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
	// wanted has the start points that it is to complete, latest first.
	wanted []*StartPoint
}

const (
	// smallState is the largest that is noted at every stretch.
	smallState = 512
	// leastInputs is the fewest bytes of messages between two bases.
	leastInputs = 32 << 10
)

// OpenInputs begins the monitor's inputs, if it needs them.
func OpenInputs(m *core.Monitor) {
	t := m.Class.State
	if m.Host.Portable && !m.Undoable() && !(t.Shallow && t.Size <= smallState) && slices.ContainsFunc(m.Class.Entries, func(e *core.Entry) bool { return e.Serve == nil }) {
		rebase(m)
	}
}

func rebase(m *core.Monitor) {
	p, in := keep(m), &Inputs{Monitor: m, Registers: m.Registers, Suspended: detached(m.Suspended, m)}
	if p.inputs != nil {
		in.Messages = make([]byte, 0, len(p.inputs.Messages))
	}
	in.size = in.State.Capture(m.Class.State, m.State, Env(&m.Object))
	if in.due = leastInputs + in.size; in.Suspended != nil {
		in.due += in.Suspended.Bytes()
	}
	if m.Host.Check { // bases and twins are to be checked too
		in.size, in.due = in.size/32, in.due/128
	}
	p.inputs, m.Taped = in, true
}

func (k *Keeper) Taking(m *core.Monitor, msg *core.Message) {
	p := peek(m)
	if in := p.inputs; len(in.Messages) >= in.due && !m.Muted {
		if stretches := unnoted(m); stretches == 0 || len(in.Messages) >= stretches*in.size && noteWaiters(m, in) {
			rebase(m)
		} else {
			in.due *= 2
		}
	}
	in := p.inputs
	var err error
	if in.Messages, err = k.world.AppendInput(in.Messages, msg); in.Err == nil {
		in.Err = err
	}
	in.count++
}

// unnoted counts the stretches of the waiting entries that only the inputs can rebuild.
func unnoted(m *core.Monitor) (stretches int) {
	for s := range m.Suspended.Suspensions() {
		stretches += s.Past.Unnoted
	}
	return stretches
}

// NeededInputs returns the monitor's, if its waiting entries cannot do without them.
func NeededInputs(m *core.Monitor) *Inputs {
	if m.Taped && unnoted(m) > 0 {
		return peek(m).inputs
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
	if Repeat(t, in); !CheckRepeated(t, m.Mark) {
		return false
	}
	logs := map[uint64]core.Log{}
	for s := range t.Suspended.Suspensions() {
		logs[s.Call.Hash] = s.Log
		LastOf(s.Log).Share()
	}
	for s := range m.Suspended.Suspensions() {
		s.Log, s.Past.Log, s.Past.Unnoted = logs[s.Call.Hash], logs[s.Call.Hash], 0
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
	t.Logs, t.Past = true, &monitorPast{built: Built(m), twin: purpose}
	return t
}

// Repeat takes a monitor to a base, and through the messages that follow it, muted.
func Repeat(m *core.Monitor, in *Inputs) {
	m.Retake(func() {
		m.Registers = in.Registers
		in.State.Load(m)
		Resume(m, in.Suspended)
		twin := peek(m).twin
		if twin == nil {
			OpenInputs(m)
		}
		for s := range m.Suspended.Suspensions() {
			if twin != nil && !twin.notes[s.Call.Hash] {
				s.Past.Log = nil
			}
		}
		var msg core.Message
		for r := (wire.Reader{Rest: in.Messages}); len(r.Rest) > 0 && m.Host.Broken == nil; {
			m.Host.World.NewDecoder().ReadInput(&r, &msg)
			if r.Err != nil || msg.To != m.Address || msg.Kind == core.Start || msg.Kind == core.Timer && m.Stale(&msg) {
				m.Host.Break(&core.Departure{Object: m.Name, At: msg.At, How: "it was not waiting for a message that it once took"})
				return
			}
			m.Take(&msg)
		}
	})
}
