package kernel

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// share is one of Options.Shares for one tally, with the index of its limit among that tally's.
type share struct {
	limit int
	text  string
	// names says which of the tally and its parts are meant.
	names func(string) bool
}

// setLimits has the tallies count what the options' shares need.
func (j *job) setLimits() error {
	j.shares = map[int][]share{}
	for _, outcome := range j.Within {
		name, text, _ := strings.Cut(strings.TrimSuffix(outcome, ")"), ".within(")
		limit, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t, notTime := vtime.Parse(text)
			limit = float64(t) / float64(vtime.Second)
			if notTime != nil {
				return fmt.Errorf("%s: the limit is neither a number nor a duration", outcome)
			}
		}
		whole, _, _ := strings.Cut(name, "[")
		names := spell.Like(name)
		isWhole := spell.Like(whole)
		found := false
		var tallies []string
		for i := range j.World.Stats {
			s := &j.World.Stats[i]
			if s.Kind != observe.Tally {
				continue
			}
			tallies = append(tallies, s.Name)
			if names(s.Name) || isWhole(s.Name) {
				j.shares[i], s.Limits, found = append(j.shares[i],
					share{len(s.Limits), text, names}), append(s.Limits, limit), true
			}
		}
		if !found {
			return spell.Unknown("tally", whole, tallies)
		}
	}
	return nil
}

// addShares completes a tally, or one of its parts.
func (s *Stat) addShares(name string, shares []share, a *observe.Accumulator) {
	for _, sh := range shares {
		if s.Count > 0 && sh.names(name) {
			if s.Within == nil {
				s.Within = map[string]float64{}
			}
			s.Within[sh.text] = float64(*a.Within(sh.limit)) / float64(s.Count)
		}
	}
}
