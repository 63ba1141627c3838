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

// runsFolder lies within the folder for records. Each run writes its records into a folder of its own in there,
// which is kept until the study is done.
const runsFolder = ".runs"

// recordsOf returns the folder for one run's records, or "" if none are wanted.
func (p *Plan) recordsOf(scenario, replication int) string {
	if p.Records == "" {
		return ""
	}
	return filepath.Join(p.Records, runsFolder, fmt.Sprint(scenario, "-", replication))
}

// gatherRecords joins the records of the runs that count into one file for each table.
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

// RemoveRunRecords removes the folders of the single runs. It is called once no ledger lists those runs any more.
func (p *Plan) RemoveRunRecords() {
	if p.Records != "" {
		_ = os.RemoveAll(filepath.Join(p.Records, runsFolder)) // if they stay, they only take up room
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

	// Runs' records that another study left are removed. A ledger of format 1 never signed the folder, so with
	// such a ledger, the records in an unsigned folder are taken for its own.
	isFromFormat1 := claim.Owner == nil && p.Ledger != nil && p.Ledger.Unchecked
	var removeErr error
	if id.Differs(claim.Owner) != "" && !isFromFormat1 {
		removeErr = os.RemoveAll(filepath.Join(p.Records, runsFolder))
	}
	signErr := claim.Sign(id)
	forgetErr := p.Ledger.forget(p.lacksRecords)
	err = cmp.Or(removeErr, signErr, forgetErr)
	if err != nil {
		claim.Release()
		return nil, err
	}
	return claim, nil
}

// lacksRecords reports whether the records of a finished run are gone.
func (p *Plan) lacksRecords(c runID, r *kernel.Result) bool {
	entries, _ := os.ReadDir(p.recordsOf(c.scenario, r.Replication)) // the folder itself may be gone
	return !slices.ContainsFunc(entries, func(e os.DirEntry) bool { return strings.HasSuffix(e.Name(), ".csv") })
}
