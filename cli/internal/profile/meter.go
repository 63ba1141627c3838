package profile

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/internal/engine/place"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// cores are the numbers of cores that a profile makes predictions for.
var cores = [...]int{2, 4, 8, 16, 32, 64, 128, 256}

// Meter times each message of a run on one thread, and works out how early it could have been taken with a core for
// each object, or for each group. The latest such time is the length of the critical path.
//
// It is meant to watch the same run twice, and takes the lesser time of each message. Otherwise a thread that loses its
// processor, or stops to collect garbage, would seem to be on the critical path.
type Meter struct {
	// first has the time that each message took in the first run, as encodeDuration gives it. taken counts the messages
	// of the present run.
	first []uint8
	taken int

	host   *core.Host
	census *journal.Census
	epoch  time.Time
	// work is the time that each group took, and total that of all.
	work  []time.Duration
	total time.Duration

	// These describe the message that is being handled. It went to object at the virtual time at. Its handling began at
	// began by the wall clock, and with enough cores could have begun at start.
	object core.Address
	at     core.Time
	began  time.Duration
	start  path

	// sent has the earliest time at which each message under way could have been sent, by the message's Serial. vacant
	// lists the indices that are free again. Index 0 is for messages whose sending was not seen.
	sent   []path
	vacant []uint64
	// These have the earliest time at which each monitor, group and client could have finished its last message. A
	// client is listed only while it is paused. Any other waits for a message that follows from its own last one, and
	// so cannot come earlier.
	monitors, groups []time.Duration
	paused           map[uint64]time.Duration
	// longest is the critical path so far.
	longest path

	// windows has one for each way in which timeLock could cut the model into parts.
	windows []*windows
}

// path is the length of a chain of work under two assumptions: that every object has a core, and that every group has.
type path struct{ objects, groups time.Duration }

// Attach serves as [probe.Probe.Meter]. It starts the meter on a new run, and keeps only the first run's times.
func (m *Meter) Attach(h *core.Host) (*journal.Census, func(*core.Message)) {
	w := h.World
	*m = Meter{
		first:    m.first,
		host:     h,
		census:   journal.NewCensus(w),
		epoch:    time.Now(),
		object:   core.Address{Group: -1},
		sent:     []path{{}},
		paused:   map[uint64]time.Duration{},
		work:     make([]time.Duration, len(w.Groups)),
		groups:   make([]time.Duration, len(w.Groups)),
		monitors: make([]time.Duration, len(w.Monitors)),
	}
	if w.HasLookahead() {
		for _, cut := range place.ClustersOf(w, func(int32) bool { return true }).Cuts(w) {
			m.windows = append(m.windows, &windows{Cut: cut, work: make([]time.Duration, cut.Parts)})
		}
	}
	m.census.Each = m.onSend
	return m.census, m.onTake
}

// spent returns the time that the present message has taken so far, but no more than it took in the first run.
func (m *Meter) spent() time.Duration {
	spent := time.Since(m.epoch) - m.began
	if m.taken < len(m.first) {
		return min(spent, durations()[m.first[m.taken]])
	}
	return spent
}

// maxRemembered limits the memory for the first run's times, at a byte each. Any later messages are timed only once.
const maxRemembered = 1 << 28

// durations has what each byte stands for: steps of 9%, from 16 ns to a minute.
var durations = sync.OnceValue(func() (all []time.Duration) {
	for i := range 255 {
		all = append(all, time.Duration(16*math.Exp2(float64(i)/8)))
	}
	return append(all, math.MaxInt64)
})

// encodeDuration rounds a time up to one of durations, and returns its index.
func encodeDuration(d time.Duration) uint8 {
	i, _ := slices.BinarySearch(durations(), d)
	return uint8(i)
}

// onSend notes the earliest time at which a message could have been sent.
func (m *Meter) onSend(msg *core.Message) {
	spent := m.spent()
	if n := len(m.vacant) - 1; n >= 0 {
		msg.Serial = m.vacant[n]
		m.vacant = m.vacant[:n]
	} else {
		msg.Serial = uint64(len(m.sent))
		m.sent = append(m.sent, path{})
	}
	m.sent[msg.Serial] = path{m.start.objects + spent, m.start.groups + spent}
}

// onTake ends the account of the previous message, and begins that of msg. This can start no earlier than it was sent,
// nor before its object or its group is free.
func (m *Meter) onTake(msg *core.Message) {
	spent := m.spent()
	if m.taken == len(m.first) && m.taken < maxRemembered {
		m.first = append(m.first, encodeDuration(spent))
	}
	m.taken++
	m.finish(spent)

	m.object = msg.To
	m.at = msg.At
	m.start = m.sent[msg.Serial]
	if msg.Serial != 0 {
		m.vacant = append(m.vacant, msg.Serial)
		msg.Serial = 0
	}
	if msg.Kind == core.Wake {
		m.start.objects = m.paused[msg.To.Key]
		delete(m.paused, msg.To.Key)
	} else if msg.To.Monitor != core.NoMonitor {
		m.start.objects = max(m.start.objects, m.monitors[msg.To.Monitor])
	}
	m.start.groups = max(m.start.groups, m.groups[msg.To.Group])
	m.began = time.Since(m.epoch)
}

// finish adds the time that the present message took to its object, its group and the critical path.
func (m *Meter) finish(spent time.Duration) {
	to := m.object
	if to.Group < 0 { // no message has been taken yet
		return
	}
	end := path{m.start.objects + spent, m.start.groups + spent}
	if to.Monitor != core.NoMonitor {
		m.monitors[to.Monitor] = end.objects
	} else if c := m.host.Clients.Find(to.Key); c != nil && c.Phase == core.Paused {
		m.paused[to.Key] = end.objects
	}
	m.groups[to.Group] = end.groups
	m.longest = path{max(m.longest.objects, end.objects), max(m.longest.groups, end.groups)}
	m.work[to.Group] += spent
	m.total += spent
	for _, w := range m.windows {
		w.add(m.at, to.Group, spent)
	}
}

// windows works out how long the run would take if the parts of a cut ran side by side, and waited for each other at
// the end of each window of virtual time.
type windows struct {
	place.Cut
	// The present window lasts until ends. work has each part's time in it, and busy lists the parts that have any.
	ends core.Time
	work []time.Duration
	busy []int32
	// total is the sum of work, and largest its maximum.
	total, largest time.Duration
	// count is the number of windows, and took their sum on each number of cores.
	count int64
	took  [len(cores)]time.Duration
}

func (w *windows) add(at core.Time, group int32, spent time.Duration) {
	if at >= w.ends {
		w.close()
		w.ends = vtime.Tick{At: at}.After(w.Window).At
	}
	part := w.Home[group]
	if w.work[part] == 0 {
		w.busy = append(w.busy, part)
	}
	w.work[part] += spent
	w.total += spent
	w.largest = max(w.largest, w.work[part])
}

// close ends the present window. It takes as long as its work spread evenly over the cores, or as its busiest part.
func (w *windows) close() {
	for i, n := range cores {
		w.took[i] += max(w.total/time.Duration(n), w.largest)
	}
	for _, part := range w.busy {
		w.work[part] = 0
	}
	w.busy = w.busy[:0]
	w.total = 0
	w.largest = 0
	w.count++
}
