package stock

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Subscription asks to be told of an event. A client may wait for several events at once: Token identifies that
// wait, and Index says which of its events this is.
type Subscription struct {
	Token uint64
	Index int64
}

// subscription is embedded under the name that checkpoints and traces have for it.
type subscription = Subscription

// Cancelled is the Index that cancels all of a client's subscriptions with the same Token.
const Cancelled = -1

type subscriber struct {
	Client core.Address
	subscription
}

// Subscribers are those who wait for one event. A cancellation is just appended to the list. All are carried out
// together when the list is full, so that each takes constant time on average.
type Subscribers []subscriber

// Update takes a subscription or a cancellation from a message's sender.
func (all *Subscribers) Update(msg *core.Message, sub Subscription) {
	if len(*all) == 0 && sub.Index == Cancelled {
		return
	}
	if len(*all) == cap(*all) {
		all.dropCancelled()
		*all = slices.Grow(*all, len(*all))
	}
	*all = append(*all, subscriber{msg.Sender, sub})
}

// dropCancelled removes the cancellations, and the subscriptions that they cancel.
func (all *Subscribers) dropCancelled() {
	var cancelled map[subscriber]bool
	for _, s := range *all {
		if s.Index == Cancelled {
			if cancelled == nil {
				cancelled = map[subscriber]bool{}
			}
			cancelled[s] = true
		}
	}
	*all = slices.DeleteFunc(*all, func(s subscriber) bool {
		s.Index = Cancelled
		return cancelled[s]
	})
}

// Notify tells all the subscribers that the event has happened, and forgets them.
func (all *Subscribers) Notify(m *core.Monitor) {
	all.dropCancelled()
	for _, s := range *all {
		Notify(m, s.Client, s.subscription)
	}
	*all = (*all)[:0]
}

// Notify tells one client's group monitor that an event has happened.
func Notify(m *core.Monitor, client core.Address, sub Subscription) {
	TellGroup(&m.Object, client.Group, groupHappened, joining{client.Key, sub})
}

// SubscribeToTask asks a task's group monitor to tell of its end.
func SubscribeToTask(o *core.Object, group int32, task uint64, sub Subscription) {
	TellGroup(o, group, groupSubscribe, joining{task, sub})
}
