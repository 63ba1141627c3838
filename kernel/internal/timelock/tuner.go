package timelock

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// layout is how a timeLock kernel divides its work. It never changes a result.
type layout struct {
	threads int
	// parts lists the groups of each partition, its busiest first.
	parts [][]int32
	lead  core.Time
}

// tuner chooses a kernel's layout from samples of the run, each longer than the last.
type tuner struct {
	// clusters is nil if the model has no lookahead, and so leaves no choice.
	clusters *place.Clusters
	layout   layout
	// The sample began at these readings, and lasts for period.
	from     core.Time
	began    time.Duration
	agreeing time.Duration
	period   time.Duration
	// busy is the time that the pool has spent on turns in it.
	busy time.Duration
	// firstTurn grows until the first sample is complete, and is then 0.
	firstTurn int
	// samplesOnOne is how many more samples the kernel stays on one thread, after more did not pay.
	samplesOnOne int
	// chance is set in a checked run, which tries layouts at random so that all are checked.
	chance *rand.Rand
}

const (
	// leadMessages is the longest window, in messages of all partitions. It bounds what
	// paused clients may queue.
	leadMessages = 1 << 16
	// leastShare is the least work in a window that pays for handing it to a thread.
	leastShare = 3 * time.Microsecond
	// turnMessages is the fewest that are worth a turn of their own.
	turnMessages = 64
	// From a window of warmMessages, with warmQueue waiting, partitions pay even on one
	// thread, since each then stays in the cache for its turn. In a crowd, any window will do.
	warmMessages, warmQueue = 4096, 128
	maxPartitions           = 128
)

func (t *timeLock) openTuner() {
	t.tuner = tuner{from: t.GVT.At, began: t.Clock(), agreeing: t.Effort.Agreeing, period: time.Millisecond}
	clear(t.undivided.load)
	if !t.World.HasLookahead() || t.InPilot() || t.undivided.inStep {
		return
	}
	t.clusters = place.ClustersOf(t.World, t.Here)
	t.firstTurn = 64
	if t.Check {
		t.chance = rand.New(rand.NewPCG(t.World.Seed, uint64(t.ID)))
	}
}

// fuel is the length of the next turn, for a kernel that is not split.
func (t *timeLock) fuel() int {
	switch {
	case t.chance != nil:
		return 1 + t.chance.IntN(8+int(t.Events))
	case t.firstTurn == 0 && t.isSliced():
		return cmp.Or(t.undivided.turnFuel, 16)
	case t.firstTurn == 0:
		return never
	}
	t.firstTurn = min(2*t.firstTurn, 1<<14)
	return t.firstTurn
}

// turns is how many the pool may take in the next round.
func (t *timeLock) turns() int64 {
	if t.chance != nil {
		return 1 + t.chance.Int64N(8+t.Events)
	}
	return 1 << 16
}

// tune changes the layout, if a sample is complete and speaks for another.
func (t *timeLock) tune() {
	if t.clusters == nil || t.GVT.At <= t.from {
		return
	}
	if t.chance != nil {
		if t.chance.IntN(1+int(t.Agreement.Rounds())/16) == 0 {
			t.arrange(t.anyLayout())
		}
		return
	}
	if now := t.Clock(); now-t.began >= t.period {
		t.endSample(now)
	} else if t.split == nil && len(t.layout.parts) > 1 {
		t.arrange(t.layout) // it was joined for a checkpoint
	}
}

func (t *timeLock) endSample(now time.Duration) {
	wall := now - t.began - (t.Effort.Agreeing - t.agreeing)
	busy := wall
	if t.split != nil {
		t.split.addLoad()
		busy = t.busy
	}
	t.samplesOnOne--
	if t.layout.threads > 1 && t.Workers == 0 && t.IsAlone() && t.period > 10*time.Millisecond && 10*busy < 11*(now-t.began) {
		t.samplesOnOne = 2
	}
	load := t.clusters.Weigh(t.undivided.load)
	next := t.choose(load, t.GVT.At-t.from, busy)
	if next.differs(t.layout, t.undivided.load) || t.split == nil && len(next.parts) > 1 {
		t.layout = next
		t.arrange(next)
	}
	clear(t.undivided.load)
	t.began = t.Clock()
	t.from = t.GVT.At
	t.agreeing = t.Effort.Agreeing
	t.busy = 0
	t.firstTurn = 0
	t.period = min(3*t.period, 5*time.Second)
}

// choose returns the layout for a load that took so much virtual time and work.
func (t *timeLock) choose(load place.Load, span core.Time, busy time.Duration) layout {
	perTime := float64(max(load.Total, 1)) / float64(span)
	lead := max(vtime.Round(min(leadMessages/perTime, 1<<62)), 1)
	window := perTime * float64(min(load.Lookahead, lead))

	l := layout{threads: t.mostThreads()}
	parts := 1
	if 5*load.Largest > 4*load.Total {
		l.threads = 1 // spare threads may still serve its heavy clients
	} else if t.Workers == 0 {
		work := window * float64(busy) / float64(max(load.Total, 1))
		l.threads = int(min(float64(l.threads), work/float64(leastShare), 1+float64(load.Total)/float64(max(load.Largest, 1))))
		if t.samplesOnOne > 0 || l.threads < 1 {
			l.threads = 1
		}
	}
	outgrowsCache := window >= warmMessages && t.Queued() > warmQueue || t.undivided.gate.IsCold()
	canDivide := 2*load.Largest < load.Total && !t.KernelPerThread
	if l.threads > 1 || outgrowsCache && canDivide {
		parts = int(min(window/turnMessages, float64(max(maxPartitions, 4*l.threads))))
		if parts < 4*l.threads && parts < t.clusters.Len() {
			parts = l.threads // too few to even each other out
		}
	}
	l.parts = t.clusters.Divide(load, parts)
	if len(l.parts) > 1 {
		l.lead = min(lead, t.clusters.Longest.Plus(t.clusters.Longest))
	} else if !t.IsAlone() {
		l.lead = min(lead, t.Farthest)
	}
	return l
}

func (t *timeLock) mostThreads() int {
	if t.KernelPerThread {
		return 1
	}
	return max(min(t.Threads, t.clusters.Len()), 1)
}

// differs reports whether l is worth changing to, which moves every object.
func (l layout) differs(old layout, load []int64) bool {
	apart := func(a, b int64) bool { return a/2 > b || b/2 > a }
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
	return l.threads != old.threads || (len(l.parts) > 1) != (len(old.parts) > 1) || apart(int64(len(l.parts)),
		int64(len(old.parts))) ||
		apart(int64(l.lead), int64(old.lead)) || 10*heaviest(old.parts) > 11*heaviest(l.parts) && len(l.parts) < 4*l.threads
}

func (t *timeLock) anyLayout() layout {
	l := layout{threads: t.mostThreads(), lead: max(t.GVT.At>>t.chance.IntN(8), 1)}
	parts := 1 + t.chance.IntN(2*t.clusters.Len()+1)
	if t.KernelPerThread {
		parts = 1
	}
	if t.split != nil {
		t.split.addLoad()
	}
	l.parts = t.clusters.Divide(t.clusters.Weigh(t.undivided.load), min(parts, maxPartitions))
	return l
}
