package core

import (
	"reflect"
	"sync/atomic"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Class describes a type of monitor. Runs share it.
type Class struct {
	State   *value.Type
	Entries []*Entry
	// Init, if there is one, is posted to each monitor at time 0.
	Init *Entry
	// Prologue and Epilogue wrap each entry. Either may be nil.
	Prologue, Epilogue func(*Monitor)
	// Copy makes the state at dst a full copy of that at src, and returns about
	// how many bytes that took. Clones means that it is the type's own method.
	Copy   func(dst, src unsafe.Pointer, env value.Env) int
	Clones bool
	// Show, if set, gives what to show of a state in place of its fields.
	Show func(*Monitor) any
	// HasUnits means that clients acquire and release its units, as with a resource. It tells the watchers of each
	// grant and release itself.
	HasUnits bool
	// Grant is then the type that stands for units which are held.
	Grant reflect.Type
	// Reversible means that some entry has an Undo.
	Reversible bool
	// TaskEnded and VehicleEnded, on the class of the group monitors, are what a task and a vehicle do as they end.
	TaskEnded, VehicleEnded func(*Object)
	// Standing, if set, reports a stock monitor's waiters, holders and counts at the end of a run.
	Standing func(*Monitor) Standing
	// Fetch, if set, prefetches the memory that the state points to and that an entry will touch.
	Fetch func(*Monitor)
	// Reindex, if set, rebuilds a state's indexes, which a checkpoint of an older format lacks.
	Reindex func(state unsafe.Pointer)
	// Guesser is set if the monitor guesses at messages that have yet to come.
	Guesser Guesser
	// Awaits, if set, reports a call whose reply the monitor still waits for. At the end of a run that is a
	// deadlock, as it is for a client.
	Awaits func(*Monitor) (callee int32, entry string, since Tick, waits bool)
}

type cloner[S any] interface{ Clone() S }

// clonedBytes is a guess at what a Clone method allocates.
const clonedBytes = 1024

// NewClass returns a class with a state of type S, and no entries yet.
func NewClass[S any]() *Class {
	class := &Class{State: value.Of(reflect.TypeFor[S]())}
	_, class.Clones = any((*S)(nil)).(cloner[S])
	class.Copy = func(dst, src unsafe.Pointer, env value.Env) int {
		if class.Clones {
			defer Blame("the Clone method of", class.State.Go)
			*(*S)(dst) = any((*S)(src)).(cloner[S]).Clone()
			return int(class.State.Size) + clonedBytes
		}
		if class.State.Shallow {
			*(*S)(dst) = *(*S)(src)
			return int(class.State.Size)
		}
		return class.State.Copy(dst, src, env)
	}
	return class
}

// Entry is one way into a monitor, or the body of a declared kind of client.
type Entry struct {
	Name        string
	Index       int
	Arg, Result *Shape // nil where there is none
	// Code is the address of the method, by which a caller names it.
	Code uintptr
	// Refusal says why the entry cannot be called, if it cannot.
	Refusal error

	// Body runs an entry that a model wrote. It starts as a call through
	// reflection, and the first typed caller in the process replaces it.
	Body atomic.Pointer[Body]
	// Typed is set once Body needs no reflection.
	Typed atomic.Bool
	// Defers means that a call is not answered when Body returns. The monitor keeps its Ticket, and answers later.
	Defers bool
	// Undo reverses Body.
	Undo Body

	// Serve runs an entry of a stock monitor. It never suspends: it answers its
	// caller itself, at once or from a later entry. So any stack can run it.
	Serve func(*Monitor, *Message)
	// Stale reports whether a timer for this entry has lost its purpose.
	Stale func(*Monitor, *Message) bool

	// Revives means that a timer that is stale may have a purpose again.
	Revives bool
	// Lasts means that a call is answered only by a later timer, so it is too soon to prefetch the caller.
	Lasts bool
	// Joins and Leaves mark the entries by which a client joins the monitor's queue, or gives up its place or its
	// units. If the class HasUnits, a film shows no other entries.
	Joins, Leaves bool
	// Side is set for the entries that a film shows of any other stock monitor.
	Side Side
	// Releases is set for an entry that gives units back, and returns the Admission of their grant.
	Releases func(arg *Payload) uint64
	// Added means that release 1 had no such entry. The outline by which a checkpoint is matched with its model
	// leaves it out, so that old checkpoints still match.
	Added bool

	// Live runs a client of a declared kind, and Group is where it does.
	Live  func(*Handle, *Payload)
	Group int32

	hash uint64
}

// Body runs an entry with the message's value, and packs its result, if it has one.
type Body func(m *Monitor, call *Message, result *Payload)

// Describe returns a monitor's state as JSON.
func (c *Class) Describe(m *Monitor) []byte {
	if c.Show == nil {
		return c.State.AppendJSON(nil, m.State)
	}
	shown := reflect.ValueOf(c.Show(m))
	t := value.Of(shown.Type())
	at := t.New()
	reflect.NewAt(t.Go, at).Elem().Set(shown)
	return t.AppendJSON(nil, at)
}

// Add gives the class another entry.
func (c *Class) Add(e *Entry) *Entry {
	e.Index = len(c.Entries)
	e.hash = mix.String(0, e.Name)
	c.Entries = append(c.Entries, e)
	return e
}
