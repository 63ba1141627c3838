// Package monitor has the passive objects of a model: Hoare monitors, and stock
// ones such as resources, pools and stores.
//
//	import "github.com/timelock-sim/timelock/monitor"
//
// A monitor is a struct. Its fields are its state, and its entries are its
// exported methods whose first parameter is a *[Call]:
//
//	type Quay struct {
//		Free      int
//		BerthFree monitor.Cond
//	}
//
//	func (q *Quay) Dock(c *monitor.Call) {
//		if q.Free == 0 {
//			q.BerthFree.Wait(c)
//		}
//		q.Free--
//	}
//
//	quay := monitor.New(w, "quay", Quay{Free: 2}) // in build
//	quay.Do(p, (*Quay).Dock)                      // in a client
//
// One entry runs at a time. An entry takes at most one argument and gives at
// most one result, and both are copied:
//
//	               no result   result   one-way
//	no argument    Ref.Do      Get      Ref.Post
//	argument       DoWith      Ask      PostWith
//
// With a [Timer] in its state, a monitor has one of its own entries run later.
//
// These methods, if the type has them, are special:
//
//	Init(c *Call)        is posted to the monitor at time 0
//	Prologue(c *Call)    runs before each entry
//	Epilogue(c *Call)    runs after each entry
//	Clone() S            copies the state for Time Warp, instead of field by field
//	UndoX(c *Call, …)    reverses entry X for Time Warp, instead of any copy
//
// A run that is resumed from a checkpoint has its states in new memory. So an entry
// must not keep a pointer, slice or map from the state across a wait, a hold, a
// signal or a call: it finds them again through its receiver. A field tagged
// sim:"const" is never copied or saved, and must not change.
package monitor
