package film

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// Scene is a film as a page has it. Times are in seconds, and things refer to each other by index.
type Scene struct {
	// The totals cover the time from From to End, and the stories that from Since to Until.
	From  float64 `json:"from"`
	End   float64 `json:"end"`
	Since float64 `json:"since"`
	Until float64 `json:"until"`
	// Whole means that the stories are everybody's.
	Whole bool   `json:"whole"`
	Kinds []Kind `json:"kinds"`
	// Nodes are a map's groups, or else the stations of a diagram. Hidden counts those that did not fit.
	IsMap  bool   `json:"is_map"`
	Nodes  []Node `json:"nodes"`
	Hidden int    `json:"hidden"`
	// Span is the time that each of a node's totals covers, from time 0 on.
	Span float64 `json:"span"`
	// Links are from, to, and on a diagram, the count and the kind. Arrivals are from -1.
	Links [][4]int `json:"links"`
	// Spots are the stations and groups that the stories mention.
	Spots   []Spot   `json:"spots"`
	Names   []string `json:"names"`
	Stories []Story  `json:"stories"`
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
}

// Spot is at a node, or at -1 if that is not drawn.
type Spot struct {
	Name  string `json:"name"`
	Entry string `json:"entry,omitzero"`
	Node  int    `json:"node"`
}

// Story is one client's. Ended, and the end of a step, are -1 if they are still to come.
type Story struct {
	// ID tells apart those who go by one name.
	ID    uint64  `json:"i"`
	Name  int     `json:"n"`
	Kind  int     `json:"k"`
	Born  float64 `json:"b"`
	Ended float64 `json:"e"`
	// Each step is its kind, its two times and its spot, and then for a wait, the spot whose call ended it or else -1,
	// -2 if it was in vain or -3 after a pre-emption, the number of holders and some names; for a hold, a pool's unit or 0, the count and the unit's name;
	// for a travel, where to,
	// and 1 if it was a handover.
	Steps [][]float64 `json:"s"`
}

const (
	mostStations, mostPlaces = 120, 4000
	mostLinks, mostTotals    = 20_000, 120_000
)

// framing is a scene in the making.
type framing struct {
	*Film
	*Scene
	end core.Time
	// grain is the nanoseconds to which times are rounded: a billionth of the run, or less.
	grain float64
	// These find a node by a station or by a group.
	ofStation map[*station]int
	ofGroup   map[int32]int
	spots     map[any]int
	names     map[any]int
}

// Scene shows the run up to end, with a share of the stories. It is nil if there is nothing to show.
func (f *Film) Scene(end core.Time, share float64) *Scene {
	if f == nil || len(f.stations)+len(f.crossings) == 0 || end <= f.from {
		return nil
	}
	fr := &framing{
		Film:      f,
		end:       end,
		grain:     max(math.Pow10(int(math.Log10(float64(end)))-9), 1),
		ofStation: map[*station]int{},
		ofGroup:   map[int32]int{},
		spots:     map[any]int{},
		names:     map[any]int{},
	}
	fr.Scene = &Scene{
		From:    seconds(f.from),
		End:     seconds(end),
		Since:   seconds(f.since),
		Until:   seconds(min(f.until, end)),
		Whole:   share >= 1,
		IsMap:   f.isMap,
		Links:   [][4]int{},
		Stories: []Story{},
	}
	for _, k := range f.kinds {
		fr.Kinds = append(fr.Kinds, Kind{k.name, k.count, int64(float64(int64(1)<<k.thinned) / min(share, 1))})
		fr.Whole = fr.Whole && k.thinned == 0
	}
	for _, st := range f.stations {
		change(&st.waiting, end, 0)
		change(&st.busy, end, 0)
	}
	if f.isMap {
		fr.drawMap()
	} else {
		fr.drawDiagram()
	}
	fr.addTotals()
	for _, c := range f.followed {
		if len(c.steps) > 0 && float64(mix.Two(c.key, 2)>>11)/(1<<53) < share {
			fr.tell(c)
		}
	}
	return fr.Scene
}

func (fr *framing) drawMap() {
	var groups []int32
	for i, g := range fr.world.Groups {
		if g.Position != nil {
			groups = append(groups, int32(i))
		}
	}
	visits := map[int32]int64{}
	for _, st := range fr.stations {
		visits[fr.groupOf(st)] += st.visits
	}
	slices.SortStableFunc(groups, func(a, b int32) int { return cmp.Compare(visits[b], visits[a]) })
	fr.Hidden = max(len(groups)-mostPlaces, 0)
	groups = groups[:min(len(groups), mostPlaces)]
	pairs := maps.Clone(fr.crossings)
	for _, i := range groups {
		g := &fr.world.Groups[i]
		fr.ofGroup[i], fr.Nodes = len(fr.Nodes), append(fr.Nodes, Node{Name: clip(g.Name), X: g.Position[0], Y: g.Position[1]})
		for _, to := range g.Routes() {
			pairs[[2]int32{min(i, to), max(i, to)}] = true
		}
	}
	for pair := range pairs {
		from := lookUp(fr.ofGroup, pair[0])
		to := lookUp(fr.ofGroup, pair[1])
		if from >= 0 && to >= 0 {
			fr.Links = append(fr.Links, [4]int{from, to})
		}
	}
	fr.sortLinks()
	for _, st := range fr.stations {
		if node := lookUp(fr.ofGroup, fr.groupOf(st)); node >= 0 {
			fr.ofStation[st] = node
			fr.Nodes[node].Units += st.capacity
		}
	}
}

