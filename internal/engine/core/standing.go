package core

import "github.com/timelock-sim/timelock/internal/engine/observe"

// Standing is what a stock monitor reports of itself at the end of a run. None of it is in the digest.
type Standing struct {
	Monitor                                int32
	Waiting, GaveUp, TurnedAway, Preempted int64
	// Quiet means that it reports no figures.
	Quiet   bool
	Holders []Holding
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
}

// Standings returns the Standing of each of the host's monitors that has one. If the model has a resource or a pool,
// it also returns the keys of the clients that are alive.
func (h *Host) Standings() (all []Standing, alive []uint64) {
	for _, m := range h.Monitors {
		if m.Class.Standing != nil && !m.Failed {
			s := m.Class.Standing(m)
			s.Monitor = m.Address.Monitor
			all = append(all, s)
		}
	}
	if len(h.World.Staffing) > 0 {
		for c := range h.Clients.All() {
			if c.Phase != Unborn && c.Phase != Ended {
				alive = append(alive, c.Key)
			}
		}
	}
	return all, alive
}
