package kernel

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/observe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// share is one of Options.Shares, such as "wait.within(30m)", as it applies to one tally.
type share struct {
	// limit is an index into the tally's Limits, and text is that limit as it was written: "30m".
	limit int
	text  string
	// names reports whether a name, of the tally or of one of its categories, is one that was asked for.
	names func(string) bool
}

// setUpShares parses Options.Shares, and gives each tally the limits that it must count its observations against.
func (j *job) setUpShares() error {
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
				j.shares[i] = append(j.shares[i], share{len(s.Limits), text, names})
				s.Limits = append(s.Limits, limit)
				found = true
			}
		}
		if !found {
			return spell.Unknown("tally", whole, tallies)
		}
	}
	return nil
}

// addShares fills in Within, for the tally or category of that name.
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
