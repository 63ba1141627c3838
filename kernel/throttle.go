package kernel

import (
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// throttle limits optimism by a time window and a memory budget. Neither applies
// to a message at the GVT, so no setting can keep a run from finishing.
type throttle struct {
	window core.Time
	budget int
	// furthest is the latest time taken, and refused the earliest that the window
	// has held back, in this round.
	furthest, refused core.Time
	// highest is the latest time ever taken.
	highest core.Time
	// bored means that the kernel has had nothing to do for a while.
	bored bool
	// batch is how many messages are taken between looks at the inbox.
	batch int

	// These are the counts and the clock when each was last adapted to.
	roundBegan       int64
	executed, undone int64
	timed            int64
	since            time.Time
	waited           time.Duration
}

const (
	// roundEvery is how many executions make a round due, on a busy kernel.
	roundEvery = 256
	// A default budget has room for so many executions, and two for each object.
	minExecutions = 2048
)

func (t *timeWarp) openThrottle() {
	t.window, t.refused, t.batch, t.since = vtime.Forever, vtime.Forever, 1, time.Now()
	if t.Window > 0 {
		t.window = core.Time(t.Window)
	}
	t.setBudget()
}

func (t *timeWarp) setBudget() {
	if t.budget = t.Memory; t.budget == 0 {
		t.budget = executionBytes * max(minExecutions, 2*(len(t.Monitors)+t.Clients.Len()-len(t.active)))
	}
}

// allows reports whether m may be taken before it is certain.
func (t *timeWarp) allows(m *core.Message) bool {
	if m.At-t.gvt.At > t.window {
		t.refused = min(t.refused, m.At)
		return false
	}
	// A budget spent far ahead must not make the present wait for a round at each step.
	return t.bytes < t.budget || t.bytes < 2*t.budget && m.At < t.highest
}

func (t *timeWarp) roundDue() bool {
	return t.counts.Executed-t.roundBegan >= roundEvery || t.tick.Load()
}

// adapt narrows the window when much work is undone, and widens it when it holds
// back a kernel that wastes little.
func (t *timeWarp) adapt() {
	t.roundBegan = t.counts.Executed
	t.setBudget()
	t.adaptBatch()
	executed, undone := t.counts.Executed-t.executed, t.counts.Undone-t.undone
	if t.Window > 0 || executed < 64 {
		return
	}
	switch {
	case 4*undone > executed && !t.station.Forced:
		t.window = max(min(t.window, t.furthest-t.gvt.At), 0) / 3 * 2
	case 8*undone < executed && t.refused != vtime.Forever:
		t.window = max(t.window.Plus(t.window/4+1), (t.refused-t.gvt.At)/4)
	}
	t.executed, t.undone, t.furthest, t.refused = t.counts.Executed, t.counts.Undone, t.gvt.At, vtime.Forever
}

// adaptBatch keeps a batch about as long as a frame takes to arrive: shorter
// would spend the time on frames, and longer would make stragglers.
func (t *timeWarp) adaptBatch() {
	executed := t.counts.Executed - t.timed
	if executed < 64 {
		return
	}
	latency := 5 * time.Microsecond
	if t.station.transport != nil {
		latency = 100 * time.Microsecond
	}
	now := time.Now()
	each := max(now.Sub(t.since)-t.waited, 1) / time.Duration(executed)
	t.batch = int(min(max(latency/max(each, 1), 1), 512))
	t.timed, t.since, t.waited = t.counts.Executed, now, 0
}

// wantsGVT reports whether a kernel that cannot work should begin a round. One
// that is merely out of messages first gives a reply the time to come.
func (t *timeWarp) wantsGVT() bool {
	return t.bored || t.earliest().Before(t.Limit) || len(t.frames) == 1
}

// idle waits for a frame.
func (t *timeWarp) idle() {
	began, limit := time.Now(), time.Duration(0)
	if t.state == normal {
		limit = time.Millisecond
	}
	t.bored = !t.inbox.wait(t.station.spin(), limit)
	t.waited += time.Since(began)
}
