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

// NewToken returns the token for the wait that o is about to begin, which tells its events from late ones of an
// earlier wait. It is usually just o's count of messages, and the news of an event goes to the group that o subscribed
// from. A task that has travelled waits in another group, so its token names that too.
func NewToken(o *core.Object) uint64 {
	group := o.MailboxGroup()
	if group == o.Group {
		return o.Seq
	}
	return namesGroup | uint64(group)<<groupShift | uint64(uint32(o.Seq))
}

// A token that names a group has its top bit set, and the group in the rest of its upper half.
const (
	namesGroup = 1 << 63
	groupShift = 32
)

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
	group := client.Group
	if sub.Token&namesGroup != 0 {
		group = int32(sub.Token &^ namesGroup >> groupShift)
	}
	TellGroup(&m.Object, group, groupHappened, joining{client.Key, sub})
}

// SubscribeToTask asks a task's group monitor to tell of its end.
func SubscribeToTask(o *core.Object, group int32, task uint64, sub Subscription) {
	TellGroup(o, group, groupSubscribe, joining{task, sub})
}
