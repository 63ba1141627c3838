package film

import (
	"cmp"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Loss is the time that calls to one station spent waiting, since the warm-up.
type Loss struct {
	// Entry is empty for a monitor that has units. Who is the kind of client that waited most.
	Monitor, Entry, Who string
	// Seconds are those of the Calls that were answered, and Still those of the ones still Waiting at the end.
	Seconds, Still float64
	Calls, Waiting int64
}

// Losses returns the loss at each station, for a run that ended at end.
func (f *Film) Losses(end core.Time) []Loss {
	all := make([]Loss, len(f.stations))
	for i, st := range f.stations {
		all[i] = Loss{Monitor: f.world.MonitorName(st.monitor), Entry: st.entry, Seconds: st.lost, Calls: st.calls}
		if st.lost > 0 {
			all[i].Who = f.kinds[slices.Index(st.byKind[:], slices.Max(st.byKind[:]))].name
		}
	}
	for _, key := range slices.Sorted(maps.Keys(f.alive)) {
		for _, w := range f.alive[key].waits {
			l := &all[w.at.index]
			l.Who = cmp.Or(l.Who, f.alive[key].kind.name)
			l.Still += seconds(max(end-max(w.since, f.world.Warmup), 0))
			l.Waiting++
		}
	}
	return all
}
