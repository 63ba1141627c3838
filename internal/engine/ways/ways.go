// Package ways finds the quickest way along a model's routes.
//
// The invariant: the answer depends only on the routes. It is the way of least time, then of fewest legs, and then the
// one that takes the earliest route at each place. How it is searched for changes nothing but speed.
//
// A table of all ways would not fit in memory for 20,000 places, and a plain search of such a network takes
// milliseconds. So the search is A* with landmarks, after Goldberg and Harrelson. The costs to and from a few places at
// the network's edge are worked out once. They give a lower bound for any way, by the triangle inequality: if a
// landmark is 10 from a and 25 from b, then a is at least 15 from b. The bound steers the search towards its goal.
package ways

import (
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// Route leads to the place with the index To, and takes at least the time Least.
type Route struct {
	To    int32
	Least vtime.Time
}

// Network is the routes of a model. Several threads may use it at once.
type Network struct {
	// out has the routes that leave each place, and in has those that enter it, turned round.
	out, in [][]Route
	// bearings has each place's costs from and to the landmarks.
	bearings [][landmarks]bearing
	searches sync.Pool
}

// New returns the network in which routes[i] leave place i.
func New(routes [][]Route) *Network {
	n := &Network{out: routes, in: make([][]Route, len(routes))}
	for from, all := range routes {
		for _, r := range all {
			n.in[r.To] = append(n.in[r.To], Route{int32(from), r.Least})
		}
	}
	n.searches.New = func() any { return newSearch(len(routes)) }
	n.placeLandmarks()
	return n
}

// Quickest returns the routes of the best way from one place to another, and false if there is none.
func (n *Network) Quickest(from, to int32) ([]Route, bool) {
	s := n.searches.Get().(*search)
	defer n.searches.Put(s)
	// The search goes backwards, so that it leaves each place that it settles with the cost of the rest of the way.
	s.run(n.in, to, from, func(place int32) cost { return n.lowerBound(from, place) })
	if !s.isSettled(from) {
		return nil, false
	}
	return n.firstOfTheBest(s, from, to), true
}

// firstOfTheBest returns the way that takes the earliest route at each place, of all that have the least cost. The
// search has shown what that cost is, but has stopped at the first such way that it met. So this goes forwards, depth
// first, and turns back wherever the cost can no longer be met.
func (n *Network) firstOfTheBest(s *search, from, to int32) []Route {
	best := s.places[from].cost
	// mayBeOnTheWay reports whether a best way can pass a place, having cost so much until there.
	mayBeOnTheWay := func(place int32, spent cost) bool {
		if s.isSettled(place) {
			return spent.plus(s.places[place].cost) == best
		}
		// The search settled every place that its bound made look better than the best. So it can have missed a place
		// on a best way only if the bound there is exact.
		return spent == n.lowerBound(from, place) && !best.less(spent.plus(n.lowerBound(place, to)))
	}

	type step struct {
		place int32
		spent cost
		// tried counts the routes from here that have been looked at.
		tried int
	}
	path := append(make([]step, 0, best.legs+1), step{place: from})
	for path[len(path)-1].place != to {
		last := &path[len(path)-1]
		if last.tried == len(n.out[last.place]) {
			s.places[last.place].deadEndIn = s.number
			path = path[:len(path)-1]
			continue
		}
		r := n.out[last.place][last.tried]
		last.tried++
		spent := last.spent.plus(costOf(r))
		if s.places[r.To].deadEndIn != s.number && mayBeOnTheWay(r.To, spent) {
			path = append(path, step{place: r.To, spent: spent})
		}
	}

	way := make([]Route, len(path)-1)
	for i := range way {
		way[i] = n.out[path[i].place][path[i].tried-1]
	}
	return way
}

// cost orders ways: by their time, and then by their number of legs.
type cost struct {
	time vtime.Time
	legs int64
}

func costOf(r Route) cost { return cost{r.Least, 1} }

func (a cost) less(b cost) bool { return a.time < b.time || a.time == b.time && a.legs < b.legs }

// plus gives a time of Forever if the sum is beyond the clock's range. Neither time may be negative.
func (a cost) plus(b cost) cost { return cost{a.time.Plus(b.time), a.legs + b.legs} }

func (a cost) minus(b cost) cost { return cost{a.time - b.time, a.legs - b.legs} }
