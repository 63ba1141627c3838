package core

// This file has what a film needs to know of a stock monitor, beyond its deeds.

// Side says what a caller comes for.
type Side uint8

const (
	// NoSide is that of a question such as Len, which a film leaves out.
	NoSide Side = iota
	// Gives brings something, Takes waits for what others bring, and Meets waits to go on with others.
	Gives
	Takes
	Meets
)

// Look is how one monitor is to be drawn.
type Look struct {
	// Room is the capacity of a store or a container, and may be infinite. HasItems means that it is a store.
	Room     float64
	HasItems bool
	// Duty is set for a resource or a pool that has shifts. It returns how many units are on shift at a time, the numbers
	// of a pool's units that are not, from 1, and when that may next change.
	Duty func(Time) (on int, off []int, next Time)
}

type looks struct{ byMonitor map[int32]Look }

// DeclareLook gives a look to the monitor that is declared next.
func (w *World) DeclareLook(look Look) {
	all := Attached[looks](w)
	if all.byMonitor == nil {
		all.byMonitor = map[int32]Look{}
	}
	all.byMonitor[int32(len(w.Objects))] = look
}

// LookOf returns a monitor's look, which is zero if it has none.
func (w *World) LookOf(monitor int32) Look {
	all := Attached[looks](w)
	if all == nil {
		return Look{}
	}
	return all.byMonitor[monitor]
}
