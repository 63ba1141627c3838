package batch

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/kernel"
)

// readOutcomes passes the outcomes of another site's runs to the main loop.
func (s *site) readOutcomes(site int) {
	for {
		n, err := readNote(s.transport.Lane(site, link.Results))
		if err != nil {
			s.cancel(err)
			return
		}
		n.site = site
		s.post(n)
	}
}

// remoteRun is a run on another site than the first.
type remoteRun struct {
	site int
	run  kernel.Options
}

// maxOffer is the most threads that one site is believed to have.
const maxOffer = 1024

// lead is the first site's main loop. It gives a run to each free thread of any site, and then waits for a note, which
// may free or offer more threads. It returns when all the runs are done.
func (s *site) lead(ctx context.Context, opt kernel.Options,
	runs iter.Seq[kernel.Options], done func(int, *kernel.Result, error),
) error {
	defer s.running.Wait()
	defer s.cancel(nil)
	next, stop := iter.Pull(runs)
	defer stop()
	free := make([]int, s.threads) // a site for each free thread
	if opt.Log != nil {
		opt.Log = zerolog.SyncWriter(opt.Log) // any run may warn
	}
	own := hooks.Of(ctx).Probe
	warn := warnOnce(opt, hooks.Of(ctx).Warn)
	series := own.Series
	sent := map[int]remoteRun{}
	started := 0
	open := 0 // runs that have started and not ended
	more := true
	for {
		for more && len(free) > 0 {
			var run kernel.Options
			run, more = next()
			if !more || run.Replication == hooks.NotYet {
				break
			}
			run.Workers = 1
			run.Log = nil
			run.Progress = nil
			run.Trace = nil
			n := note{Kind: task, Index: started, Run: run, Vetting: core.SpecOf(s.model).Vetting}
			if series != nil {
				n.Courses = map[string]stats.Course{}
			}
			if free[0] != 0 {
				if err := clearFolder(run.Records); err != nil {
					return err
				}
				sent[started] = remoteRun{free[0], run}
				s.send(free[0], n)
			} else {
				h := hooks.Hooks{Warn: warn}
				if started == 0 {
					n.Run.Log = opt.Log
					n.Run.LogLevel = opt.LogLevel
					h.Probe = own
				}
				s.running.Go(func() { s.post(s.run(n, h)) })
			}
			free = free[1:]
			started++
			open++
		}
		if open == 0 {
			return nil
		}

		var n note
		select {
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		case n = <-s.notes:
		}
		var err error
		switch {
		case n.Kind == interruption:
			err = fmt.Errorf("site %d was interrupted: %w", n.site, context.Canceled)
		case n.Kind == offer:
			free = append(free, slices.Repeat([]int{n.site}, min(max(n.Index, 0), maxOffer))...)
		case sent[n.Index].site != n.site:
			err = fmt.Errorf("site %d spoke of a run that is not its own", n.site)
		case n.Kind == fileWanted:
			err = s.giveFile(n, sent[n.Index].run)
		case n.Kind == outcome && n.Result == nil && n.err() == nil:
			err = fmt.Errorf("site %d sent an outcome with no result", n.site)
		case n.Kind == outcome:
			if err := s.takeRecords(sent[n.Index].run.Records, n); err != nil {
				return err
			}
			delete(sent, n.Index)
			for _, text := range n.Warnings {
				warn(text)
			}
			for name, course := range n.Courses {
				if series != nil {
					series(name, course)
				}
			}
			if ctx.Err() == nil {
				done(n.Index, n.Result, n.err())
			}
			free = append(free, n.site)
			open--
		}
		if err != nil {
			return err
		}
	}
}

// warnOnce returns a function that logs each distinct warning once. It listens to all runs, and not only the first,
// since a scenario may have a doubtful input of its own.
// also, if it is set, is told of each too.
func warnOnce(opt kernel.Options, also func(string)) func(string) {
	var said sync.Map
	return func(text string) {
		_, before := said.LoadOrStore(text, true)
		if !before && also != nil {
			also(text)
		}
		if !before && opt.Log != nil {
			log := zerolog.New(opt.Log).Level(opt.LogLevel)
			log.Warn().Msg(text)
		}
	}
}
