package film

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Scene is a film as a page has it. Times are in seconds, and things refer to each other by index.
type Scene struct {
	// The totals cover the time from From to End, and the stories that from Since to Until.
	From  float64 `json:"from"`
	End   float64 `json:"end"`
	Since float64 `json:"since"`
	Until float64 `json:"until"`
	// Begins is the date of time 0, and Zone the name of its zone, if the model has a calendar.
	Begins time.Time `json:"begins,omitzero"`
	Zone   string    `json:"zone,omitzero"`
	// Whole means that the stories are everybody's.
	Whole bool   `json:"whole"`
	Kinds []Kind `json:"kinds"`
	// Nodes are a map's groups, or else the stations of a diagram. Hidden counts those that did not fit.
	IsMap  bool   `json:"is_map"`
	Nodes  []Node `json:"nodes"`
	Hidden int    `json:"hidden"`
	// Span is the time that each of a node's totals covers, from time 0 on.
	Span float64 `json:"span"`
	// A link is the node from, the node to, the number of moves, and on a diagram, the kind of client. A client's
	// first visit is a move from -1. For a kind that does nothing but take from one node, it is a move to -1 instead.
	// The last number is 1 for the way back of those who have given something, and go to get more.
	Links [][5]int `json:"links"`
	// Spots are the stations and groups that the stories mention.
	Spots   []Spot   `json:"spots"`
	Names   []string `json:"names"`
	Stories []Story  `json:"stories"`
	// States are those that the stories mention.
	States []string `json:"states"`
	Gauges []Gauge  `json:"gauges"`
}

// Kind is the clients with like names, of which one in so many has a story.
type Kind struct {
	Name  string `json:"name"`
	Count int64  `json:"count"`
	OneIn int64  `json:"one_in"`
}

// Node is something that is drawn, with the mean number that wait there, and of the units in use.
type Node struct {
	Name    string    `json:"name"`
	Entry   string    `json:"entry,omitzero"`
	X       float64   `json:"x"`
	Y       float64   `json:"y"`
	Units   int       `json:"units,omitzero"`
	Waiting []float64 `json:"waiting"`
	Busy    []float64 `json:"busy"`
	// Left counts the requests that were sent away.
	Left int64 `json:"left,omitzero"`
	// Stock is that of a store or a container, and Room its capacity, or 0 if it has none. Outside counts the
	// puts that wait for room.
	Outside *Track  `json:"outside,omitzero"`
	Stock   *Track  `json:"stock,omitzero"`
	Room    float64 `json:"room,omitzero"`
	// Each row of Duty has a time, the number of units on shift from then on or unknownDuty, and the numbers of a pool's
	// units that are off shift.
	Duty [][]float64 `json:"duty,omitzero"`
}

// Spot is at a node, or at -1 if that is not drawn.
type Spot struct {
	Name  string    `json:"name"`
	Entry string    `json:"entry,omitzero"`
	Side  core.Side `json:"side,omitzero"`
	Node  int       `json:"node"`
}

// Story is one client's. Ended, and the end of a step, are -1 if they are still to come.
type Story struct {
	// ID tells apart those who go by one name.
	ID    uint64  `json:"i"`
	Name  int     `json:"n"`
	Kind  int     `json:"k"`
	Born  float64 `json:"b"`
	Ended float64 `json:"e"`
	// Since and Until are set if the story lacks the client's beginning, or its end.
	Since  float64  `json:"f,omitzero"`
	Until  *float64 `json:"u,omitzero"`
	Hidden bool     `json:"h,omitzero"`
	// Home is the spot of the group in which it began. It is set on a map, for one that posts to other groups.
	Home *float64 `json:"g,omitzero"`
	// Each step is a row that begins with its kind, its two times and its spot. The rest depends on the kind:
	//   - A wait has the spot whose call ended it or else -1, or in place of that one of the marks below.
	//     Then come the number of holders, and the names of some clients that it waited for.
	//   - A hold has a pool's unit or 0, the number of units, and the unit's name if it has one.
	//   - A travel has the spot to which it goes, and then 1 if it was a handover. A vehicle's has 0 there, then its
	//     load, and its capacity or noLimit.
	//   - A ride has the spot at which it ended, 0, and the name of the vehicle if that is known.
	//   - A state has no spot, and then its index in States.
	Steps [][]float64 `json:"s"`
}

// These mark a wait that was in vain, one that a pre-emption began, and a post to another group.
const (
	waitUnserved = -2
	waitEvicted  = -3
	waitFar      = -4
)

const unknownDuty = -1

// noLimit is the capacity of a vehicle that has room for any number.
const noLimit = -1

// These limit a scene: the nodes of a diagram and of a map, the links, and the totals of all nodes together.
const (
	maxStations = 120
	maxPlaces   = 4000
	maxLinks    = 20_000
	maxTotals   = 120_000
)

// sceneBuilder is a scene in the making.
type sceneBuilder struct {
	*Film
	*Scene
	end core.Time
	// grain is the nanoseconds to which times are rounded: a billionth of the run, or less.
	grain float64
	// These find a node by a station or by a group.
	ofStation map[*station]int
	ofGroup   map[int32]int
	// spots has the index in Spots of each station or group, and names that in Names of each client or unit.
	spots map[any]int
	names map[any]int
}

