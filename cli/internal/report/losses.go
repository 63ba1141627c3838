package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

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

// losses says where clients lose time by waiting. Seconds is the total over Count places, of which Worst has the first
// few.
type losses struct {
	Seconds float64 `json:"seconds"`
	Count   int     `json:"count"`
	Worst   []*loss `json:"worst"`
	// rank has each monitor's position when all are sorted by their worst loss.
	rank map[string]int
}

// loss is the waiting at one place in a run, as a mean over the replications.
type loss struct {
	Name string `json:"name"`
	// Filmed means that the figures come from the film, and measure the time spent in calls to one Entry. Otherwise
	// they come from a stock monitor's statistics. Who is the kind of client that waited most, which only the film
	// knows.
	Who    string `json:"who"`
	Entry  string `json:"entry"`
	Filmed bool   `json:"filmed"`
	// Seconds is the time that all clients waited, and Queue the mean number that were waiting.
	Seconds float64 `json:"seconds"`
	Queue   float64 `json:"queue"`
	// Served counts the clients that were served, and Waited is the seconds that those waited.
	Served float64 `json:"served"`
	Waited float64 `json:"waited"`
	// Unserved counts those that gave up, were turned away, or were still waiting at the end.
	Unserved float64 `json:"unserved"`
	// Busy is the share of their time on shift that its units worked. Stopped is the share that they were down or in
	// changeover.
	Busy    *float64 `json:"busy"`
	Stopped float64  `json:"stopped"`
}

// lossesOf finds where time is lost in some replications of one scenario.
func (r *Report) lossesOf(runs []*kernel.Result) *losses {
	byName := queueLosses(runs)
	var all []*loss
	if run := r.film.Of(runs); run != nil {
		all = r.mergeFilmedLosses(run, byName)
	}
	all = slices.AppendSeq(all, maps.Values(byName))
	return rankLosses(all)
}

// measured returns the seconds for which a run kept statistics.
func measured(run *kernel.Result) float64 { return max(run.End.Time-run.Warmup, 0).Seconds() }

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// queueLosses returns the loss at each stock monitor that has a queue, by the monitor's name.
func queueLosses(runs []*kernel.Result) map[string]*loss {
	byName := map[string]*loss{}
	n := float64(len(runs))
	// add puts one run's figure into a mean.
	add := func(to *float64, x float64) {
		if isFinite(x) {
			*to += x / n
		}
	}
	for _, run := range runs {
		for stat, queue := range run.Stats {
			name, isQueue := strings.CutSuffix(stat, ".queue_length")
			if !isQueue {
				continue
			}
			l := cmp.Or(byName[name], &loss{Name: name})
			byName[name] = l
			wait := run.Stats[name+".wait"]
			q := run.Queues[name]
			add(&l.Seconds, queue.Mean*measured(run))
			add(&l.Queue, queue.Mean)
			add(&l.Served, float64(wait.Count))
			add(&l.Waited, float64(wait.Count)*wait.Mean)
			add(&l.Unserved, float64(q.Waiting+q.GaveUp+q.TurnedAway))
			busy, known := run.Stats[name+".utilisation"]
			if t := q.Time; t != nil && t.OffShift < 1 {
				busy.Mean = t.Busy / (1 - t.OffShift)
				known = true
				add(&l.Stopped, (t.Down+t.Changeover)/(1-t.OffShift))
			}
			if known {
				l.Busy = cmp.Or(l.Busy, new(0.0))
				add(l.Busy, busy.Mean)
			}
		}
	}
	return byName
}

// mergeFilmedLosses returns the losses that the film knows better than the statistics do, and removes their monitors
// from byName. To the others it only adds who waited.
func (r *Report) mergeFilmedLosses(run *kernel.Result, byName map[string]*loss) (all []*loss) {
	for _, f := range r.film.Losses(core.Time(run.End.Time)) {
		// The film tells entries apart, whereas the statistics of a store lump those who put with those who get.
		// But a monitor with units has only one queue, and a resumed film lacks the start of the run.
		if l := byName[f.Monitor]; l != nil && (f.Entry == "" || r.film.IsResumed()) {
			l.Who = f.Who
			continue
		}
		delete(byName, f.Monitor)
		lost := f.Seconds + f.Still
		all = append(all, &loss{
			Name:     f.Monitor,
			Entry:    f.Entry,
			Who:      f.Who,
			Filmed:   true,
			Seconds:  lost,
			Queue:    lost / max(measured(run), 1e-9),
			Served:   float64(f.Calls),
			Waited:   f.Seconds,
			Unserved: float64(f.Waiting),
		})
	}
	return all
}

// rankLosses sorts the losses, adds them up, and picks the worst.
func rankLosses(all []*loss) *losses {
	slices.SortFunc(all, func(a, b *loss) int {
		return cmp.Or(cmp.Compare(b.Seconds, a.Seconds), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Entry, b.Entry))
	})
	total := &losses{rank: map[string]int{}}
	for i, l := range slices.Backward(all) {
		total.rank[l.Name] = i
		if l.Seconds > 0 {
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
