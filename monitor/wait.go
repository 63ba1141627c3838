package monitor

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/sim"
)

// Sleep is a hold that can be interrupted. It then returns the time that was left
// and an [*Interrupted]. It cannot anticipate, so it costs more than Hold.
func Sleep(a sim.Actor, d sim.Time) (left sim.Time, err error) {
	o := core.Acting(a)
	if d != sim.Forever {
		o.CheckDuration(core.Time(d), "a sleep")
	}
	began := o.Now.At
	if w := askGroup(o, groupSleep, awaiting{Need: 1, Timeout: d}); w.Status == interrupted {
		if d != sim.Forever {
			d -= sim.Time(o.Now.At - began)
		}
		return d, w.err()
	}
	return 0, nil
}

// Waitable is something that can be waited for beside others: the firing of a
// [Signal], or the end of a [Task].
type Waitable interface {
	subscribe(*core.Object, subscription)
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

func await[E Waitable](o *core.Object, timeout sim.Time, need int, events []E) (int, error) {
	if timeout != sim.Forever {
		o.CheckDuration(core.Time(timeout), "a wait")
	}
	token := o.Seq
	for i, e := range events {
		e.subscribe(o, subscription{token, int64(i)})
	}
	w := askGroup(o, groupAwait, awaiting{token, int64(need), timeout})
	if w.Status != served || need < len(events) {
		for _, e := range events {
			e.subscribe(o, subscription{token, cancelled})
		}
	}
	if w.Status != served {
		return -1, w.err()
	}
	return int(w.Index), nil
}

// subscription asks to be told of an event, as the Index-th of a wait.
type subscription struct {
	Token uint64
	Index int64
}

// cancelled is the Index that takes a wait's subscriptions back.
const cancelled = -1

type subscriber struct {
	Client core.Address
	subscription
}

type subscribers []subscriber

func (all *subscribers) update(msg *core.Message, sub subscription) {
	if sub.Index != cancelled {
		*all = append(*all, subscriber{msg.Sender, sub})
		return
	}
	*all = slices.DeleteFunc(*all, func(s subscriber) bool { return s.Client == msg.Sender && s.Token == sub.Token })
}

func (all *subscribers) notify(m *core.Monitor) {
	for _, s := range *all {
		tellGroup(&m.Object, s.Client.Group, groupHappened, joining{s.Client.Key, s.subscription})
	}
	*all = (*all)[:0]
}
