package film

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// box is the stations that one node of a diagram shows: the sides of a stock monitor, or else just one.
type box struct {
	stations []*station
	// waiting is the time that clients waited there.
	waiting float64
	visits  int64
}

// boxes returns those that anybody has visited, in the order of their first use.
func (f *Film) boxes() (all []*box) {
	sided := map[int32]*box{}
	for _, st := range f.stations {
		b := sided[st.monitor]
		if b == nil || st.entry != "" {
			b = new(box)
			all = append(all, b)
		}
		if st.entry == "" {
			sided[st.monitor] = b
		}
		b.stations = append(b.stations, st)
		b.waiting += st.waiting.Area
		b.visits += st.visits
	}
	return slices.DeleteFunc(all, func(b *box) bool { return b.visits == 0 })
}

// drawDiagram makes a node of each box, and links them by the clients' moves. If there are too many, it keeps those
// with the most waiting, and then the most visits.
func (sb *sceneBuilder) drawDiagram(share float64) {
	shown := sb.boxes()
	slices.SortStableFunc(shown, func(a, b *box) int {
		return cmp.Or(cmp.Compare(b.waiting, a.waiting), cmp.Compare(b.visits, a.visits))
	})
	sb.Hidden = max(len(shown)-maxStations, 0)
	shown = shown[:min(len(shown), maxStations)]
	slices.SortFunc(shown, func(a, b *box) int {
		return cmp.Or(cmp.Compare(a.stations[0].monitor, b.stations[0].monitor), a.stations[0].index-b.stations[0].index)
	})
	for _, b := range shown {
		first := b.stations[0]
		node := Node{Name: clip(sb.world.MonitorName(first.monitor)), Entry: first.entry, Units: first.capacity}
		for _, st := range b.stations {
			sb.ofStation[st] = len(sb.Nodes)
			node.Left += st.left
		}
		stock := sb.monitors[first.monitor].stock
		if stock != nil {
			node.Stock = new(sb.trackOf(&stock.held, share))
			node.Outside = new(sb.trackOf(&stock.puts, share))
			node.Room = rounded(stock.Room)
		}
		sb.addDuty(&node, first.monitor, int(share*maxDutyNumbers)/len(shown))
		sb.Nodes = append(sb.Nodes, node)
	}
	sb.linkBoxes()
}

func (sb *sceneBuilder) linkBoxes() {
	// drawsOn has the one station from which a kind takes, or nil if it visits any other.
	drawsOn := map[*kind]*station{}
	for fl := range sb.flows {
		only, isSeen := drawsOn[fl.kind]
		drawsOn[fl.kind] = nil
		if fl.to.side == core.Takes && (!isSeen || only == fl.to) {
			drawsOn[fl.kind] = fl.to
		}
	}
	counts := map[[3]int]int{}
	leadsBack := map[[3]int]int{}
	for fl, count := range sb.flows {
		from := lookUp(sb.ofStation, fl.from)
		to := lookUp(sb.ofStation, fl.to)
		switch {
		case to < 0 || from < 0 && fl.from != nil:
		case drawsOn[fl.kind] != nil:
			counts[[3]int{to, -1, fl.kind.index}] += count
		case from != to || fl.to.side == core.NoSide:
			link := [3]int{from, to, fl.kind.index}
			counts[link] += count
			if fl.from != nil && fl.from.side == core.Gives && int64(count) > fl.kind.count {
				leadsBack[link] = 1
			}
		}
	}
	for link, count := range counts {
		sb.Links = append(sb.Links, [5]int{link[0], link[1], count, link[2], leadsBack[link]})
	}
	sb.sortLinks()
}
