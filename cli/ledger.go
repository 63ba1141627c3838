package cli

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/timelock-sim/timelock/cli/internal/render"
	"github.com/timelock-sim/timelock/cli/internal/study"
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/kernel"
)

// openLedger opens the list of a study's finished runs, from which it can go on after an interruption. That is in dir,
// if the user gave a --checkpoint folder. Otherwise a sweep has one in the user's cache, and plain replications have
// none. The caller calls cleanUp once the study is complete, which removes a ledger in the cache.
func (f *runFlags) openLedger(p *study.Plan, dir string) (l *study.Ledger, cleanUp func(), err error) {
	if dir == "" {
		l, cleanUp = openCachedLedger(p)
		return l, cleanUp, nil
	}
	l, err = study.OpenLedger(dir, p.Identity(), f.format1Hash(p))
	if err != nil {
		return nil, nil, &kernel.InputError{Err: err}
	}
	return l, func() {}, nil
}

// format1Hash returns the hash by which a ledger of format 1 identifies its study.
func (f *runFlags) format1Hash(p *study.Plan) string {
	o := p.Options
	seed := *cmp.Or(o.Seed, &f.seed)
	text := fmt.Sprintln(core.SpecOf(p.Model).Name, o.Set, seed, o.Replication, o.Until, o.Warmup, p.Factors)
	text += strings.Join(o.Shares, " ")
	if p.Records != "" {
		text += "records in " + p.Records
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
}

// openCachedLedger opens a sweep's ledger in the user's cache. It returns nil if the plan is no sweep, or if the cache
// cannot be used. The sweep then runs all the same, but cannot go on after an interruption.
func openCachedLedger(p *study.Plan) (l *study.Ledger, remove func()) {
	cache, err := os.UserCacheDir()
	if err != nil || len(p.Factors) == 0 {
		return nil, func() {}
	}
	here, _ := os.Getwd() // part of the key, since the paths of inputs may be relative to it
	key := sha256.Sum256(fmt.Append(nil, p.Identity(), here, p.Records))
	dir := filepath.Join(cache, "timelock", fmt.Sprintf("sweep-%.12x", key))

	l, err = study.OpenLedger(dir, p.Identity(), "")
	if errors.Is(err, study.ErrAnother) {
		// The key is the same, so an input file has changed. Start afresh.
		if err := os.RemoveAll(dir); err != nil {
			return nil, func() {}
		}
		l, err = study.OpenLedger(dir, p.Identity(), "")
	}
	if err != nil {
		return nil, func() {}
	}
	return l, func() {
		l.Close()
		os.RemoveAll(dir)
	}
}

// announceLedger tells the user how many runs were done before, and warns if they may not match those to come.
func (a *app) announceLedger(l *study.Ledger, dir string) {
	if l.Unchecked {
		a.warn("the runs done before do not say which program or input files gave them: "+
			"if either has changed, empty %s and start afresh", dir)
	}
	if l.Len() > 0 {
		fmt.Fprintf(a.err, "timelock: going on after %s done before\n", render.Count(l.Len(), "run", "runs"))
	}
	if warning := l.ArithmeticWarning(); warning != "" {
		a.warn("%s", warning)
	}
}
