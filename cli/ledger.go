package cli

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/kernel"
)

// ledger opens the record of a study's finished runs. The one in the cache belongs
// to this build of the program, and is removed when it has served.
func (f *runFlags) ledger(p *study.Plan, dir string) (l *study.Ledger, served func(), err error) {
	o := p.Options
	identity := fmt.Sprintln(core.SpecOf(p.Model).Name, o.Set, *cmp.Or(o.Seed, &f.seed), o.Replication, o.Until, o.Warmup, p.Factors)
	identity += strings.Join(o.Shares, " ")
	if p.Records != "" {
		identity += "records in " + p.Records
	}
	stamp := func(path string) (text string) {
		if info, err := os.Stat(strings.Split(path, "?")[0]); err == nil {
			return fmt.Sprintln(path, info.Size(), info.ModTime().UnixNano())
		}
		return ""
	}
	var path string
	if served = func() {}; dir != "" {
		path = filepath.Join(dir, "runs.jsonl")
	} else if cache, err := os.UserCacheDir(); err == nil && len(p.Factors) > 0 {
		program, _ := os.Executable()
		here, _ := os.Getwd()
		identity += stamp(program) + here
		set, _ := paramsOf(p.Model, o.Set) // the plan's scenarios report a bad one
		var values []string
		for _, factor := range p.Factors {
			values = append(values, factor.Values...)
			for _, set := range factor.Sets {
				values = append(values, slices.Sorted(maps.Values(set))...)
			}
		}
		if set != nil {
			for _, param := range set.Params {
				values = append(values, param.Text())
			}
		}
		for _, v := range values {
			identity += stamp(v)
		}
		path = filepath.Join(cache, "timelock", fmt.Sprintf("sweep-%.12x.jsonl", sha256.Sum256([]byte(identity))))
		served = func() { os.Remove(path) }
	} else {
		return nil, served, nil
	}
	if l, err = study.OpenLedger(path, fmt.Sprintf("%x", sha256.Sum256([]byte(identity)))); err != nil && dir == "" {
		return nil, func() {}, nil // with no cache, a sweep just cannot go on
	} else if err != nil {
		return nil, nil, &kernel.InputError{Err: err}
	}
	return l, served, nil
}
