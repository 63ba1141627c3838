package study

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/identity"
	"github.com/timelock-sim/timelock/internal/io/records"
	"github.com/timelock-sim/timelock/kernel"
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
		for _, r := range sc.Replications {
			runs = append(runs, records.Run{Dir: p.recordsOf(i, r.Replication), Scenario: p.Label(sc)})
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

// ClaimRecords keeps other runs out of the folder, and has the ledger forget the runs whose records
// are no longer there.
func (p *Plan) ClaimRecords() (*identity.Claim, error) {
	if p.Records == "" {
		return nil, nil
	}
	claim, err := identity.Take(p.Records, "records")
	if err != nil {
		return nil, err
	}
	id := p.Identity()
	if p.Ledger != nil { // a study whose inputs have changed has another ledger
		id["the study"] = p.Ledger.token
	}
	if id.Differs(claim.Owner) != "" && (claim.Owner != nil || p.Ledger == nil || !p.Ledger.Unchecked) {
		err = os.RemoveAll(filepath.Join(p.Records, runsFolder))
	}
	err = cmp.Or(err, claim.Sign(id), p.Ledger.forget(func(c cell, r *kernel.Result) bool {
		entries, _ := os.ReadDir(p.recordsOf(c.scenario, r.Replication)) // it may be gone
		return !slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.HasSuffix(e.Name(), ".csv") })
	}))
	if err != nil {
		claim.Release()
		return nil, err
	}
	return claim, nil
}
