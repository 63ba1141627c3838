package snapshot

import (
	"fmt"
	"maps"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// GroupMonitorInOutline is what stored outlines call a group monitor.
const GroupMonitorInOutline = "an office"

// Outline describes, line by line, all of a world that a snapshot depends on.
func Outline(w *core.World) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	layout := func(s *core.Shape) string {
		if s == nil {
			return ""
		}
		return s.Layout()
	}
	classes := map[*core.Class]uint64{nil: 0}
	describe := func(user string, c *core.Class) {
		if _, known := classes[c]; !known {
			classes[c] = uint64(len(classes))
			add("the state of %s is %s", user, c.State.Layout())
			for _, e := range c.Entries {
				if e.Added {
					continue
				}
				add("%s has the entry %s(%s) %s", user, e.Name, layout(e.Arg), layout(e.Result))
			}
		}
	}
	describe(GroupMonitorInOutline, w.GroupMonitor)
	var objects, promises uint64
	for i, d := range w.Objects {
		describe(fmt.Sprintf("monitor %q", d.Name), w.Targets[i].Class)
		groupAndOptions := uint64(d.Group)<<8 | uint64(d.Options&^core.NoRollback)
		objects = mix.Two(mix.Two(objects, d.Key), mix.Two(groupAndOptions, classes[w.Targets[i].Class]))
	}
	for g := range int32(len(w.Groups)) {
		promises = mix.Two(promises, uint64(w.From(g)))
		for _, to := range slices.Sorted(maps.Keys(w.Groups[g].Promises)) {
			promises = mix.Two(promises, mix.Two(uint64(to), uint64(w.Between(g, to))))
		}
	}
	add("%d objects are declared, in %d groups, with names and order that hash to %016x",
		len(w.Objects), len(w.Groups), objects)
	add("the lookaheads hash to %016x", promises)
	for _, k := range w.Kinds.Entries {
		add("kind %q, in group %d, takes %s", k.Name, k.Group, layout(k.Arg))
	}
	for _, s := range w.Stats {
		add("statistic %q is a %v with %d places", s.Name, s.Kind, s.Places)
		if s.Periods.Width > 0 {
			add("it is kept by periods of %v", s.Periods)
		}
	}
	for _, o := range w.Outputs {
		add("output %q takes %s", o.Name, layout(o.Shape))
	}
	return lines
}
