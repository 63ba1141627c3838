package monitor

import (
	"iter"
	"math"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/stock"
	"github.com/timelock-sim/timelock/internal/util/ordered"
	"github.com/timelock-sim/timelock/sim"
)

// This file is a stop's state, and how it matches riders with vehicles. Package stock has the ride that follows.
//
// A vehicle's rule is a closure, which only the vehicle can run. So the stop answers such a Board with questions: the
// values of the riders that this vehicle has not been asked about. The vehicle keeps its place in the line, and
// calls again with its answer in the same instant. Until then the stop serves no other vehicle, so they keep their order.

const (
	stopRide = stock.FirstOwnEntry + iota
	stopBoard
	stopLen
)

// noWait is the patience of a vehicle that takes whoever is there. Unlike a patience of 0, it is no error to find nobody.
const noWait sim.Time = -1

// These are the arguments and results of the entries.
type (
	passage struct {
		terms
		Value string
	}
	taken struct {
		Status  stock.Status
		Vehicle core.Address
	}
	// boardingOffer begins a Board, or with IsAnswer, gives the indexes of the questions that the rule has Accepted.
	boardingOffer struct {
		terms
		Room              int
		HasRule, IsAnswer bool
		Accepted          []int
	}
	// boardingReply has either questions, or the riders that are taken.
	boardingReply struct {
		Status    stock.Status
		Questions []string
		Seats     []stock.Seat
	}
)

// stop is the state of a Stop.
type stop struct {
	Desk     desk
	Riders   line[rider]
	Vehicles line[vehicle]
	// LatestRider is the Arrival of the last rider to come.
	LatestRider uint64
	// Questions has the riders that the vehicle Asked has yet to give its answer about, if any.
	Asked     rank
	Questions []rank
	// Undecided has the new requests of both lines, until all vehicles have had their say. Only then can the queue
	// limit and a patience of 0 be applied.
	Undecided []rank

	LeftBehind observe.StatRef
	// Every rider up to the Arrival AllPassed has been left behind, and so has any that is marked as Passed. Unpassed
	// counts the others.
	AllPassed uint64
	Unpassed  int
}

// rider is what a stop knows of a client that waits for a ride.
type rider struct {
	passage
	Passed bool
}

// vehicle is what a stop knows of a Board. Units in its terms is the most riders that it takes.
type vehicle struct {
	terms
	Room    int
	HasRule bool
	// Seen is the stop's LatestRider when this vehicle last looked. It can take none of the riders up to there, or it
	// would have left.
	Seen uint64
}

func describeStop(s *stock.Class[stop]) {
	defineLines(s)
	stock.Show(s, func(s *stop) map[string]int {
		return map[string]int{"Riders": s.Riders.Len(), "Vehicles": s.Vehicles.Len()}
	})
	stock.Define[taken](s, stopRide, "Ride", (*stop).ride)
	stock.Define[boardingReply](s, stopBoard, "Board", (*stop).board)
	stock.Define[int](s, stopLen, "Len", func(s *stop, m *core.Monitor, msg *core.Message, _ stock.None) {
		t := msg.Ticket()
		core.Answer(m, &t, s.Riders.Len())
	})
	markSide(s.Class, core.Meets, stopRide)
	markSide(s.Class, core.Takes, stopBoard)
}

func (s *stop) ride(m *core.Monitor, msg *core.Message, p passage) {
	s.Desk.noteRequest(m, msg)
	join(m, s, &s.Riders, msg, p.terms, rider{passage: p})
	s.LatestRider = s.Desk.Arrivals
	s.Unpassed++
	s.dispatch(m)
}

func (s *stop) board(m *core.Monitor, msg *core.Message, offer boardingOffer) {
	if offer.IsAnswer {
		s.takeAnswer(m, msg, offer.Accepted)
	} else {
		join(m, s, &s.Vehicles, msg, offer.terms, vehicle{terms: offer.terms, Room: offer.Room, HasRule: offer.HasRule})
	}
	s.dispatch(m)
}

