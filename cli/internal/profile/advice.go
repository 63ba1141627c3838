package profile

import (
	"cmp"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/journal"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// heavyEvent is the mean cost of an event above which it pays to hand one to a spare thread.
const heavyEvent = 5 * time.Microsecond

// minMessages is the fewest messages between groups from which their least delays are worth a remark.
const minMessages = 20

// advise says what to change, most useful first.
func (p *Profile) advise() (advice []string) {
	say := func(format string, args ...any) { advice = append(advice, fmt.Sprintf(format, args...)) }
	two := p.Speedups[0]
	most := p.Speedups[len(p.Speedups)-1]
	heavy := p.OneThread > heavyEvent.Seconds()*float64(p.Result.Events)
	// find returns the busiest pair that is wanted, and how many are.
	find := func(wanted func(Pair) bool) (first Pair, n int) {
		for _, pair := range slices.Backward(p.Pairs) {
			if wanted(pair) {
				first, n = pair, n+1
			}
		}
		return first, n
	}

	best := Trial{Speedup: worthwhile}
	for _, t := range p.Trials {
		if t.Speedup >= best.Speedup && t.Workers > 1 {
			best = t
		}
	}
	if best.Mode != "" {
		say("This was %.1f times as fast as one thread, so use it: %s", best.Speedup, best.Command)
	}
	if best.Mode == kernel.TimeLock {
		// Find the most cores that the lookahead would keep at least half busy.
		worth := two
		for _, s := range p.Speedups {
			if s.Lookahead >= float64(s.Cores)/2 {
				worth = s
			}
		}
		if worth.Cores > runtime.GOMAXPROCS(0) && p.Speedup >= 1 {
			say("The declared lookahead would allow up to %.1f times on %d cores. That was not tried.",
				worth.Lookahead, worth.Cores)
		}
	}

	// The groups could do more side by side than the declared lookahead lets timeLock see.
	if most.Groups > clearlyMore*most.Lookahead {
		declaresTooLittle := func(p Pair) bool { return p.Seen > 0 && p.Seen != sim.Forever && p.Seen/2 >= p.Declared }
		var messages int64
		for _, pair := range p.Pairs {
			if declaresTooLittle(pair) {
				messages += pair.Messages
			}
		}
		pair, n := find(declaresTooLittle)
		if messages >= minMessages {
			say("Declare more lookahead, if the model guarantees it: the groups allow %.1f times, and the declarations %.1f. "+
				"%s, such as %q to %q: it declares %v, and never had less than %v.", most.Groups, most.Lookahead,
				counted(n, "pair had at least twice what it declares", "pairs had at least twice what they declare"), pair.From,
				pair.To, pair.Declared, Roughly(pair.Seen))
		}
		if pair, n := find(func(p Pair) bool { return p.Seen == 0 }); n > 0 {
			say("Groups with no delay between them share a thread under timeLock. %s, such as %q to %q. "+
				"Where the real thing takes time, post with that delay instead of calling.",
				counted(n, "pair has none", "pairs have none"), pair.From, pair.To)
		}
	}

	// The objects could do more side by side than their groups allow, and the busiest group alone is more than half of
	// the critical path.
	if len(p.Groups) > 0 && most.Objects > clearlyMore*most.Groups && p.Groups[0].Share*most.Groups > 0.5 {
		say("Group %q has %.0f%% of the work, and a group runs on one thread. "+
			"To gain more than %.1f times, split it where its parts have a delay between them.",
			p.Groups[0].Name, 100*p.Groups[0].Share, most.Groups)
		if heavy {
			say("Meanwhile, timeLock moves a client to a spare thread for a long computation, " +
				"if that follows the hold that it stands for.")
		}
	}

	for _, t := range p.Trials {
		switch {
		case t.Speedup == 0:
			say("--mode %s on all cores was tried, and given up: it was far behind one thread.", t.Mode)
		case t.Workers == 1:
			say("--mode %s was offered all cores, and found work for only one.", t.Mode)
		case t.Speedup < worthwhile:
			say("--mode %s on all cores was tried, and ran at %.2f of one thread's speed.", t.Mode, t.Speedup)
		}
	}
	if best.Mode == "" && (p.Speedup < worthwhile || p.Trials != nil) {
		say("As it is, the model is best run on one thread here. Spend other cores on replications (--reps), which always scale.")
	}
	if advice == nil {
		say("This run was %.1f times as fast as one thread, and nothing in the model stands out.", p.Speedup)
	}
	return advice
}

func counted(n int, one, many string) string {
	if n == 1 {
		return "One " + one
	}
	return fmt.Sprint(n, " ", many)
}

// Roughly rounds a time down to about three digits.
func Roughly(t sim.Time) sim.Time {
	for _, unit := range []sim.Time{sim.Minute, sim.Second, sim.Millisecond, sim.Microsecond} {
		if t >= 100*unit && t != sim.Forever {
			return t - t%unit
		}
	}
	return t
}

// adviseTravel returns advice on travel, for a model whose declared lookahead holds it to about one thread.
func (m *Meter) adviseTravel(p *Profile) (advice []string) {
	w := m.host.World
	if p.Speedups[0].Lookahead >= promising {
		return nil
	}
	// A visit is a call that a client makes after a hold, as if it had gone there. Clients that visit several groups
	// should probably travel. Those that visit only one may just belong to it, as lorries do to a harbour. visited
	// counts the groups that each group's clients visit.
	visited := map[int32]int{}
	var busiest journal.Pair
	var most int64
	for pair, t := range m.census.Pairs {
		if t.Visits > 0 {
			visited[pair.From]++
		}
	}
	pairs := slices.SortedFunc(maps.Keys(m.census.Pairs), func(a, b journal.Pair) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	for _, pair := range pairs {
		if visits := m.census.Pairs[pair].Visits; visits > most && visited[pair.From] > 1 {
			busiest, most = pair, visits
		}
	}
	to := w.Groups[busiest.To].Name
	if most > 0 {
		advice = append(advice, fmt.Sprintf("Clients of group %q hold, and then call monitors in %d others, such as %q. "+
			"The replies tie those groups to one thread. %s. Then declare each leg with Route.",
			w.Groups[busiest.From].Name, visited[busiest.From], to, core.TravelAdvice(to)))
	}
	if text := w.MissingLookaheadAdvice(); text != "" {
		advice = append(advice, text+".")
	}
	return advice
}
