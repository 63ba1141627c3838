package cli

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
)

// ledger opens the record of a study's finished runs. One in the cache is removed when it has served.
func (f *runFlags) ledger(p *study.Plan, dir string) (l *study.Ledger, served func(), err error) {
	o := p.Options
	served = func() {}
	if dir != "" {
		asFormat1 := fmt.Sprintln(core.SpecOf(p.Model).Name, o.Set, *cmp.Or(o.Seed, &f.seed), o.Replication, o.Until, o.Warmup,
			p.Factors) + strings.Join(o.Shares, " ")
		if p.Records != "" {
			asFormat1 += "records in " + p.Records
		}
		l, err = study.OpenLedger(dir, p.Identity(), fmt.Sprintf("%x", sha256.Sum256([]byte(asFormat1))))
		if err != nil {
			err = &kernel.InputError{Err: err}
		}
		return l, served, err
	}
	cache, err := os.UserCacheDir()
	if err != nil || len(p.Factors) == 0 {
		return nil, served, nil
	}
	here, _ := os.Getwd() // the paths of inputs may start there
	dir = filepath.Join(cache, "timelock",
		fmt.Sprintf("sweep-%.12x", sha256.Sum256(fmt.Append(nil, p.Identity(), here, p.Records))))
	l, err = study.OpenLedger(dir, p.Identity(), "")
	if errors.Is(err, study.ErrAnother) && os.RemoveAll(dir) == nil { // an input has changed
		l, err = study.OpenLedger(dir, p.Identity(), "")
	}
	if err != nil {
		return nil, served, nil // the sweep just cannot go on after an interruption
	}
	return l, func() {
		l.Close()
		os.RemoveAll(dir)
	}, nil
}