// join puts a new request in one of a stop's lines.
func join[W any](m *core.Monitor, s *stop, l *line[W], msg *core.Message, t terms, want W) {
	s.Desk.Arrivals++
	at := rank{int64(t.Priority), s.Desk.Arrivals}
	*l.insert(at, msg.Sender.Key) = waiter[W]{at, stock.CallerOf(msg), now(m), want}
	s.Undecided = append(s.Undecided, at)
}

func (s *stop) takeAnswer(m *core.Monitor, msg *core.Message, accepted []int) {
	asked := s.Questions
	s.Questions = nil
	v, _ := s.Vehicles.find(s.Asked)
	v.caller = stock.CallerOf(msg)
	s.load(m, v, func(yield func(ordered.Position, *waiter[rider]) bool) {
		for _, i := range accepted {
			r, at := s.Riders.find(asked[i]) // it may have been interrupted meanwhile
			if r != nil && !yield(at, r) {
				return
			}
		}
	})
}

func (s *stop) dispatch(m *core.Monitor) {
	if len(s.Questions) == 0 {
		s.offerRiders(m)
	}
	if len(s.Questions) == 0 {
		s.decide(m)
	}
	s.Desk.recordLength(m, s.Riders.Len())
}

// offerRiders shows the new riders to each vehicle in turn, until it comes to one that has to be asked.
func (s *stop) offerRiders(m *core.Monitor) {
	last := rank{Priority: math.MaxInt64}
	for s.Riders.Len() > 0 && len(s.Questions) == 0 {
		v := s.Vehicles.At(s.Vehicles.Search(func(v *waiter[vehicle]) bool { return !last.before(v.place) }))
		if v == nil {
			return
		}
		last = v.place
		seen := v.Want.Seen
		v.Want.Seen = s.LatestRider
		switch {
		case seen == s.LatestRider:
		case v.Want.HasRule:
			s.question(m, v, seen)
		default:
			s.load(m, v, s.Riders.All())
		}
	}
}

// question asks a vehicle about the riders that came after the Arrival seen, if any of them is still here.
func (s *stop) question(m *core.Monitor, v *waiter[vehicle], seen uint64) {
	var values []string
	for _, r := range s.Riders.All() {
		if r.Arrival > seen {
			s.Questions = append(s.Questions, r.place)
			values = append(values, r.Want.Value)
		}
	}
	if len(values) > 0 {
		s.Asked = v.place
		v.Waits = false
		core.Answer(m, &v.Ticket, boardingReply{Questions: values})
	}
}

// riders goes through some of those who wait, in their order.
type riders = iter.Seq2[ordered.Position, *waiter[rider]]

// load gives a vehicle the riders that it has accepted, as far as they fit. If there are any, its Board is over.
func (s *stop) load(m *core.Monitor, v *waiter[vehicle], accepted riders) {
	room := v.Want.Room
	most := int(v.Want.Units)
	var chosen []rank
	for _, r := range accepted {
		if room == 0 || len(chosen) == most {
			break
		}
		if int(r.Want.Units) <= room {
			chosen = append(chosen, r.place)
			room -= int(r.Want.Units)
		}
	}

	seats := make([]stock.Seat, len(chosen))
	for i, at := range chosen {
		r := s.removeRider(at)
		seats[i] = stock.Seat{Rider: r.Caller.Key, Units: int(r.Want.Units), Value: r.Want.Value}
		s.Desk.noteChange(m, false)
		s.Desk.recordWait(m, r.Since)
		core.Answer(m, &r.Ticket, taken{stock.Served, v.Caller})
	}
	// A vehicle that has stopped at its AtMost may well come back for the others.
	if room == 0 || len(chosen) < most {
		s.countLeftBehind(m, accepted, !v.Want.HasRule)
	}
	if len(seats) > 0 {
		s.endBoarding(m, v.place, boardingReply{Seats: seats})
	}
}

// countLeftBehind counts the riders that are left, but for those that it has counted before. If they are everybody, it
// need not go through them.
func (s *stop) countLeftBehind(m *core.Monitor, left riders, areEverybody bool) {
	before := s.Unpassed
	if areEverybody {
		s.AllPassed = s.LatestRider
		s.Unpassed = 0
	}
	for _, r := range left {
		if s.Unpassed == 0 {
			break
		}
		if !s.isPassed(r) {
			r.Want.Passed = true
			s.Unpassed--
		}
	}
	if s.LeftBehind != 0 && s.Unpassed < before {
		m.Observe(s.LeftBehind, observe.Count, uint64(before-s.Unpassed))
	}
}

