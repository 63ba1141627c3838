package kernel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/timelock-sim/timelock/internal/observe"
	"github.com/timelock-sim/timelock/internal/spell"
	"github.com/timelock-sim/timelock/internal/vtime"
)

// share is one of Options.Shares: a tally, and the index of a limit among that tally's.
type share struct {
	stat, limit int
	text        string
}

// setLimits has the tallies count what the options' shares need.
func (j *job) setLimits() error {
	for _, outcome := range j.Within {
		name, text, _ := strings.Cut(strings.TrimSuffix(outcome, ")"), ".within(")
		i := slices.IndexFunc(j.World.Stats, func(s observe.Stat) bool { return s.Name == name && s.Kind == observe.Tally })
		if i < 0 {
			var tallies []string
			for _, s := range j.World.Stats {
				if s.Kind == observe.Tally {
					tallies = append(tallies, s.Name)
				}
			}
			return spell.Unknown("tally", name, tallies)
		}
		limit, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t, notTime := vtime.Parse(text)
			if limit = float64(t) / float64(vtime.Second); notTime != nil {
				return fmt.Errorf("%s: the limit is neither a number nor a duration", outcome)
			}
		}
		s := &j.World.Stats[i]
		j.shares, s.Limits = append(j.shares, share{i, len(s.Limits), text}), append(s.Limits, limit)
	}
	return nil
}

func (j *job) addShares(all map[string]Stat, totals *observe.Totals) {
	for _, sh := range j.shares {
		name := j.World.Stats[sh.stat].Name
		if s := all[name]; s.Count > 0 {
			if s.Within == nil {
				s.Within = map[string]float64{}
			}
			s.Within[sh.text] = float64(totals.Stats[sh.stat].Detail.Within[sh.limit]) / float64(s.Count)
			all[name] = s
		}
	}
}
