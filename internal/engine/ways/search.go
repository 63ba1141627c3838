package ways

import "github.com/timelock-sim/timelock/internal/engine/vtime"

// search is the memory for one search at a time. It is not cleared between two. Each search has a number instead, and
// a mark counts only if it bears that number.
type search struct {
	number uint64
	places []marks
	// open is a binary heap of the places that are reached and not settled. It may have a place several times.
	open []candidate
}

type marks struct {
	// cost is that of the best way found so far. Once the place is settled, no better one is left to find.
	cost cost
	// bound is what the search's lower bound gave for the place.
	bound                           cost
	reachedIn, settledIn, deadEndIn uint64
}

// candidate is a place with the least cost that a whole way through it could have.
type candidate struct {
	whole cost
	// legs are those of the way so far.
	legs, place int32
}

// before takes the one that has come further, of two that promise the same. On a grid, where very many ways are equally
// good, the search then follows one of them to the goal, and does not widen them all.
func (a *candidate) before(b *candidate) bool {
	if a.whole != b.whole {
		return a.whole.less(b.whole)
	}
	return a.legs > b.legs
}

// nowhere is the goal of a search that is to settle every place.
const nowhere = -1

func newSearch(places int) *search { return &search{places: make([]marks, places)} }

func (s *search) isSettled(place int32) bool { return s.places[place].settledIn == s.number }

// run settles places, from start on, until it has settled the goal or all that it can reach. bound gives a lower bound
// on the cost from a place on to the goal.
func (s *search) run(routes [][]Route, start, goal int32, bound func(place int32) cost) {
	s.number++
	s.open = s.open[:0]
	s.reach(start, cost{}, bound)
	for len(s.open) > 0 {
		place := s.pop()
		if s.isSettled(place) {
			continue
		}
		s.places[place].settledIn = s.number
		if place == goal {
			return
		}
		for _, r := range routes[place] {
			s.reach(r.To, s.places[place].cost.plus(costOf(r)), bound)
		}
	}
}

// reach notes a way to a place, unless it is no better than one that is known, or too long for the clock.
func (s *search) reach(place int32, spent cost, bound func(int32) cost) {
	m := &s.places[place]
	isNew := m.reachedIn != s.number
	if spent.time == vtime.Forever || !isNew && !spent.less(m.cost) {
		return
	}
	if isNew {
		m.reachedIn = s.number
		m.bound = bound(place)
	}
	m.cost = spent
	s.push(candidate{spent.plus(m.bound), int32(spent.legs), place})
}

func (s *search) push(c candidate) {
	s.open = append(s.open, c)
	i := len(s.open) - 1
	for i > 0 && c.before(&s.open[(i-1)/2]) {
		s.open[i] = s.open[(i-1)/2]
		i = (i - 1) / 2
	}
	s.open[i] = c
}

func (s *search) pop() int32 {
	first := s.open[0].place
	n := len(s.open) - 1
	last := s.open[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && s.open[child+1].before(&s.open[child]) {
			child++
		}
		if !s.open[child].before(&last) {
			break
		}
		s.open[i] = s.open[child]
		i = child
	}
	s.open[i] = last
	s.open = s.open[:n]
	return first
}
