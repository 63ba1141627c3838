package timewarp

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// throttle limits optimism by a time window and a memory budget. Neither applies
// to a message at the GVT, so no setting can keep a run from finishing.
type throttle struct {
	// The window is reach times gap, the virtual time between two executions here.
	// Counting in executions keeps it from closing on a kernel that lags.
	window     core.Time
	reach, gap float64
	// refused means that the window has held a message back since it was last fitted.
	refused bool
	budget  int
	// highest is the latest time ever taken.
	highest core.Time
	// longIdle means that the kernel has had nothing to do for a while.
	longIdle bool
	// alarmed means that a round is wanted, and cautious that so much is undone that it does not
	// pay to go past a message that must be certain.
	alarmed, cautious bool

	// batch is how many messages are taken between looks at the inbox, and each
	// how long one takes.
	batch int
	each  time.Duration
	// fanOut is how many messages each sent, in the last batch.
	fanOut, batchSends int

	// These are the counts and the GVT when each was last adapted to.
	sinceRound               int
	executed, undone, wasted int64
	committed                int64
	fitted                   core.Time
}

const (
	// roundEvery is how many executions make a round due, on a busy kernel.
	roundEvery = 256
	// minExecutions is the least that a default budget has room for.
	minExecutions = 2048
)

func (t *timeWarp) openThrottle() {
	t.window = vtime.Forever
	t.reach = 2 * roundEvery
	t.batch = 1
	if t.Optimism.Window > 0 {
		t.window = t.Optimism.Window
	}
	t.setBudget()
}

// setBudget makes room for a few batches and two executions of each object. Heavy
// events earn more: memory is then cheap beside the time that a stall loses.
func (t *timeWarp) setBudget() {
	t.budget = t.Optimism.Memory
	if t.budget == 0 {
		objects := len(t.Monitors) + t.Clients.Len() - len(t.active)
		heavy := min(int(t.each/(2*time.Microsecond))/max(t.fanOut, 1), 8) * 8 * minExecutions
		t.budget = (executionBytes + 2*messageBytes) * max(minExecutions, 8*t.batch, 2*objects, heavy)
	}
}

// allows reports whether m may be taken before it is certain.
func (t *timeWarp) allows(m *core.Message) bool {
	if m.At-t.GVT.At > t.window {
		t.refused = true
		return false
	}
	// A budget spent far ahead must not make the present wait for a round at each step.
	return t.bytes < t.budget || t.bytes < 2*t.budget && m.At < t.highest
}

func (t *timeWarp) roundDue() bool {
	return t.sinceRound >= roundEvery && !t.hasAllGroups() || t.alarmed || t.Overdue() || t.Pure && t.sinceRound >= roundEvery
}

// adapt narrows the window when much work is undone, and widens it when it holds
// back a kernel that wastes little.
func (t *timeWarp) adapt() {
	t.sinceRound = 0
	t.setBudget()
	if t.Optimism.Window > 0 || t.committed < 128 || t.IsAlone() {
		return
	}
	executed := t.Effort.Executed - t.executed
	undone := t.Effort.Undone - t.undone
	t.cautious = 4*undone > executed
	switch {
	case t.cautious:
		t.reach *= 0.8
	case 8*undone < executed && t.refused:
		t.reach *= 1.1
	}
	// A round takes a few batches, and the kernel must have work for that long.
	t.reach = min(max(t.reach, float64(16+4*t.batch)), 1e9)
	gap := float64(t.GVT.At-t.fitted) / float64(t.committed)
	if t.gap == 0 {
		t.gap = gap
	} else {
		t.gap += (gap - t.gap) / 4
	}
	t.window = vtime.Round(t.reach * t.gap)
	t.executed = t.Effort.Executed
	t.undone = t.Effort.Undone
	t.committed = 0
	t.fitted = t.GVT.At
	t.refused = false
}

// timeBatch keeps a batch about as long as a frame takes to arrive: shorter would
// spend the time on frames, and longer would make stragglers.
func (t *timeWarp) timeBatch(took time.Duration, n int) {
	latency := 8 * time.Microsecond
	if t.Sites > 1 {
		latency = 80 * time.Microsecond
	}
	// One batch may have been descheduled, so the estimate rises only slowly.
	each := took / time.Duration(n)
	t.each = (3*t.each + min(each, 4*t.each+time.Microsecond)) / 4
	t.fanOut = t.batchSends / n
	t.batch = int(min(max(latency/max(t.each, 1), 1), 512))

	t.countUseful(took, each)
}

// countUseful estimates how much of a batch one thread would have had to do, for the regrouping.
func (t *timeWarp) countUseful(took, each time.Duration) {
	// It would have done without the history, and without what was undone.
	history := warmHistory
	slowed := time.Duration(0)
	if t.input.IsCold() { // the threads then also compete for memory, and with the collector
		history, slowed = coldHistory, 1
	}
	history = min(history, each*3/4)
	useful := took - time.Duration(t.taken)*history - time.Duration(t.Effort.Undone-t.wasted)*max(t.each-history, 0)
	t.Useful += useful - slowed*useful/5
	t.wasted = t.Effort.Undone
}

// These are about what a history adds to an event, if the model fits in the cache and if not.
const warmHistory, coldHistory = 400 * time.Nanosecond, 4 * time.Microsecond

// wantsGVT reports whether a kernel that cannot work should begin a round. One
// that is merely out of messages first gives a reply the time to come.
func (t *timeWarp) wantsGVT() bool {
	return t.longIdle || t.Earliest().Before(t.Limit) || t.IsAlone()
}

// idle waits for a frame.
func (t *timeWarp) idle() {
	var limit time.Duration
	if t.state == normal {
		limit = time.Millisecond
	}
	began := time.Now()
	t.longIdle = !t.Wait(limit)
	t.Effort.Agreeing += time.Since(began)
}
