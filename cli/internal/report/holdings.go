package report

import (
	"cmp"
	"slices"

	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/sim"
)

// holdings has the first holders of each resource, for a report's timeline.
type holdings map[string][]holding

type holding struct {
	Who  string  `json:"who"`
	From float64 `json:"from"`
	// To is nil if it held on to the end.
	To *float64 `json:"to"`

	admission uint64
}

// maxHoldings is as many as a picture can tell apart.
const maxHoldings = 150

func (h holdings) note(resource string, admission uint64, who string, at vtime.Time) {
	all := h[resource]
	i, known := slices.BinarySearchFunc(all, admission, func(x holding, admission uint64) int { return cmp.Compare(x.admission, admission) })
	if who == "" && known {
		all[i].To = new(sim.Time(at).Seconds())
	} else if who != "" && !known && len(all) < maxHoldings {
		h[resource] = append(all, holding{Who: who, From: sim.Time(at).Seconds(), admission: admission})
	}
}

// bars leaves out what took no time.
func (h holdings) bars() holdings {
	for resource, all := range h {
		if h[resource] = slices.DeleteFunc(all, func(x holding) bool { return x.To != nil && *x.To == x.From }); len(h[resource]) == 0 {
			delete(h, resource)
		}
	}
	return h
}
