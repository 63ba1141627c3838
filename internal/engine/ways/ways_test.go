package ways

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// naiveWay follows the rule to the letter, from the costs of all ways to the goal.
func naiveWay(routes [][]Route, from, to int32) ([]Route, bool) {
	rest := map[int32]cost{to: {}}
	for changed := true; changed; {
		changed = false
		for place, all := range routes {
			for _, r := range all {
				after, leadsThere := rest[r.To]
				known, isKnown := rest[int32(place)]
				if leadsThere && (!isKnown || after.plus(costOf(r)).less(known)) {
					rest[int32(place)] = after.plus(costOf(r))
					changed = true
				}
			}
		}
	}
	_, exists := rest[from]
	var way []Route
	for exists && from != to {
		i := slices.IndexFunc(routes[from], func(r Route) bool {
			after, leadsThere := rest[r.To]
			return leadsThere && after.plus(costOf(r)) == rest[from]
		})
		way = append(way, routes[from][i])
		from = routes[from][i].To
	}
	return way, exists
}

// grid has a route each way between neighbours, in a random order, each of 1 s and up to so many more.
func grid(r *rand.Rand, side, spread int) [][]Route {
	routes := make([][]Route, side*side)
	for place := range routes {
		for _, k := range r.Perm(4) {
			x := place%side + []int{1, -1, 0, 0}[k]
			y := place/side + []int{0, 0, 1, -1}[k]
			if min(x, y) >= 0 && max(x, y) < side {
				routes[place] = append(routes[place], Route{int32(y*side + x), vtime.Time(1+r.IntN(spread+1)) * vtime.Second})
			}
		}
	}
	return routes
}

// tangle has one-way routes, routes of no time, many ties, and parts that nothing leads to.
func tangle(r *rand.Rand, places int) [][]Route {
	routes := make([][]Route, places)
	for range r.IntN(4 * places) {
		from := r.IntN(places)
		routes[from] = append(routes[from], Route{r.Int32N(int32(places)), vtime.Time(r.IntN(3))})
	}
	return routes
}

func TestAWayIsTheQuickestThenTheShortestThenTheFirstDeclared(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for trial := range 600 {
		routes := tangle(r, 1+r.IntN(60))
		if trial%3 == 0 {
			routes = grid(r, 1+r.IntN(10), trial%4)
		}
		n := New(routes)
		for range 20 {
			from := r.Int32N(int32(len(routes)))
			to := r.Int32N(int32(len(routes)))
			got, found := n.Quickest(from, to)
			want, exists := naiveWay(routes, from, to)
			if found != exists || !slices.Equal(got, want) {
				t.Fatalf("from %d to %d in %v: got %v, %v, want %v, %v", from, to, routes, got, found, want, exists)
			}
		}
	}
}

func TestAWayThatIsTooLongForTheClockIsNone(t *testing.T) {
	const century = 100 * 365 * 24 * 3600 * vtime.Second
	n := New([][]Route{{{1, century}}, {{2, century}}, {{3, century}}, nil})
	way, found := n.Quickest(0, 2)
	if !found || len(way) != 2 {
		t.Errorf("200 years: got %v, %v", way, found)
	}
	way, found = n.Quickest(0, 3)
	if found {
		t.Errorf("300 years: got %v", way)
	}
}

func TestASearchOfALargeNetworkLooksAtLittleOfIt(t *testing.T) {
	const side, trials = 142, 50
	for _, spread := range []int{0, 3} {
		r := rand.New(rand.NewPCG(3, 4))
		n := New(grid(r, side, spread))
		s := newSearch(side * side)
		settled := 0
		for range trials {
			from := r.Int32N(side * side)
			s.run(n.in, r.Int32N(side*side), from, func(place int32) cost { return n.lowerBound(from, place) })
			for place := range int32(side * side) {
				if s.isSettled(place) {
					settled++
				}
			}
		}
		// A search with no bound settles half of the places.
		if settled/trials > side*side/20 {
			t.Errorf("spread %d: a search settles %d places", spread, settled/trials)
		}
	}
}

func BenchmarkAWayAcross20000Places(b *testing.B) {
	r := rand.New(rand.NewPCG(3, 4))
	n := New(grid(r, 142, 3))
	for b.Loop() {
		n.Quickest(r.Int32N(142*142), r.Int32N(142*142))
	}
}
