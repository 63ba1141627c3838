// Package profile finds where a model's work lies, and how much of it could run side by side.
//
// A Meter watches a run on one thread, and changes nothing that the model can see. Its
// clock readings slow that run, so all its times are scaled to those of a plain one.
package profile

import (
	"cmp"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Profile is the JSON of the profile command.
type Profile struct {
	Format int    `json:"format"`
	Model  string `json:"model"`
	// Groups and Pairs have the busiest first.
	Groups   []Group   `json:"groups"`
	Pairs    []Pair    `json:"pairs"`
	Speedups []Speedup `json:"speedups"`
	// OneThread is the wall time of a plain run on one thread. Speedup is that divided by the wall time of the run that
	// the user asked for, which Result and Threads describe.
	OneThread float64        `json:"one_thread_seconds"`
	Speedup   float64        `json:"speedup"`
	Threads   []Thread       `json:"threads"`
	Trials    []Trial        `json:"trials,omitempty"`
	Advice    []string       `json:"advice"`
	Result    *kernel.Result `json:"result"`
}

// Group is one group's share of the work.
type Group struct {
	Name     string  `json:"name"`
	Messages int64   `json:"messages"`
	Share    float64 `json:"share"`
}

// Pair is what one group sent another.
type Pair struct {
	From     string `json:"from"`
	To       string `json:"to"`
	Messages int64  `json:"messages"`
	Calls    int64  `json:"calls"`
	// Seen is the most lookahead that this run would have allowed.
	Seen     sim.Time `json:"seen_lookahead"`
	Declared sim.Time `json:"declared_lookahead"`
}

// Speedup is what a number of cores could gain over one.
type Speedup struct {
	Cores int `json:"cores"`
	// Objects and Groups are the limits that the critical path sets, if every object had a
	// core, or every group. Lookahead is what timeLock can expect from the declarations.
	Objects   float64 `json:"objects"`
	Groups    float64 `json:"groups"`
	Lookahead float64 `json:"lookahead"`
}

// Thread is what one thread did, in bins of equal wall time.
type Thread struct {
	Site       int     `json:"site"`
	Thread     int     `json:"thread"`
	BinSeconds float64 `json:"bin_seconds"`
	// Busy is the share of each bin in which the thread worked. Groups has the group that it ran for longest in each,
	// or "" if it ran all of its kernel's groups together.
	Busy   []float64 `json:"busy"`
	Groups []string  `json:"groups"`
}

// handOver is about what it costs threads to begin a window.
const handOver = 1500 * time.Nanosecond

// Profile sums up what the meter saw, beside a plain run on one thread and the run that
// was asked for. It makes the further runs that its advice needs.
func (m *Meter) Profile(single, asked *kernel.Result, timelines []*probe.Timeline, tester Tester) (*Profile, error) {
	w := m.host.World
	p := &Profile{
		Format: 1, Model: asked.Model, Result: asked, Pairs: []Pair{}, Threads: threads(w, timelines),
		OneThread: single.Run.WallSeconds, Speedup: single.Run.WallSeconds / asked.Run.WallSeconds,
	}
	total := float64(max(m.total, 1))
	for g, spent := range m.work {
		p.Groups = append(p.Groups, Group{w.Groups[g].Name, m.census.Load[g], float64(spent) / total})
	}
	slices.SortStableFunc(p.Groups, func(a, b Group) int { return cmp.Compare(b.Share, a.Share) })
	for pair, t := range m.census.Pairs {
		p.Pairs = append(p.Pairs, Pair{w.Groups[pair.From].Name, w.Groups[pair.To].Name, t.Messages, t.Calls, sim.Time(t.Ahead),
			sim.Time(w.Between(pair.From, pair.To))})
	}
	slices.SortFunc(p.Pairs, func(a, b Pair) int {
		return cmp.Or(cmp.Compare(b.Messages, a.Messages), cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})

	for _, cut := range m.windows {
		cut.close()
	}
	for i, n := range cores {
		limit := func(path time.Duration) float64 { return min(max(total/float64(max(path, 1)), 1), float64(n)) }
		s := Speedup{n, limit(m.longest.objects), limit(m.longest.groups), 1}
		for _, cut := range m.windows {
			// This is the share of one thread's time that the cut would take: its windows, and the cost of beginning
			// each.
			share := float64(cut.took[i])/total + float64(cut.count)*handOver.Seconds()/min(p.OneThread, total/float64(time.Second))
			s.Lookahead = max(s.Lookahead, min(1/share, s.Groups))
		}
		p.Speedups = append(p.Speedups, s)
	}
	err := p.runTrials(tester)
	p.Advice = append(m.adviseTravel(p), p.advise()...)
	return p, err
}

// threads brings the timelines to bins of one width and number, and numbers the threads within each site.
func threads(w *core.World, timelines []*probe.Timeline) (all []Thread) {
	slices.SortFunc(timelines, func(a, b *probe.Timeline) int { return cmp.Or(a.Kernel-b.Kernel, a.Thread-b.Thread) })
	var width time.Duration
	bins := 0
	for _, t := range timelines {
		width = max(width, t.Width)
	}
	for _, t := range timelines {
		for t.Width < width {
			t.Widen()
		}
		bins = max(bins, len(t.Bins))
	}
	for i, t := range timelines {
		thread := Thread{Site: t.Site, BinSeconds: width.Seconds(), Busy: make([]float64, bins), Groups: make([]string, bins)}
		if i > 0 && all[i-1].Site == t.Site {
			thread.Thread = all[i-1].Thread + 1
		}
		for j, b := range t.Bins {
			thread.Busy[j] = float64(min(1000*b.Busy/width, 1000)) / 1000
			if b.Busy > 0 && b.Group >= 0 && int(b.Group) < len(w.Groups) {
				thread.Groups[j] = w.Groups[b.Group].Name
			}
		}
		all = append(all, thread)
	}
	return all
}
