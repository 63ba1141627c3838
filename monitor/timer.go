package monitor

import (
	"reflect"
	"slices"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/sim"
)

// Timer runs an entry of its own monitor later, unless it is moved or cancelled first. It is a field of the
// state S itself, or an element of an array there. Its zero value is not set.
type Timer[S any] struct{ serial uint64 }

func (*Timer[S]) isTimer() {}

// Set has an entry run after d, in place of anything that the timer was set for. The entry is written as
// a method expression, (*Door).Close. It runs in the step in which patience runs out.
func (t *Timer[S]) Set(c *Call, d sim.Time, entry func(*S, *Call)) {
	m := c.monitor()
	offset := uintptr(unsafe.Pointer(t)) - uintptr(m.State)
	if m.Class.State.Go != typeOf[S]() || offset >= m.Class.State.Size {
		m.Failf("a Timer must be a field of the monitor's own state, or an element of an array there, " +
			"and not behind a pointer, a slice or a map")
	}
	_, e := ref(m.Address.Monitor+1).find(c, gohacks.Code(entry))
	ring := m.Compose(m.Address.Monitor, m.Class.Entries[len(m.Class.Entries)-1])
	t.serial = m.Seq + 1
	core.Pack(m.Host, ring.Entry.Arg, &ring.Value, alarm{uint64(offset), t.serial, int64(e.Index)})
	m.SetTimer(ring, core.Time(d), false, "a timer")
}

// Cancel unsets the timer, if it is set. It then keeps no run from finishing.
func (t *Timer[S]) Cancel() { t.serial = 0 }

type alarm struct {
	Offset, Serial uint64
	Entry          int64
}

// addTimerEntry gives a class whose state has timers one more entry, which runs the one that they name.
func addTimerEntry(class *core.Class) {
	if !hasTimer(class.State.Go) {
		return
	}
	shape, _ := core.ShapeOf(typeOf[alarm]()) // it is plain data
	find := func(m *core.Monitor, timer *core.Message) (alarm, *uint64) {
		a := core.Unpack[alarm](m.Host, shape, &timer.Value)
		return a, (*uint64)(unsafe.Add(m.State, a.Offset))
	}
	e := class.Add(&core.Entry{Name: "Timer", Arg: shape, Stale: func(m *core.Monitor, timer *core.Message) bool {
		a, serial := find(m, timer)
		return *serial != a.Serial
	}})
	body := core.Body(func(m *core.Monitor, timer *core.Message, result *core.Payload) {
		// It may have queued behind an entry that then moved it.
		if a, serial := find(m, timer); *serial == a.Serial {
			*serial = 0
			(*class.Entries[a.Entry].Body.Load())(m, timer, result)
		}
	})
	e.Body.Store(&body)
}

func hasTimer(t reflect.Type) bool {
	if t.Kind() == reflect.Array {
		return hasTimer(t.Elem())
	}
	return t.Kind() == reflect.Struct && (reflect.PointerTo(t).Implements(typeOf[interface{ isTimer() }]()) ||
		slices.ContainsFunc(slices.Collect(t.Fields()), func(f reflect.StructField) bool { return hasTimer(f.Type) }))
}