// drawDiagram keeps the stations with the most waiting, and then the most visits.
func (fr *framing) drawDiagram() {
	shown := slices.Clone(fr.stations)
	slices.SortStableFunc(shown, func(a, b *station) int {
		return cmp.Or(cmp.Compare(b.waiting.Area, a.waiting.Area), cmp.Compare(b.visits, a.visits))
	})
	fr.Hidden = max(len(shown)-mostStations, 0)
	shown = shown[:min(len(shown), mostStations)]
	slices.SortFunc(shown, func(a, b *station) int { return cmp.Or(cmp.Compare(a.monitor, b.monitor), a.index-b.index) })
	for _, st := range shown {
		fr.ofStation[st], fr.Nodes = len(fr.Nodes), append(fr.Nodes, Node{
			Name:  clip(fr.world.MonitorName(st.monitor)),
			Entry: st.entry,
			Units: st.capacity,
		})
	}
	for fl, count := range fr.flows {
		from := lookUp(fr.ofStation, fl.from)
		to := lookUp(fr.ofStation, fl.to)
		if to >= 0 && (from >= 0 || fl.from == nil) {
			fr.Links = append(fr.Links, [4]int{from, to, count, fl.kind.index})
		}
	}
	fr.sortLinks()
}

func (fr *framing) sortLinks() {
	slices.SortFunc(fr.Links, func(a, b [4]int) int { return cmp.Or(b[2]-a[2], slices.Compare(a[:], b[:])) })
	fr.Links = fr.Links[:min(len(fr.Links), mostLinks)]
}

func (f *Film) groupOf(st *station) int32 { return f.world.Objects[st.monitor].Group }

func lookUp[K comparable](m map[K]int, key K) int {
	if i, known := m[key]; known {
		return i
	}
	return -1
}

func (fr *framing) addTotals() {
	if len(fr.stations) == 0 {
		fr.Span = fr.End
		return
	}
	// All courses end together, and so have one width. So many of their spans make one total.
	first := fr.stations[0].waiting.Course
	each := 1 + 2*len(first.Spans)*len(fr.Nodes)/mostTotals
	count := (len(first.Spans) + each - 1) / each
	fr.Span = seconds(first.Width) * float64(each)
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
	for _, st := range fr.stations {
		if node, shown := fr.ofStation[st]; shown {
			add(&fr.Nodes[node].Waiting, st.waiting.Course)
			add(&fr.Nodes[node].Busy, st.busy.Course)
		}
	}
}

func (fr *framing) time(t core.Time) float64 {
	if t == vtime.Forever {
		return -1
	}
	return math.Round(float64(t)/fr.grain) * fr.grain / float64(vtime.Second)
}

// spot takes a station or a group.
func (fr *framing) spot(at any) float64 {
	i, known := fr.spots[at]
	if !known {
		var s Spot
		switch at := at.(type) {
		case int32:
			s = Spot{Name: fr.world.Groups[at].Name, Node: lookUp(fr.ofGroup, at)}
		case *station:
			if at == nil {
				return -1
			}
			s = Spot{fr.world.MonitorName(at.monitor), at.entry, lookUp(fr.ofStation, at)}
		}
		s.Name = clip(s.Name)
		i = len(fr.Spots)
		fr.spots[at], fr.Spots = i, append(fr.Spots, s)
	}
	return float64(i)
}

func (fr *framing) name(c *client) int {
	return fr.spell(c, func() string { return cmp.Or(c.alias, c.id.Path(c.name)) })
}

// spell returns the index of the name of a client or a unit.
func (fr *framing) spell(of any, name func() string) int {
	i, known := fr.names[of]
	if !known {
		i = len(fr.Names)
		fr.Names = append(fr.Names, clip(name()))
		fr.names[of] = i
	}
	return i
}

func (fr *framing) tell(c *client) {
	story := Story{ID: c.key >> 20, Name: fr.name(c), Kind: c.kind.index, Born: fr.time(c.born), Ended: fr.time(c.ended)}
	for _, st := range c.steps {
		row := []float64{float64(st.kind), fr.time(st.from), fr.time(st.to)}
		switch st.kind {
		case waits:
			row = append(row, fr.spot(st.at), fr.spot(st.after), float64(st.b))
			if st.unserved {
				row[4] = -2
			} else if st.evicted {
				row[4] = -3
			}
			for _, other := range st.others {
				row = append(row, float64(fr.name(other)))
			}
		case holds:
			row = append(row, fr.spot(st.at), float64(st.a), float64(st.b))
			if st.unit != "" {
				row = append(row, float64(fr.spell(st.unit, func() string { return st.unit })))
			}
		case travels:
			row = append(row, fr.spot(st.a), fr.spot(st.b))
			if st.handsOver {
				row = append(row, 1)
			}
		}
		story.Steps = append(story.Steps, row)
	}
	fr.Stories = append(fr.Stories, story)
}
