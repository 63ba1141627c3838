package film

import (
	"cmp"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// time returns a time as a story has it: in seconds and rounded, or -1 for one that is still to come.
func (sb *sceneBuilder) time(t core.Time) float64 {
	if t == vtime.Forever {
		return -1
	}
	return math.Round(float64(t)/sb.grain) * sb.grain / float64(vtime.Second)
}

// spot returns the index in Spots of a station or a group, which it adds if that is new. A nil station is -1.
func (sb *sceneBuilder) spot(at any) float64 {
	i, known := sb.spots[at]
	if !known {
		var s Spot
		switch at := at.(type) {
		case int32:
			s = Spot{Name: sb.world.Groups[at].Name, Node: lookUp(sb.ofGroup, at)}
		case *station:
			if at == nil {
				return -1
			}
			s = Spot{sb.world.MonitorName(at.monitor), at.entry, at.side, lookUp(sb.ofStation, at)}
		}
		s.Name = clip(s.Name)
		i = len(sb.Spots)
		sb.spots[at] = i
		sb.Spots = append(sb.Spots, s)
	}
	return float64(i)
}

func (sb *sceneBuilder) name(c *client) int {
	return sb.internName(c, func() string { return cmp.Or(c.alias, c.id.Path(c.name)) })
}

// internName returns the index in Names of a client or a unit. If that is new, it adds what name returns.
func (sb *sceneBuilder) internName(of any, name func() string) int {
	i, known := sb.names[of]
	if !known {
		i = len(sb.Names)
		sb.Names = append(sb.Names, clip(name()))
		sb.names[of] = i
	}
	return i
}

// addStory adds a client's story to the scene.
func (sb *sceneBuilder) addStory(c *client) {
	story := Story{ID: c.key >> 20, Name: sb.name(c), Kind: c.kind.index, Born: sb.time(c.born), Ended: sb.time(c.ended)}
	story.Hidden = c.hidden
	since, until := sb.told(c)
	if since > c.born {
		story.Since = sb.time(since)
	}
	if until < min(c.ended, sb.end) {
		story.Until = new(sb.time(until))
	}
	if sb.isMap && slices.ContainsFunc(c.steps, func(st *step) bool { return st.isFar }) {
		story.Home = new(sb.spot(c.home))
	}
	for _, st := range c.steps {
		row := []float64{float64(st.kind), sb.time(st.from), sb.time(st.to)}
		switch st.kind {
		case waits:
			row = append(row, sb.spot(st.at), sb.spot(st.after), float64(st.b))
			if st.unserved {
				row[4] = waitUnserved
			} else if st.evicted {
				row[4] = waitEvicted
			} else if st.isFar {
				row[4] = waitFar
			}
			for _, other := range st.others {
				row = append(row, float64(sb.name(other)))
			}
		case holds:
			row = append(row, sb.spot(st.at), float64(st.a), float64(st.b))
			if st.unit != "" {
				row = append(row, float64(sb.internName(st.unit, func() string { return st.unit })))
			}
		case travels:
			row = append(row, sb.spot(st.a), sb.spot(st.b))
			if st.handsOver {
				row = append(row, 1)
			} else if st.capacity == math.MaxInt {
				row = append(row, 0, float64(st.load), noLimit)
			} else if st.capacity > 0 {
				row = append(row, 0, float64(st.load), float64(st.capacity))
			}
		case shows:
			row = append(row, -1, float64(st.a))
		case rides:
			row = append(row, sb.spot(st.at), sb.spot(st.b), 0)
			for _, vehicle := range st.others {
				row = append(row, float64(sb.name(vehicle)))
			}
		}
		story.Steps = append(story.Steps, row)
	}
	sb.Stories = append(sb.Stories, story)
}
