package cosim

import (
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/monitor"
)

// runner runs a module as a monitor. Each input is an entry, which only stores the value. The step is a timer that
// comes after all the inputs of its instant. So an engine that takes messages in stamp order always has the inputs
// before the step, and only Time Warp ever has to guess.
type runner[S, V, O any] struct {
	*producer
	Behaviour[S, V, O]
	view   *core.Shape
	inputs []*producer
	timer  *core.Entry
	// assumptions is outside the saved state: it is about this run, not about the model.
	assumptions *assumptions
}

// state is what Time Warp and checkpoints save of a module.
type state[S any] struct {
	// Own is the model's own state.
	Own S
	// Known has the latest value of each input.
	Known []sample
	// Next is the time of the next step, and Seen the encoded view of the last.
	Next core.Time
	Seen string
}

// firstInput is the number of the entry for the first input. Init and Step come before it.
const firstInput = 2

// maxLead is how many steps a module may guess beyond its guaranteed time. It is limited because each of them leaves a
// saved state that must be amended when an input comes.
const maxLead = 512

// declare declares the module's monitor, and connects it to its producers.
func (r *runner[S, V, O]) declare() {
	class := core.NewClass[state[S]]()
	class.Guesser = r
	class.Show = func(m *core.Monitor) any { return r.stateOf(m.State).Own }
	class.Init = class.Add(&core.Entry{Name: "Init", Serve: func(m *core.Monitor, _ *core.Message) { r.setTimer(m, 0) }})
	r.timer = class.Add(&core.Entry{Name: "Step", Stale: func(*core.Monitor, *core.Message) bool { return false }})
	body := core.Body(r.step)
	r.timer.Body.Store(&body)

	first := state[S]{Own: r.State}
	for _, s := range r.Inputs {
		if p := s.source(); !slices.Contains(r.inputs, p) {
			r.inputs = append(r.inputs, p)
			first.Known = append(first.Known, sample{Value: p.first})
			class.Add(&core.Entry{Name: p.name, Arg: p.shape, Serve: func(m *core.Monitor, msg *core.Message) {
				r.stateOf(m.State).Known[inputOf(msg)] = sampleOf(msg)
			}})
		}
	}
	world, group := r.scope.Open()
	m := world.DeclareMonitor(group, r.name, 0, class, unsafe.Pointer(&first))
	for i, p := range r.inputs {
		p.consumers = append(p.consumers, connection{m.Address, class.Entries[firstInput+i], i})
	}
}

func (r *runner[S, V, O]) stateOf(p unsafe.Pointer) *state[S] { return (*state[S])(p) }

func inputOf(msg *core.Message) int { return msg.Entry.Index - firstInput }

func sampleOf(msg *core.Message) sample {
	return sample{msg.At, msg.Entry.Arg.Key(&msg.Value)}
}

func (r *runner[S, V, O]) setTimer(m *core.Monitor, at core.Time) {
	timer := m.Host.NewMessage()
	timer.Entry = r.timer
	m.SetLastTimer(timer, at)
}

// look returns the view for the next step from s, given those inputs.
func (r *runner[S, V, O]) look(s *state[S], known []sample) (view V) {
	if r.View == nil {
		return view
	}
	return r.View(s.Own, Inputs{r.producer, r.inputs, known, s.Next})
}

// step takes one step, posts its output to the consumers, and sets the timer for the next.
func (r *runner[S, V, O]) step(m *core.Monitor, _ *core.Message, _ *core.Payload) {
	s := r.stateOf(m.State)
	now := m.Now
	if m.Undoable() {
		r.noteConditions(m, s)
	}
	view := r.look(s, s.Known)
	s.Seen = encode(r.view, &view)
	s.Next = now.At + r.reaction
	out := r.Step(&s.Own, (*monitor.Call)(unsafe.Pointer(m.Handle())), view)
	if m.Now != now {
		m.Failf("a module's step held or called a monitor; it may only post")
	}
	reaction := m.CheckDuration(r.reaction, "a module reacted")
	mustBeTree(r.shape, &out)
	for _, c := range r.consumers {
		msg := m.Compose(c.to.Monitor, c.entry)
		core.Pack(m.Host, r.shape, &msg.Value, out)
		m.Post(msg, reaction)
	}
	r.setTimer(m, now.At+reaction)
}