// Scene shows the run up to end, with a share of the stories. It is nil if there is nothing to show.
func (f *Film) Scene(end core.Time, share float64) *Scene {
	if f == nil || len(f.stations)+len(f.crossings) == 0 || end <= f.from {
		return nil
	}
	sb := &sceneBuilder{
		Film:      f,
		end:       end,
		grain:     max(math.Pow10(int(math.Log10(float64(end)))-9), 1),
		ofStation: map[*station]int{},
		ofGroup:   map[int32]int{},
		spots:     map[any]int{},
		names:     map[any]int{},
	}
	sb.Scene = &Scene{
		From:    seconds(f.from),
		End:     seconds(end),
		Since:   seconds(f.since),
		Until:   seconds(min(f.until, end)),
		Whole:   share >= 1,
		IsMap:   f.isMap,
		Links:   [][5]int{},
		Stories: []Story{},
	}
	if dates := f.world.Calendar; dates != nil {
		sb.Begins = dates.Zero
		sb.Zone = dates.Zero.Location().String()
	}
	for _, k := range f.kinds {
		sb.Kinds = append(sb.Kinds, Kind{k.name, k.count, int64(float64(int64(1)<<k.thinned) / min(share, 1))})
		sb.Whole = sb.Whole && k.thinned == 0
	}
	// Bring the totals up to the end.
	for _, st := range f.stations {
		change(&st.waiting, end, 0)
		change(&st.busy, end, 0)
	}
	if f.isMap {
		sb.drawMap()
	} else {
		sb.drawDiagram(share)
	}
	sb.States = f.states
	for _, g := range f.gauges {
		name := f.world.Stats[g.stat].Name
		sb.Gauges = append(sb.Gauges, Gauge{clip(name), f.world.Units[name], sb.trackOf(&g.track, share)})
	}
	sb.addTotals()
	for _, c := range f.followed {
		// The hash gives each client a fixed number from 0 to 1, so a smaller share keeps a subset of the stories.
		lot := float64(mix.Two(c.key, 2)>>11) / (1 << 53)
		if c.named || len(c.steps) > 0 && lot < share {
			sb.addStory(c)
		}
	}
	return sb.Scene
}

// drawMap makes a node of each group that has a position, the most visited first, and links those that have a route or
// a crossing between them.
func (sb *sceneBuilder) drawMap() {
	var groups []int32
	for i, g := range sb.world.Groups {
		if g.Position != nil {
			groups = append(groups, int32(i))
		}
	}
	visits := map[int32]int64{}
	for _, st := range sb.stations {
		visits[sb.groupOf(st)] += st.visits
	}
	slices.SortStableFunc(groups, func(a, b int32) int { return cmp.Compare(visits[b], visits[a]) })
	sb.Hidden = max(len(groups)-maxPlaces, 0)
	groups = groups[:min(len(groups), maxPlaces)]
	pairs := maps.Clone(sb.crossings)
	for _, i := range groups {
		g := &sb.world.Groups[i]
		sb.ofGroup[i] = len(sb.Nodes)
		sb.Nodes = append(sb.Nodes, Node{Name: clip(g.Name), X: g.Position[0], Y: g.Position[1]})
		for _, r := range g.Routes() {
			pairs[[2]int32{min(i, r.To), max(i, r.To)}] += 0 // a route that nobody took is a link too
		}
	}
	for pair, travels := range pairs {
		from := lookUp(sb.ofGroup, pair[0])
		to := lookUp(sb.ofGroup, pair[1])
		if from >= 0 && to >= 0 {
			sb.Links = append(sb.Links, [5]int{from, to, travels})
		}
	}
	sb.sortLinks()
	for _, st := range sb.stations {
		if node := lookUp(sb.ofGroup, sb.groupOf(st)); node >= 0 {
			sb.ofStation[st] = node
			sb.Nodes[node].Units += st.capacity
		}
	}
}

// sortLinks puts the busiest links first, and drops those for which there is no room.
func (sb *sceneBuilder) sortLinks() {
	slices.SortFunc(sb.Links, func(a, b [5]int) int { return cmp.Or(b[2]-a[2], slices.Compare(a[:], b[:])) })
	sb.Links = sb.Links[:min(len(sb.Links), maxLinks)]
}

func (f *Film) groupOf(st *station) int32 { return f.world.Objects[st.monitor].Group }

func lookUp[K comparable](m map[K]int, key K) int {
	if i, known := m[key]; known {
		return i
	}
	return -1
}

// addTotals gives each node the mean number waiting and the mean units in use at its stations, for each span of time.
func (sb *sceneBuilder) addTotals() {
	if len(sb.stations) == 0 {
		sb.Span = sb.End
		return
	}
	// All courses end together, and so have spans of one width. each is how many of those are merged into one total.
	first := sb.stations[0].waiting.Course
	each := 1 + 2*len(first.Spans)*len(sb.Nodes)/maxTotals
	count := (len(first.Spans) + each - 1) / each
	sb.Span = seconds(first.Width) * float64(each)
	add := func(totals *[]float64, c *stats.Course) {
		if *totals == nil {
			*totals = make([]float64, count)
		}
		for i := range min(count, (len(c.Spans)+each-1)/each) {
			var area, length float64
			for _, s := range c.Spans[i*each : min((i+1)*each, len(c.Spans))] {
				area += s.Area
				length += float64(s.Length)
			}
			(*totals)[i] = math.Round(100*((*totals)[i]+area/max(length, 1))) / 100
		}
	}
	for _, st := range sb.stations {
		if node, shown := sb.ofStation[st]; shown {
			add(&sb.Nodes[node].Waiting, st.waiting.Course)
			add(&sb.Nodes[node].Busy, st.busy.Course)
		}
	}
}
