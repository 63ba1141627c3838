package stock

import (
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

func TestEveryEntryOfAGroupMonitorRunsOnAnyStack(t *testing.T) {
	for i, e := range GroupClass().Entries {
		if e.Serve == nil || e.Index != i {
			t.Errorf("entry %d is %+v", i, e)
		}
	}
}

func TestAWaitTakesBackOnlyItsOwnSubscriptions(t *testing.T) {
	var all Subscribers
	a := &core.Message{Sender: core.Address{Key: 1}}
	b := &core.Message{Sender: core.Address{Key: 2}}
	all.Update(a, Subscription{7, 0})
	all.Update(b, Subscription{7, 0})
	all.Update(a, Subscription{7, 1})
	all.Update(a, Subscription{7, Cancelled})
	all.dropCancelled()
	if len(all) != 1 || all[0].Client.Key != 2 {
		t.Errorf("left are %v", all)
	}
}
