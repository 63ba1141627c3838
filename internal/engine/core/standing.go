package core

import "github.com/timelock-sim/timelock/internal/engine/observe"

// Standing is what a stock monitor reports of itself at the end of a run. None of it is in the digest.
type Standing struct {
	Monitor                                int32
	Waiting, GaveUp, TurnedAway, Preempted int64
	// Quiet means that it reports no figures.
	Quiet   bool
	Holders []Holding
	// Wants is left empty if there are no Holders, since nobody can then keep a request waiting for ever.
	Wants []Want
	// Most is the most units that its calendar will ever give it. Yields means that it may serve a request even so, by
	// taking units back or by being given more.
	Most   int
	Yields bool
	// CloseCalls counts the requests whose outcome depended on the order of events within one instant. Only a
	// checked run counts them. FirstCaller made the first, at the time FirstCall.
	CloseCalls  int64
	FirstCall   Time
	FirstCaller string
	// Calendar is what the monitor's Staffing needs, if anything.
	Calendar []byte
}

// Staffing gives a resource's or a pool's figures, once the end of the run is known.
type Staffing func(*Standing, *observe.Totals, Time) Figures

// Figures say how a resource or a pool was used. Those that do not apply are zero. Partial means that the Shares are
// not known.
type Figures struct {
	Capacity, Worked float64
	Shares           Shares
	Units            []UnitShares
	Partial          bool
}

// Activity is what a unit is doing. Busy and InChangeover count as work, and Activities is their number.
type Activity int

const (
	Busy Activity = iota
	InChangeover
	Down
	OffShift
	Idle
	Activities
)

// Shares has the time spent in each Activity. Only the proportions matter.
type Shares [Activities]float64

// UnitShares are those of one unit.
type UnitShares struct {
	Name string
	Shares
}

// Holding is some units that were acquired and not released.
type Holding struct {
	Client Address
	Name   string
	Units  int
	Since  Time
	// Admission tells a monitor's grants apart. Unit is the index of a pool's unit, or NoUnit.
	Admission uint64
	Unit      int
}

// NoUnit is the Unit of a holding at a resource, whose units are all alike.
const NoUnit = -1

// Want is a request for units that is still waiting.
type Want struct {
	Client Address
	Name   string
	Units  int
	Since  Time
	// Suits has a byte for each unit of a pool, which is 1 if that unit would do. It is empty if any would.
	Suits string
	// InOrder means that it is not served before the wants that are listed before it, and are InOrder too.
	InOrder bool
	// Choices is the number of resources of which any one would do, or 0 if this one is needed.
	Choices int
	// MayGiveUp means that its patience has an end.
	MayGiveUp bool
}

// Standings returns the Standing of each of the host's monitors that has one.
func (h *Host) Standings() (all []Standing) {
	for _, m := range h.Monitors {
		if m.Class.Standing != nil && !m.Failed {
			s := m.Class.Standing(m)
			s.Monitor = m.Address.Monitor
			all = append(all, s)
		}
	}
	return all
}
