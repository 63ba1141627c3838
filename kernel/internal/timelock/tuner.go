package timelock

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Whether threads pay depends on how much work fits in a window, which is the stretch of virtual time that a partition
// can run without hearing from the others. The lookahead gives its length, but only a run can tell how many messages
// it holds and what they cost. So a kernel starts on one thread, measures a sample of the run, and chooses a layout
// from that. The first sample takes a millisecond. Each is three times as long as the last, up to five seconds, so
// that the layout follows a load that shifts, and is seldom changed in a long run.
//
// Say that a sample covers 10 s of virtual time, in which 100 equally busy clusters take 20,000 messages in 4 ms, and
// that the lookahead is 1 s. A window then holds 2,000 messages, or 400 µs of work. That is a share of over 3 µs for
// each of 4 threads, so all 4 are used. It makes 31 turns of 64 messages, so there are up to 31 partitions. With a
// lookahead of 1 ms, a window would hold 0.4 µs of work, and the kernel would stay on one thread.

// layout is how a timeLock kernel divides its work. It never changes a result.
type layout struct {
	threads int
	// parts lists the groups of each partition, its busiest first.
	parts [][]int32
	// lead is how long before its own clock a paused client is woken. See pause.go.
	lead core.Time
}

// tuner chooses a kernel's layout from samples of the run, each longer than the last.
type tuner struct {
	// clusters are the sets of groups that cannot be parted, since they lack lookahead between them. It is nil if
	// there is nothing to tune, as in a model with no lookahead.
	clusters *place.Clusters
	layout   layout
	// The present sample began at this GVT, this wall time and this total of time spent agreeing. It lasts for period.
	from     core.Time
	began    time.Duration
	agreeing time.Duration
	period   time.Duration
	// busy is the time that the pool's threads have spent on turns in this sample.
	busy time.Duration
	// sampleFuel is the fuel of a turn during the first sample. It doubles at each turn, and is 0 afterwards.
	sampleFuel int
	// samplesOnOne is for how many more samples the kernel stays on one thread, after several have not paid.
	samplesOnOne int
	// random is set only in a checked run, which tries layouts and lengths of turns at random so that all are checked.
	random *rand.Rand
}

const (
	// leadMessages is the longest lead, and so the longest window, in messages of all partitions. It bounds what
	// paused clients may queue.
	leadMessages = 1 << 16
	// leastShare is the least work in a window that pays for handing it to a thread.
	leastShare = 3 * time.Microsecond
	// turnMessages is the fewest messages that are worth a turn of their own.
	turnMessages = 64
	// If a window has warmMessages, and more than warmQueue are queued, partitions pay even on one thread, since each
	// then stays in the cache for its turn. If the gate itself has outgrown the cache, any window will do.
	warmMessages, warmQueue = 4096, 128
	// maxPartitions keeps pick quick, since that looks at each. Only a kernel with very many threads has more.
	maxPartitions = 128
	// partitionsPerThread is how many it takes for busy and quiet partitions to even each other out.
	partitionsPerThread = 4
	// maxRoundTurns is the most turns in one round of the pool.
	maxRoundTurns = 1 << 16

	// Each sample lasts sampleGrowth times as long as the last, from firstSample to longestSample.
	firstSample   = time.Millisecond
	longestSample = 5 * time.Second
	sampleGrowth  = 3
	// firstSampleFuel is small, so that the tuner gets an early look even at a model whose messages are slow.
	firstSampleFuel = 64
	// Only a sample that is longer than trustedSample can show that threads do not pay.
	trustedSample = 10 * time.Millisecond
	// samplesAfterLoss is how many samples pass before threads are then tried again.
	samplesAfterLoss = 2
)

// openTuner begins the first sample, and finds out whether there is anything to tune.
func (t *timeLock) openTuner() {
	t.tuner = tuner{from: t.GVT.At, began: t.Clock(), agreeing: t.Effort.Agreeing, period: firstSample}
	clear(t.undivided.load)
	if !t.World.HasLookahead() || t.InPilot() || t.undivided.inStep {
		return
	}
	t.clusters = place.ClustersOf(t.World, t.Here)
	t.sampleFuel = firstSampleFuel
	if t.Check {
		t.random = rand.New(rand.NewPCG(t.World.Seed, uint64(t.ID)))
	}
}

// allotFuel decides how many messages a kernel with no pool takes in its next turn.
func (t *timeLock) allotFuel() int {
	switch {
	case t.random != nil:
		return 1 + t.random.IntN(8+int(t.Events))
	case t.sampleFuel == 0 && t.isSliced():
		return cmp.Or(t.undivided.turnFuel, firstFuel)
	case t.sampleFuel == 0:
		return unlimited
	}
	t.sampleFuel = min(2*t.sampleFuel, maxFuel)
	return t.sampleFuel
}

// allotTurns decides how many turns the pool may take in the next round.
func (t *timeLock) allotTurns() int64 {
	if t.random != nil {
		return 1 + t.random.Int64N(8+t.Events)
	}
	return maxRoundTurns
}

// tune changes the layout, if a sample is complete and speaks for another.
func (t *timeLock) tune() {
	if t.clusters == nil || t.GVT.At <= t.from {
		return
	}
	if t.random != nil {
		// Changes grow rarer as the run goes on, since each moves every object.
		if t.random.IntN(1+int(t.Agreement.Rounds())/16) == 0 {
			t.applyLayout(t.drawLayout())
		}
		return
	}
	now := t.Clock()
	if now-t.began >= t.period {
		t.endSample(now)
	} else if t.pool == nil && len(t.layout.parts) > 1 {
		t.applyLayout(t.layout) // it was joined for a checkpoint
	}
}

