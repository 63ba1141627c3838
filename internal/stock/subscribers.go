package stock

import (
	"slices"

	"github.com/timelock-sim/timelock/internal/core"
)

// Subscription asks to be told of an event, as the Index-th of a wait.
type Subscription struct {
	Token uint64
	Index int64
}

// subscription is embedded under the name that checkpoints and traces have for it.
type subscription = Subscription

// Cancelled is the Index that takes a wait's subscriptions back.
const Cancelled = -1

type subscriber struct {
	Client core.Address
	subscription
}

type Subscribers []subscriber

func (all *Subscribers) Update(msg *core.Message, sub Subscription) {
	if sub.Index != Cancelled {
		*all = append(*all, subscriber{msg.Sender, sub})
		return
	}
	*all = slices.DeleteFunc(*all, func(s subscriber) bool { return s.Client == msg.Sender && s.Token == sub.Token })
}

func (all *Subscribers) Notify(m *core.Monitor) {
	for _, s := range *all {
		TellGroup(&m.Object, s.Client.Group, groupHappened, joining{s.Client.Key, s.subscription})
	}
	*all = (*all)[:0]
}

// SubscribeToTask asks a task's group monitor to tell of its end.
func SubscribeToTask(o *core.Object, group int32, task uint64, sub Subscription) {
	TellGroup(o, group, groupSubscribe, joining{task, sub})
}
