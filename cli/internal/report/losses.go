package report

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
)

const mostLosses = 10

// losses is where time is lost: the worst few places, of Count in all.
type losses struct {
	Seconds float64 `json:"seconds"`
	Count   int     `json:"count"`
	Worst   []*loss `json:"worst"`
	// rank has each monitor's place.
	rank map[string]int
}

// loss is the waiting at one place in a run, as a mean over the replications.
type loss struct {
	Name string `json:"name"`
	// Filmed means that the figures are a film's, of the time in calls. It tells entries apart, and knows Who waits.
	Who     string  `json:"who"`
	Entry   string  `json:"entry"`
	Filmed  bool    `json:"filmed"`
	Seconds float64 `json:"seconds"`
	Queue   float64 `json:"queue"`
	Served  float64 `json:"served"`
	// Waited is the seconds of those who were served.
	Waited   float64 `json:"waited"`
	Unserved float64 `json:"unserved"`
	// Busy is the share of the time that its units worked, and Stopped that they were down or in changeover.
	Busy    *float64 `json:"busy"`
	Stopped float64  `json:"stopped"`
}

func (r *Report) lossesOf(runs []*kernel.Result) *losses {
	byName := map[string]*loss{}
	n := float64(len(runs))
	add := func(to *float64, x float64) {
		if x-x == 0 {
			*to += x / n
		}
	}
	measured := func(run *kernel.Result) float64 { return max(run.End.Time-run.Warmup, 0).Seconds() }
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
	var all []*loss
	if run := r.film.Of(runs); run != nil {
		for _, f := range r.film.Losses(core.Time(run.End.Time)) {
			// The statistics of a store lump those who put with those who get.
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
	}
	all = slices.AppendSeq(all, maps.Values(byName))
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
	total.Worst = first(all, min(total.Count, mostLosses))
	for n := len(total.Worst); n > 5 && total.Worst[n-1].Seconds < total.Seconds/200; n-- {
		total.Worst = total.Worst[:n-1]
	}
	return total
}
