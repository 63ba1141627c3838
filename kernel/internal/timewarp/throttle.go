package timewarp

import (
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// throttle limits how far a kernel speculates, by a window of virtual time beyond the GVT and by a budget
// of memory. Neither applies to a message that is certain, so no setting can keep a run from finishing.
// It also sets the size of a batch.
type throttle struct {
	// Unless the user sets it, window is reach times gap. reach is a number of executions, and gap is the
	// average virtual time between two on this kernel. Counting in executions keeps the window from
	// closing on a kernel that lags.
	window     core.Time
	reach, gap float64
	// refused means that the window has held a message back since it was last fitted.
	refused bool
	// budget is how many bytes the uncommitted executions may hold.
	budget int
	// latestTaken is the latest time of any execution so far, even one that has been undone.
	latestTaken core.Time
	// longIdle means that the kernel has waited for a frame in vain.
	longIdle bool
	// alarmed means that the host's alarm has asked for a round.
	alarmed bool
	// cautious means that much work is being undone. It then does not pay to hold a message that must be
	// certain and speculate beyond it, so the kernel waits at that message.
	cautious bool

	// batchSize is how many messages are taken between two looks at the inbox, and stepTime is about how
	// long one takes.
	batchSize int
	stepTime  time.Duration
	// batchSends counts the messages that this batch's executions have sent, and fanOut is the number for
	// each step of the last batch.
	fanOut, batchSends int
	// undoneAtBatch is the count of undone executions at the end of the last batch.
	undoneAtBatch int64

	// sinceRound counts the steps since the last round, with safe ones discounted by safeStepsPerExecution.
	sinceRound int
	// These are the counts and the GVT from when the window was last fitted, and the commits since.
	executedAtFit, undoneAtFit int64
	gvtAtFit                   core.Time
	commitsSinceFit            int64
}

const (
	// roundEvery is how many steps, as sinceRound counts them, make a round due on a busy kernel.
	roundEvery = 256
	// minExecutions is the least that a default budget has room for.
	minExecutions = 2048
	// minCommitsToFit is how many commits are a large enough sample to fit the window to.
	minCommitsToFit = 128
	// maxReach keeps a window that is widened again and again from overflowing.
	maxReach = 1e9
	// maxBatchSize keeps a kernel with very cheap events looking at its inbox.
	maxBatchSize = 512

	// These are about how long a frame takes to reach another thread, and another site.
	threadLatency, siteLatency = 8 * time.Microsecond, 80 * time.Microsecond
)

// openThrottle sets the throttle as it is before anything has been measured.
func (t *timeWarp) openThrottle() {
	t.window = vtime.Forever
	t.reach = 2 * roundEvery
	t.batchSize = 1
	if t.Optimism.Window > 0 {
		t.window = t.Optimism.Window
	}
	t.setBudget()
}

// setBudget takes the user's memory budget, or else makes room for a few batches and for two executions of
// each object. Slow events earn more, since memory is then cheap beside the time that a stall would lose.
func (t *timeWarp) setBudget() {
	t.budget = t.Optimism.Memory
	if t.budget != 0 {
		return
	}
	// The grade measures how slow events are: it is a step's time per message sent, in units of slowStep. Each
	// grade earns room for executionsPerGrade executions.
	const slowStep, maxGrade, executionsPerGrade = 2 * time.Microsecond, 8, 8 * minExecutions
	grade := min(int(t.stepTime/slowStep)/max(t.fanOut, 1), maxGrade)
	objects := len(t.Monitors) + t.Clients.Len() - len(t.active)
	executions := max(minExecutions, 8*t.batchSize, 2*objects, grade*executionsPerGrade)
	t.budget = executions * (executionBytes + 2*messageBytes)
}

// isBeyondWindow reports whether m is too far ahead of the GVT to speculate on.
func (t *timeWarp) isBeyondWindow(m *core.Message) bool { return m.At-t.GVT.At > t.window }

// hasMemoryFor reports whether the budget has room to speculate on m. A message that is earlier than
// what the kernel has taken may use twice the budget. Otherwise memory that was spent far ahead would
// make the present wait for a round at each step.
func (t *timeWarp) hasMemoryFor(m *core.Message) bool {
	if m.At < t.latestTaken {
		return t.bytes < 2*t.budget
	}
	return t.bytes < t.budget
}

// adapt follows each round, and fits the window. It narrows it if more than a quarter of the executions were
// undone. It widens it if less than an eighth were, and the window has held a message back.
func (t *timeWarp) adapt() {
	t.sinceRound = 0
	t.setBudget()
	if t.Optimism.Window > 0 || t.commitsSinceFit < minCommitsToFit || t.IsAlone() {
		return
	}

	executed := t.Effort.Executed - t.executedAtFit
	undone := t.Effort.Undone - t.undoneAtFit
	t.cautious = 4*undone > executed
	switch {
	case t.cautious:
		t.reach *= 0.8
	case 8*undone < executed && t.refused:
		t.reach *= 1.1
	}
	// A round takes a few batches, and the kernel must have work for that long.
	minReach := float64(16 + 4*t.batchSize)
	t.reach = min(max(t.reach, minReach), maxReach)

	gap := float64(t.GVT.At-t.gvtAtFit) / float64(t.commitsSinceFit)
	if t.gap == 0 {
		t.gap = gap
	} else {
		t.gap += (gap - t.gap) / 4 // a moving average
	}
	t.window = vtime.Round(t.reach * t.gap)

	t.executedAtFit = t.Effort.Executed
	t.undoneAtFit = t.Effort.Undone
	t.commitsSinceFit = 0
	t.gvtAtFit = t.GVT.At
	t.refused = false
}

// timeBatch sizes the next batch from how long the last one took. A batch should last about as long as a
// frame takes to arrive: a shorter one would spend the time on frames, and a longer would make stragglers.
func (t *timeWarp) timeBatch(took time.Duration, steps int) {
	latency := threadLatency
	if t.Sites > 1 {
		latency = siteLatency
	}
	// stepTime is a moving average. The thread may have been descheduled, so one batch can raise it only so far.
	each := took / time.Duration(steps)
	capped := min(each, 4*t.stepTime+time.Microsecond)
	t.stepTime = (3*t.stepTime + capped) / 4
	t.fanOut = t.batchSends / steps
	fitting := latency / max(t.stepTime, 1)
	t.batchSize = int(min(max(fitting, 1), maxBatchSize))

	t.countUseful(took, each)
}

// countUseful estimates how much of a batch's time a single thread would have needed too: all but what went on
// histories, and on work that was undone. If the kernels' sum shows that one thread would be faster, the first
// kernel gathers all the groups and runs them alone.
func (t *timeWarp) countUseful(took, each time.Duration) {
	historyCost := warmHistory
	if t.input.IsCold() {
		historyCost = coldHistory
	}
	historyCost = min(historyCost, each*3/4) // some of each step is real work
	onHistories := time.Duration(t.speculativeSteps) * historyCost
	onUndone := time.Duration(t.Effort.Undone-t.undoneAtBatch) * max(t.stepTime-historyCost, 0)

	useful := took - onHistories - onUndone
	if t.input.IsCold() {
		useful -= useful / 5 // the threads then also compete for memory, and with the collector
	}
	t.Useful += useful
	t.undoneAtBatch = t.Effort.Undone
}

// These are about what a history adds to an event, if the model fits in the cache and if not.
const warmHistory, coldHistory = 400 * time.Nanosecond, 4 * time.Microsecond

// awaitFrame waits for news from another kernel. During a round some is sure to come. Between rounds it gives up
// after a moment, and the kernel then begins one.
func (t *timeWarp) awaitFrame() {
	var limit time.Duration
	if t.state == normal {
		limit = time.Millisecond
	}
	began := time.Now()
	t.longIdle = !t.Wait(limit)
	t.Effort.Agreeing += time.Since(began)
}
