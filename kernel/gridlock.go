package kernel

import (
	"github.com/timelock-sim/timelock/kernel/internal/gridlock"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

// Gridlocked is a client that is in a deadlock with some others: each waits for units that another of them holds.
type Gridlocked struct {
	Client string `json:"client"`
	// Wants has what it waits for in vain.
	Holds []Claim `json:"holds"`
	Wants []Claim `json:"wants"`
}

// Claim is some units of a resource or a pool, and since when a client has held or wanted them.
type Claim struct {
	Resource string   `json:"resource"`
	Units    int      `json:"units"`
	Since    sim.Time `json:"since"`
}

// gridlock returns End.Gridlock. The report's Standings must be in order.
func (j *job) gridlock(r *node.Report, reason Reason) (all []Gridlocked) {
	claims := func(list []gridlock.Units) []Claim {
		named := make([]Claim, len(list))
		for i, u := range list {
			named[i] = Claim{j.World.MonitorName(u.Monitor), u.Count, sim.Time(u.Since)}
		}
		return named
	}
	nothingIsLeft := reason == Deadlock || reason == Finished
	for _, c := range gridlock.Find(j.World, r.Standings, &r.Survivors, nothingIsLeft) {
		all = append(all, Gridlocked{c.Name, claims(c.Holds), claims(c.Wants)})
	}
	return all
}
