package monitor

import (
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/sim"
)

// Timer runs an entry of its own monitor later, unless it is set again or cancelled first. It must be a field of the
// state S itself, or an element of an array there. Its zero value is not set.
type Timer[S any] struct{ serial uint64 }

// isTimer lets hasTimer recognise a Timer by reflection, whatever its S.
func (*Timer[S]) isTimer() {}

// Set has an entry run after d, in place of anything that the timer was set for. The entry is written as a method
// expression, (*Door).Close. Like a timeout, it comes before the calls and posts of its instant.
func (t *Timer[S]) Set(c *Call, d sim.Time, entry func(*S, *Call)) {
	m := c.monitor()
	offset := uintptr(unsafe.Pointer(t)) - uintptr(m.State)
	if m.Class.State.Go != typeOf[S]() || offset >= m.Class.State.Size {
		m.Failf("a Timer must be a field of the monitor's own state, or an element of an array there, " +
			"and not behind a pointer, a slice or a map")
	}
	_, e := ref(m.Address.Monitor+1).find(c, gohacks.Code(entry))
	ring := m.Compose(m.Address.Monitor, m.Class.Entries[len(m.Class.Entries)-1]) // see addTimerEntry
	t.serial = m.Seq + 1
	core.Pack(m.Host, ring.Entry.Arg, &ring.Value, alarm{uint64(offset), t.serial, int64(e.Index)})
	m.SetTimer(ring, core.Time(d), false, "a timer")
}

// Cancel unsets the timer, if it is set. A cancelled timer does not keep a run from finishing.
func (t *Timer[S]) Cancel() { t.serial = 0 }

// alarm is the message of a Timer. Offset is where the Timer lies in the state, and Entry is the entry to run. The
// alarm is void unless the Timer's serial still equals Serial.
type alarm struct {
	Offset, Serial uint64
	Entry          int64
}

// addTimerEntry adds a hidden entry to a class whose state has timers. The entry takes an alarm, and runs the entry
// that the alarm names. It must be the class's last, because that is where Timer.Set looks for it.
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
		// The alarm may have waited for the monitor, behind an entry that then set or cancelled the timer.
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
	if t.Kind() != reflect.Struct {
		return false
	}
	if reflect.PointerTo(t).Implements(typeOf[interface{ isTimer() }]()) {
		return true
	}
	for field := range t.Fields() {
		if hasTimer(field.Type) {
			return true
		}
	}
	return false
}
