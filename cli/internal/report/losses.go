package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/cli/internal/film"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
)

// The table of losses has at most maxLosses rows. Past the first minLosses, it leaves out those that are less than one
// part in negligibleLoss of the total.
const (
	maxLosses      = 10
	minLosses      = 5
	negligibleLoss = 200
)

// losses says where time is lost by waiting. Seconds is the total over Count places, of which Worst has the first few.
type losses struct {
	Seconds float64 `json:"seconds"`
	Count   int     `json:"count"`
	Worst   []*loss `json:"worst"`
	// Idle is the time that workers waited for work, which is no part of Seconds.
	Idle float64 `json:"idle"`
	// Replication is the run that was filmed, and Resumed means that the film lacks its start.
	Replication int  `json:"replication"`
	Resumed     bool `json:"resumed"`
	// rank has each monitor's position when all are sorted by their worst loss.
	rank map[string]int
}

// loss is the waiting at one place in a run.
type loss struct {
	Name string `json:"name"`
	// Who is the kind of client that waited most, or names a store's Items.
	Who   string `json:"who"`
	Items bool   `json:"items"`
	Entry string `json:"entry"`
	// Filmed means that the figures come from the film of one run. Otherwise they come from the statistics of a
	// resource or a pool, and are means over the replications.
	Filmed bool `json:"filmed"`
	// Seconds is the time that all waited, and Queue the mean number that were waiting.
	Seconds float64 `json:"seconds"`
	Queue   float64 `json:"queue"`
	// Served counts those that were served, and Waited is the seconds that those waited, if that is known.
	Served float64 `json:"served"`
	Waited float64 `json:"waited"`
	// These count the others. Waiting is those that were still there at the end.
	GaveUp      float64 `json:"gave_up"`
	TurnedAway  float64 `json:"turned_away"`
	Interrupted float64 `json:"interrupted"`
	Waiting     float64 `json:"waiting"`
	// Preempted counts the times that a job had to wait again. Those waits are in Seconds, but not in Waited.
	Preempted float64 `json:"preempted"`
	// These are shares of all its units' time, as the command prints them. Stopped is down or in changeover.
	Busy     *float64 `json:"busy"`
	Stopped  float64  `json:"stopped"`
	OffShift float64  `json:"off_shift"`
}

// lossesOf finds where time is lost in some replications of one scenario. It returns nil if none of them was filmed.
func (r *Report) lossesOf(runs []*kernel.Result) *losses {
	filmed := r.film.Of(runs)
	if filmed == nil {
		return nil
	}
	var all []*loss
	idle := 0.0
	seen := map[string]bool{}
	for _, f := range r.film.Losses(core.Time(filmed.End.Time)) {
		seen[f.Monitor] = true
		isQuiet := f.IsStock && filmed.Stats[f.Monitor+".queue_length"].Kind == ""
		if isQuiet {
			continue
		}
		l := filmedLoss(f, r.film.Measured(core.Time(filmed.End.Time)))
		// After a resume the statistics cover more than the film, and a ranking needs one span.
		if f.HasUnits && !r.film.IsResumed() {
			l = unitsLoss(f.Monitor, runs)
		}
		l.Who = f.Who
		l.Interrupted = float64(f.Refused[core.CalledOff])
		idle += f.Idle
		all = append(all, l)
	}
	// Nobody has called these in the film, but some may have in another run.
	for name := range filmed.Queues {
		if !seen[name] && filmed.Stats[name+".in_use"].Kind != "" && !r.film.IsResumed() {
			all = append(all, unitsLoss(name, runs))
		}
	}
	total := rankLosses(all)
	total.Idle = idle
	total.Replication = filmed.Replication
	total.Resumed = r.film.IsResumed()
	return total
}

// measured returns the seconds for which a run kept statistics.
func measured(run *kernel.Result) float64 { return max(run.End.Time-run.Warmup, 0).Seconds() }

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// unitsLoss returns the loss at a resource or a pool. Only its statistics know which of several was lacking.
func unitsLoss(name string, runs []*kernel.Result) *loss {
	l := &loss{Name: name, Busy: new(0.0)}
	// add puts one run's figure into a mean.
	add := func(to *float64, x float64) {
		if isFinite(x) {
			*to += x / float64(len(runs))
		}
	}
	for _, run := range runs {
		queue := run.Stats[name+".queue_length"]
		wait := run.Stats[name+".wait"]
		q := run.Queues[name]
		add(&l.Seconds, queue.Mean*measured(run))
		add(&l.Queue, queue.Mean)
		add(&l.Served, float64(wait.Count))
		add(&l.Waited, float64(wait.Count)*wait.Mean)
		add(&l.GaveUp, float64(q.GaveUp))
		add(&l.TurnedAway, float64(q.TurnedAway))
		add(&l.Preempted, float64(q.Preempted))
		add(&l.Waiting, float64(q.Waiting))
		shares := cmp.Or(q.Time, &kernel.TimeShares{Busy: run.Stats[name+".utilisation"].Mean})
		add(l.Busy, shares.Busy)
		add(&l.Stopped, shares.Down+shares.Changeover)
		add(&l.OffShift, shares.OffShift)
	}
	return l
}

// filmedLoss returns the loss at any other monitor, whose statistics cannot tell a customer from an idle worker. span is
// the seconds that it covers.
func filmedLoss(f film.Loss, span float64) *loss {
	return &loss{
		Name:       f.Monitor,
		Entry:      f.Entry,
		Filmed:     true,
		Items:      f.AreItems,
		Seconds:    f.Seconds,
		Queue:      f.Seconds / max(span, 1e-9),
		Served:     float64(f.Served),
		Waited:     f.Waited,
		GaveUp:     float64(f.Refused[core.GaveUp]),
		TurnedAway: float64(f.Refused[core.TurnedAway]),
		Waiting:    float64(f.Waiting),
	}
}

// rankLosses sorts the losses, adds them up, and picks the worst.
func rankLosses(all []*loss) *losses {
	slices.SortFunc(all, func(a, b *loss) int {
		return cmp.Or(cmp.Compare(b.Seconds, a.Seconds), cmp.Compare(b.TurnedAway, a.TurnedAway),
			cmp.Compare(a.Name, b.Name), cmp.Compare(a.Entry, b.Entry),
			cmp.Compare(a.Who, b.Who))
	})
	total := &losses{rank: map[string]int{}}
	for i, l := range slices.Backward(all) {
		total.rank[l.Name] = i
		if l.Seconds+l.TurnedAway > 0 {
			total.Seconds += l.Seconds
			total.Count++
		}
	}
	n := min(total.Count, maxLosses)
	for n > minLosses && all[n-1].Seconds < total.Seconds/negligibleLoss {
		n--
	}
	total.Worst = first(all, n)
	return total
}

// rankOf returns a monitor's position among the losses. One that has none comes last.
func (l *losses) rankOf(monitor string) int {
	if l == nil {
		return 0
	}
	rank, isKnown := l.rank[monitor]
	if !isKnown {
		return l.Count
	}
	return min(rank, l.Count)
}
