package monitor

import (
	"fmt"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// This file has the helpers by which a stock monitor is declared, and by which clients send it messages. Package stock
// has the mechanism behind its entries.

// declareStock declares a monitor whose entries are listed by describe.
func declareStock[S any](w *sim.World, name string, describe func(*stock.Class[S]), state S, c *config) ref {
	class, err := stock.ClassOf(describe)
	if err != nil {
		refuse(w, name, "%w", err)
	}
	return declare(w, name, class, &state, c.options)
}

// refuse fails the build with an error about the named monitor. It returns, and the build goes on to its end.
func refuse(w *sim.World, name, format string, args ...any) {
	world, _ := openWorld(w)
	world.Refuse(fmt.Errorf("%q: %w", name, fmt.Errorf(format, args...)))
}

// target returns the monitor that r refers to, for its name, address or class. Its state may be on another site.
func (r ref) target(o *core.Object) *core.Monitor { return o.Host.World.Monitors[r-1] }

// message begins a message from o to the entry with that number.
func (r ref) message(o *core.Object, entry int) *core.Message {
	t := &o.Host.World.Targets[r-1]
	m := o.Host.NewMessage()
	m.To = t.Address
	m.Entry = t.Class.Entries[entry]
	return m
}

// tell posts to an entry of a stock monitor, and does not wait.
func tell[A any](o *core.Object, r ref, entry int, arg A) { tellAfter(o, r, entry, 0, arg) }

// tellAfter is tell for a post that arrives after a delay.
func tellAfter[A any](o *core.Object, r ref, entry int, delay sim.Time, arg A) {
	m := r.message(o, entry)
	core.Pack(o.Host, m.Entry.Arg, &m.Value, arg)
	o.Post(m, core.Time(delay))
}

// ask calls an entry that answers within the instant, so the call need not be open to interrupts.
func ask[R, A any](o *core.Object, r ref, entry int, arg A) R {
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	m.By = o.Name
	return core.Unpack[R](o.Host, e.Result, o.Call(m))
}

// request calls an entry that may keep its caller waiting, and turns the status of the answer into an error. R must be
// a stock.Status, or a struct whose first field is one.
func request[R, A any](o *core.Object, r ref, entry int, arg A) (R, error) {
	interruptible := o.Options&core.Interruptible != 0
	if interruptible {
		// The group monitor must know where to withdraw the call from. The call is the message after this one.
		stock.TellGroup(o, o.MailboxGroup(), stock.GroupQueueing, stock.Queueing{At: r.target(o).Address, Seq: o.Seq + 1})
	}
	m := r.message(o, entry)
	e := m.Entry
	core.Pack(o.Host, e.Arg, &m.Value, arg)
	m.By = o.Name
	result := core.Unpack[R](o.Host, e.Result, o.Call(m))
	status := *(*stock.Status)(unsafe.Pointer(&result))
	if status != stock.Served || interruptible {
		return result, finishRequest(o, status)
	}
	return result, nil
}

// finishRequest returns the error for a status. A task's group monitor still takes the task to be waiting, so it must
// be told otherwise. After an interrupt, the task calls it to collect the cause, which the answer does not carry. In
// any other case the task only posts that the wait is over.
func finishRequest(o *core.Object, s stock.Status) error {
	switch {
	case s == stock.Interrupted:
		return wakeError(stock.AskGroup(o, stock.GroupCollect, stock.None{}))
	case o.Options&core.Interruptible != 0:
		stock.TellGroup(o, o.MailboxGroup(), stock.GroupQueueing, stock.Queueing{})
	}
	return errorOf(s)
}

// checkDuration is core.Object.CheckDuration.
func checkDuration(o *core.Object, d sim.Time, what string) sim.Time {
	return sim.Time(o.CheckDuration(core.Time(d), what))
}

// endOf is when work of the length d ends that begins at from. It is never sim.Forever, which stands for no work.
func endOf(from, d sim.Time) sim.Time { return min(plus(from, d), sim.Time(vtime.Last)) }

func now(m *core.Monitor) sim.Time { return sim.Time(m.Now.At) }

// gauge is a level statistic that only its own monitor changes. It keeps the last value, so that only changes are
// recorded. Stat is 0 if the monitor is Quiet.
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
