package monitor

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/sim"
)

// Sleep lets d pass, like Hold, but a [Task] can be interrupted in it. It then returns the time that was left and an
// [*Interrupted]. It costs more than Hold, because the client has to wait for the rest of the model instead of running
// ahead.
func Sleep(a sim.Actor, d sim.Time) (left sim.Time, err error) {
	o := core.Acting(a)
	if d != sim.Forever {
		o.CheckDuration(core.Time(d), "a sleep")
	}
	began := o.Now.At
	w := stock.AskGroup(o, stock.GroupSleep, stock.Awaiting{Need: 1, Timeout: stock.Duration(d)})
	if w.Status == stock.Interrupted {
		if d != sim.Forever {
			d -= sim.Time(o.Now.At - began)
		}
		return d, wakeError(w)
	}
	return 0, nil
}

// Waitable is something that can be waited for beside others: the firing of a
// [Signal], or the end of a [Task].
type Waitable interface {
	subscribe(*core.Object, stock.Subscription)
}

// WaitAny waits for the first of the events, and returns its index. The error is
// [ErrTimeout] or an [*Interrupted], and sim.Forever is no timeout.
func WaitAny(a sim.Actor, timeout sim.Time, events ...Waitable) (int, error) {
	return await(core.Acting(a), timeout, 1, events)
}

// WaitAll waits until each of the events has happened. It fails as WaitAny does.
func WaitAll[E Waitable](a sim.Actor, timeout sim.Time, events ...E) error {
	if len(events) == 0 {
		return nil
	}
	_, err := await(core.Acting(a), timeout, len(events), events)
	return err
}

// await subscribes to the events, and waits at the group monitor until need of them have happened. It returns the index
// of the last of those, and cancels any subscriptions that are left.
func await[E Waitable](o *core.Object, timeout sim.Time, need int, events []E) (int, error) {
	if timeout != sim.Forever {
		o.CheckDuration(core.Time(timeout), "a wait")
	}
	token := stock.NewToken(o)
	for i, e := range events {
		e.subscribe(o, stock.Subscription{Token: token, Index: int64(i)})
	}
	w := stock.AskGroup(o, stock.GroupAwait, stock.Awaiting{Token: token, Need: int64(need), Timeout: stock.Duration(timeout)})
	if w.Status != stock.Served || need < len(events) {
		for _, e := range events {
			e.subscribe(o, stock.Subscription{Token: token, Index: stock.Cancelled})
		}
	}
	if w.Status != stock.Served {
		return -1, wakeError(w)
	}
	return int(w.Index), nil
}

// wakeError returns the error for the way in which a wait at the group monitor ended.
func wakeError(w stock.Woken) error {
	if w.Status == stock.Interrupted {
		return &Interrupted{w.Cause}
	}
	return errorOf(w.Status)
}
