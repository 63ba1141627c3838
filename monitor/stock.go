package monitor

import (
	"fmt"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// This file is the callers' side of the stock monitors. Package stock has their mechanism.

func declareStock[S any](w *sim.World, name string, describe func(*stock.Class[S]), state S, c *config) ref {
	class, err := stock.ClassOf(describe)
	if err != nil {
		refuse(w, name, "%w", err)
	}
	return declare(w, name, class, &state, c.options)
}

func refuse(w *sim.World, name, format string, args ...any) {
	world, _ := open(w)
	world.Refuse(fmt.Errorf("%q: %w", name, fmt.Errorf(format, args...)))
}

func (r ref) target(o *core.Object) *core.Monitor { return o.Host.World.Monitors[r-1] }

func (r ref) message(o *core.Object, entry int) *core.Message {
	t := &o.Host.World.Targets[r-1]
	m := o.Host.NewMessage()
	m.To = t.Address
	m.Entry = t.Class.Entries[entry]
	return m
}

// tell posts to a stock monitor.
func tell[A any](o *core.Object, r ref, entry int, arg A) { tellAfter(o, r, entry, 0, arg) }

func tellAfter[A any](o *core.Object, r ref, entry int, delay sim.Time, arg A) {
	m := r.message(o, entry)
	core.Pack(o.Host, m.Entry.Arg, &m.Value, arg)
	o.Post(m, core.Time(delay))
}

// ask calls an entry of a stock monitor that answers at once.
func ask[R, A any](o *core.Object, r ref, entry int, arg A) R {
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	m.By = o.Name
	return core.Unpack[R](o.Host, e.Result, o.Call(m))
}

// request calls an entry that may make its caller wait. R begins with a status.
func request[R, A any](o *core.Object, r ref, entry int, arg A) (R, error) {
	interruptible := o.Options&core.Interruptible != 0
	if interruptible {
		stock.TellGroup(o, o.Group, stock.GroupQueueing, stock.Queueing{At: r.target(o).Address, Seq: o.Seq + 1})
	}
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	m.By = o.Name
	result := core.Unpack[R](o.Host, e.Result, o.Call(m))
	if s := *(*stock.Status)(unsafe.Pointer(&result)); s != stock.Served || interruptible {
		return result, settle(o, s)
	}
	return result, nil
}

// settle turns a status into an error, and tells the group monitor that a task's wait is over.
func settle(o *core.Object, s stock.Status) error {
	switch {
	case s == stock.Interrupted:
		return wakeError(stock.AskGroup(o, stock.GroupCollect, stock.None{}))
	case o.Options&core.Interruptible != 0:
		stock.TellGroup(o, o.Group, stock.GroupQueueing, stock.Queueing{})
	}
	return errorOf(s)
}

func now(m *core.Monitor) sim.Time { return sim.Time(m.Now.At) }

// gauge is a level that only its own monitor changes.
type gauge struct {
	Stat  observe.StatRef
	Value float64
}

func (g *gauge) set(m *core.Monitor, at sim.Time, x float64) {
	if x != g.Value && g.Stat != 0 {
		g.Value = x
		m.SetOwn(core.Time(at), g.Stat, x)
	}
}
