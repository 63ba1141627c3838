package study

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/records"
)

// Each run writes its records into a folder of its own, which lasts until the study is done.

const runsFolder = ".runs"

func (p *Plan) recordsOf(scenario, replication int) string {
	if p.Records == "" {
		return ""
	}
	return filepath.Join(p.Records, runsFolder, fmt.Sprint(scenario, "-", replication))
}

// gatherRecords joins those of the runs that the study's figures come from.
func (p *Plan) gatherRecords(s *Study) error {
	if p.Records == "" {
		return nil
	}
	var runs []records.Run
	for i, sc := range s.Scenarios {
		words := slices.Clone(sc.Settings)
		for j, f := range p.Factors {
			if f.Sets == nil {
				words[j] = f.Name + "=" + words[j]
			}
		}
		for _, r := range sc.Replications {
			runs = append(runs, records.Run{Dir: p.recordsOf(i, r.Replication), Scenario: strings.Join(words, " ")})
		}
	}
	return records.Gather(p.Records, runs)
}

// DropRuns removes the runs' own records, once no ledger will lead back to them.
func (p *Plan) DropRuns() {
	if p.Records != "" {
		_ = os.RemoveAll(filepath.Join(p.Records, runsFolder)) // they are only in the way
	}
}
