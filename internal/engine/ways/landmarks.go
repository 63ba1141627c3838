package ways

// landmarks is how many there are. More give better bounds, but each bound then takes longer.
const landmarks = 8

// bearing is the cost of the best way from a landmark to a place, and of that from the place to the landmark.
type bearing struct{ from, to cost }

// far stands in a bearing for every greater cost, and for no way at all. A bound that is made from it is still true.
var far = cost{time: 1 << 61}

// placeLandmarks chooses each landmark as far as it can from the earlier ones, and takes the bearings.
func (n *Network) placeLandmarks() {
	n.bearings = make([][landmarks]bearing, len(n.out))
	// The place with the most routes is likely to be in the main part of the network. It serves as the first landmark
	// only until a place far from it is known.
	busiest := int32(0)
	for place := range n.out {
		if len(n.out[place]) > len(n.out[busiest]) {
			busiest = int32(place)
		}
	}
	s := newSearch(len(n.out))
	n.takeBearings(s, 0, busiest)
	for i := range landmarks {
		n.takeBearings(s, i, n.farthestFrom(max(i, 1), busiest))
	}
}

// takeBearings makes a place the landmark with the index i.
func (n *Network) takeBearings(s *search, i int, landmark int32) {
	noBound := func(int32) cost { return cost{} }
	found := func(place int) cost {
		if s.isSettled(int32(place)) && s.places[place].cost.less(far) {
			return s.places[place].cost
		}
		return far
	}
	s.run(n.out, landmark, nowhere, noBound)
	for place := range n.bearings {
		n.bearings[place][i].from = found(place)
	}
	s.run(n.in, landmark, nowhere, noBound)
	for place := range n.bearings {
		n.bearings[place][i].to = found(place)
	}
}

// farthestFrom returns the place that is farthest from the nearest of the first so many landmarks. It passes over the
// places that none of them leads to, and returns fallback if no other is left.
func (n *Network) farthestFrom(placed int, fallback int32) int32 {
	farthest := fallback
	var most cost
	for place := range n.bearings {
		nearest := far
		for _, b := range n.bearings[place][:placed] {
			if b.from.less(nearest) {
				nearest = b.from
			}
		}
		if nearest != far && most.less(nearest) {
			farthest = int32(place)
			most = nearest
		}
	}
	return farthest
}

// lowerBound returns a cost that no way from one place to the other is below.
func (n *Network) lowerBound(from, to int32) (bound cost) {
	a := &n.bearings[from]
	b := &n.bearings[to]
	for i := range landmarks {
		byWayIn := b[i].from.minus(a[i].from)
		if bound.less(byWayIn) {
			bound = byWayIn
		}
		byWayOut := a[i].to.minus(b[i].to)
		if bound.less(byWayOut) {
			bound = byWayOut
		}
	}
	return bound
}