// endSample chooses a layout from the sample that has just ended, changes to it if that is worth while, and begins the
// next sample.
func (t *timeLock) endSample(now time.Duration) {
	wall := now - t.began - (t.Effort.Agreeing - t.agreeing)
	busy := wall
	if t.pool != nil {
		t.pool.addLoad()
		busy = t.busy
	}

	t.samplesOnOne--
	choseThreads := t.layout.threads > 1 && t.Workers == 0 && t.IsAlone()
	gainedLittle := 10*busy < 11*(now-t.began) // on average, fewer than 1.1 threads were at work
	if choseThreads && t.period > trustedSample && gainedLittle {
		t.samplesOnOne = samplesAfterLoss
	}

	load := t.clusters.Weigh(t.undivided.load)
	next := t.choose(load, t.GVT.At-t.from, busy)
	needsPool := t.pool == nil && len(next.parts) > 1
	if next.isWorthChangingFrom(t.layout, t.undivided.load) || needsPool {
		t.layout = next
		t.applyLayout(next)
	}

	clear(t.undivided.load)
	t.began = t.Clock()
	t.from = t.GVT.At
	t.agreeing = t.Effort.Agreeing
	t.busy = 0
	t.sampleFuel = 0
	t.period = min(sampleGrowth*t.period, longestSample)
}

// choose returns the layout for a load that was measured over a span of virtual time, and kept threads busy so long.
func (t *timeLock) choose(load place.Load, span core.Time, busy time.Duration) layout {
	perTime := float64(max(load.Total, 1)) / float64(span) // messages in a unit of virtual time
	lead := max(vtime.Round(min(leadMessages/perTime, 1<<62)), 1)
	window := perTime * float64(min(load.Lookahead, lead)) // in messages

	l := layout{threads: t.chooseThreads(load, window, busy)}
	l.parts = t.clusters.Divide(load, t.choosePartitions(load, window, l.threads))
	if len(l.parts) > 1 {
		l.lead = min(lead, t.clusters.Longest.Plus(t.clusters.Longest))
	} else if !t.IsAlone() {
		l.lead = min(lead, t.Farthest)
	}
	return l
}

// chooseThreads returns how many threads a window of so many messages can keep busy. If the user has set the number of
// workers, that holds, unless the load cannot be shared at all.
func (t *timeLock) chooseThreads(load place.Load, window float64, busy time.Duration) int {
	if 5*load.Largest > 4*load.Total {
		return 1 // one cluster has over four fifths of the load. Spare threads may still serve its heavy clients.
	}
	if t.Workers != 0 {
		return t.mostThreads()
	}
	work := window * float64(busy) / float64(max(load.Total, 1))
	byWork := work / float64(leastShare)
	byBalance := 1 + float64(load.Total)/float64(max(load.Largest, 1)) // more would wait for the largest cluster
	threads := int(min(float64(t.mostThreads()), byWork, byBalance))
	if t.samplesOnOne > 0 || threads < 1 {
		return 1
	}
	return threads
}

// choosePartitions returns how many partitions to ask for, given a window of so many messages.
func (t *timeLock) choosePartitions(load place.Load, window float64, threads int) int {
	outgrowsCache := window >= warmMessages && t.Queued() > warmQueue || t.undivided.gate.IsCold()
	canDivide := 2*load.Largest < load.Total && !t.KernelPerThread
	if threads <= 1 && !(outgrowsCache && canDivide) {
		return 1
	}
	enough := partitionsPerThread * threads
	parts := int(min(window/turnMessages, float64(max(maxPartitions, enough))))
	if parts < enough && parts < t.clusters.Len() {
		return threads // so few would not even each other out, so each thread gets one
	}
	return parts
}

func (t *timeLock) mostThreads() int {
	if t.KernelPerThread {
		return 1
	}
	return max(min(t.Threads, t.clusters.Len()), 1)
}

// isWorthChangingFrom reports whether l is so unlike the old layout that it pays to move every object.
func (l layout) isWorthChangingFrom(old layout, load []int64) bool {
	farApart := func(a, b int64) bool { return a/2 > b || b/2 > a }
	heaviest := func(parts [][]int32) (most int64) {
		for _, groups := range parts {
			var sum int64
			for _, g := range groups {
				sum += load[g]
			}
			most = max(most, sum)
		}
		return most
	}
	switch {
	case l.threads != old.threads,
		(len(l.parts) > 1) != (len(old.parts) > 1),
		farApart(int64(len(l.parts)), int64(len(old.parts))),
		farApart(int64(l.lead), int64(old.lead)):
		return true
	}
	// With few partitions the heaviest sets the pace, so a change pays if the old one is a tenth heavier.
	isBetterBalanced := 10*heaviest(old.parts) > 11*heaviest(l.parts)
	return isBetterBalanced && len(l.parts) < partitionsPerThread*l.threads
}

// drawLayout draws a layout at random, for a checked run.
func (t *timeLock) drawLayout() layout {
	l := layout{threads: t.mostThreads(), lead: max(t.GVT.At>>t.random.IntN(8), 1)}
	parts := 1 + t.random.IntN(2*t.clusters.Len()+1)
	if t.KernelPerThread {
		parts = 1
	}
	if t.pool != nil {
		t.pool.addLoad()
	}
	l.parts = t.clusters.Divide(t.clusters.Weigh(t.undivided.load), min(parts, maxPartitions))
	return l
}