func (s *stop) isPassed(r *waiter[rider]) bool { return r.Want.Passed || r.Arrival <= s.AllPassed }

// removeRider takes a rider out of the line, which must have it.
func (s *stop) removeRider(at rank) waiter[rider] {
	_, position := s.Riders.find(at)
	r := s.Riders.remove(position)
	if !s.isPassed(&r) {
		s.Unpassed--
	}
	return r
}

// endBoarding takes a vehicle out of the line, which must have it, and gives it its last reply.
func (s *stop) endBoarding(m *core.Monitor, at rank, reply boardingReply) {
	_, position := s.Vehicles.find(at)
	v := s.Vehicles.remove(position)
	core.Answer(m, &v.Ticket, reply)
}

// decide ends the new requests that were not served and may not wait, and sets the timers of the others.
func (s *stop) decide(m *core.Monitor) {
	// The queue limit applies to each new rider as if those after it had not come yet.
	later := 0
	for _, at := range s.Undecided {
		if s.Riders.has(at) {
			later++
		}
	}
	for _, at := range s.Undecided {
		r, _ := s.Riders.find(at)
		v, _ := s.Vehicles.find(at)
		if r != nil {
			later--
		}
		switch {
		case r != nil && s.Riders.Len()-later > s.Desk.Limit:
			(*riderLine)(s).dismiss(m, &s.Desk, at, stock.QueueFull)
		case r != nil && r.Want.Patience == 0:
			(*riderLine)(s).dismiss(m, &s.Desk, at, stock.TimedOut)
		case r != nil:
			stock.SetTimer(m, stock.EntryTimeout, core.Time(r.Want.Patience), false, at)
		case v == nil: // it was served
		case v.Want.Patience == noWait:
			s.endBoarding(m, at, boardingReply{})
		case v.Want.Patience == 0:
			s.endBoarding(m, at, boardingReply{Status: stock.TimedOut})
		default:
			stock.SetTimer(m, stock.EntryTimeout, core.Time(v.Want.Patience), false, at)
		}
	}
	s.Undecided = s.Undecided[:0]
}

// riderLine and vehicleLine are a stop as an anyLine, for timeouts and interrupts. Only the riders count in its figures.
type (
	riderLine   stop
	vehicleLine stop
)

func (s *stop) lines() (*desk, [3]anyLine) {
	return &s.Desk, [3]anyLine{(*riderLine)(s), (*vehicleLine)(s)}
}

func (l *riderLine) Len() int         { return l.Riders.Len() }
func (l *riderLine) has(at rank) bool { return l.Riders.has(at) }

func (l *riderLine) dismiss(m *core.Monitor, d *desk, at rank, why stock.Status) {
	if l.has(at) {
		r := (*stop)(l).removeRider(at)
		d.recordRefusal(m, r.Caller.Key, why)
		stock.AnswerStatus(m, &r.Ticket, why)
	}
}

func (l *riderLine) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	r, _ := l.Riders.findByClient(call.Client, func(*waiter[rider]) bool { return true })
	if r != nil && r.Is(call) {
		l.dismiss(m, d, r.place, stock.Interrupted)
	}
}

func (l *vehicleLine) Len() int         { return 0 }
func (l *vehicleLine) has(at rank) bool { return l.Vehicles.has(at) }

// dismiss never meets the vehicle that is being asked: timeouts come before all else in their instant, and no call of
// that vehicle's is here to be withdrawn.
func (l *vehicleLine) dismiss(m *core.Monitor, _ *desk, at rank, why stock.Status) {
	if l.has(at) {
		(*stop)(l).endBoarding(m, at, boardingReply{Status: why})
	}
}

func (l *vehicleLine) withdraw(m *core.Monitor, d *desk, call stock.Withdrawal) {
	v, _ := l.Vehicles.findByClient(call.Client, func(*waiter[vehicle]) bool { return true })
	if v != nil && v.Is(call) && v.Want.Patience != noWait { // that is no wait, so the task keeps its interrupt
		l.dismiss(m, d, v.place, stock.Interrupted)
	}
}
