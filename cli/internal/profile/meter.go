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

// cores are the machines that a profile makes predictions for.
var cores = [...]int{2, 4, 8, 16, 32, 64, 128, 256}

// Meter times each message of a run on one thread, and works out when it could have run
// with a core for each object, or for each group. It is meant to watch the same run twice, and
// takes the lesser time of each message: a thread that loses its processor, or stops to collect
// garbage, would else seem to be on the critical path.
type Meter struct {
	// first has the times of the first run, by squeeze, and taken counts this run's messages.
	first []uint8
	taken int

	host   *core.Host
	census *journal.Census
	epoch  time.Time
	// work is the time that each group took, and total that of all.
	work  []time.Duration
	total time.Duration

	// The message in hand went to object at time at. It began at began by the wall clock,
	// and could have at start.
	object core.Address
	at     core.Time
	began  time.Duration
	start  path

	// sent has, by a message's Serial, when it could have been sent.
	sent   []path
	vacant []uint64
	// These have when each was last done. A client is kept only while it is paused: any
	// other waits for a message that follows from its last.
	monitors, groups []time.Duration
	paused           map[uint64]time.Duration
	longest          path

	windows []*windows
}

// path is the length of a chain of work, if objects work side by side, or only groups.
type path struct{ objects, groups time.Duration }

// Attach is a probe's Meter.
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
	m.census.Each = m.sending
	return m.census, m.taking
}

// spent is the time that the message in hand has taken so far.
func (m *Meter) spent() time.Duration {
	spent := time.Since(m.epoch) - m.began
	if m.taken < len(m.first) {
		return min(spent, durations()[m.first[m.taken]])
	}
	return spent
}

// mostKept limits the memory for a long run, whose later messages are timed once.
const mostKept = 1 << 28

// durations has what each byte stands for: steps of 9%, from 16 ns to a minute.
var durations = sync.OnceValue(func() (all []time.Duration) {
	for i := range 255 {
		all = append(all, time.Duration(16*math.Exp2(float64(i)/8)))
	}
	return append(all, math.MaxInt64)
})

func squeeze(d time.Duration) uint8 {
	i, _ := slices.BinarySearch(durations(), d)
	return uint8(i)
}

func (m *Meter) sending(msg *core.Message) {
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

func (m *Meter) taking(msg *core.Message) {
	spent := m.spent()
	if m.taken == len(m.first) && m.taken < mostKept {
		m.first = append(m.first, squeeze(spent))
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

// finish accounts for the message in hand.
func (m *Meter) finish(spent time.Duration) {
	to := m.object
	if to.Group < 0 {
		return
	}
	end := path{m.start.objects + spent, m.start.groups + spent}
	if to.Monitor != core.NoMonitor {
		m.monitors[to.Monitor] = end.objects
	} else if c := m.host.Clients.Find(to.Key); c != nil && c.Phase == core.Paused {
		m.paused[to.Key] = end.objects
	}
	m.groups[to.Group], m.longest = end.groups, path{max(m.longest.objects, end.objects), max(m.longest.groups, end.groups)}
	m.work[to.Group] += spent
	m.total += spent
	for _, w := range m.windows {
		w.add(m.at, to.Group, spent)
	}
}

// windows is how long the run would take if the parts of a cut ran side by side, one
// window after another.
type windows struct {
	place.Cut
	ends           core.Time
	work           []time.Duration
	busy           []int32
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
