package site

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/stats"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Outcome is how one run of a batch ended.
type Outcome struct {
	// Index counts the runs in the order given.
	Index  int
	Result *kernel.Result
	Err    error
}

// Batch does many independent runs of a model, such as replications, each on one
// thread of one site. Of opt it takes the number of Workers on each site, the Log,
// which gets the first run's, and what sites that were Launched must agree on.
//
// It takes the next options from runs whenever a thread is free, and gives each
// outcome to done, never both at once. A failed run does not stop the others. The
// error is that of a lost site, or of ctx. Only site 0 needs the input files.
func Batch(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options, runs iter.Seq[kernel.Options], done func(Outcome)) error {
	return where.gather(ctx, model, opt, func(cluster link.Cluster) (err error) {
		if opt.Workers < 0 {
			return &kernel.InputError{Err: fmt.Errorf("there cannot be %d workers", opt.Workers)}
		}
		var transport link.Transport
		if cluster.Sites > 1 {
			if transport, err = cluster.Open(ctx, wire.Int([]byte{batchTag}, opt.Workers)); err != nil {
				return err
			}
		}
		f := newBatchSite(ctx, model, transport, opt.Workers)
		defer f.cancel(nil)
		f.outputs = harness.Of(&opt).Outputs
		for site := 1; site < cluster.Sites; site++ {
			f.running.Go(func() { f.readOutcomes(site) })
			defer f.send(site, note{Kind: dismissal})
		}
		return f.lead(ctx, opt, runs, done)
	})
}

// batchTag begins the order of a batch. That of a single run, a CBOR map, cannot.
const batchTag = 0

// follow plays the part of any site but the first.
func follow(ctx context.Context, model sim.AnyModel, h harness.Harness) error {
	settings, transport := h.Settings, h.Transport
	if h.OwnsProcess {
		machine.Keep(transport.Shares()[transport.Site()])
	}
	if len(settings) == 0 || settings[0] != batchTag {
		var opt kernel.Options
		*harness.Of(&opt) = h
		_, err := kernel.Run(ctx, model, opt)
		return err
	}
	r := wire.Reader{Rest: settings[1:]}
	workers := r.Index(1 << 20)
	if r.Err != nil {
		return fmt.Errorf("site %d cannot read the first site's settings", transport.Site())
	}
	// An interrupt reaches this site through the first, which keeps the results.
	f := newBatchSite(context.WithoutCancel(ctx), model, transport, workers)
	f.send(0, note{Kind: offer, Index: f.threads})
	return f.serve()
}

// batchSite is one site's part of a batch.
type batchSite struct {
	ctx       context.Context
	cancel    context.CancelCauseFunc
	model     sim.AnyModel
	threads   int
	outputs   harness.Outputs
	transport link.Transport
	notes     chan note
	running   sync.WaitGroup

	reading sync.Mutex
	files   map[string]note
	// sending keeps an outcome together with its records.
	sending sync.Mutex
}

// newBatchSite gives the site the workers asked for, or else its share of its machine. A lone
// site has no transport.
func newBatchSite(ctx context.Context, model sim.AnyModel, transport link.Transport, workers int) *batchSite {
	f := &batchSite{model: model, transport: transport, notes: make(chan note, 64), files: map[string]note{}}
	f.ctx, f.cancel = context.WithCancelCause(ctx)
	share := machine.Together(1)[0]
	if transport != nil {
		share = transport.Shares()[transport.Site()]
		transport.Listen(f)
		context.AfterFunc(f.ctx, transport.Quit)
	}
	f.threads = cmp.Or(workers, max(1, int(share.Processors)))
	return f
}

func (f *batchSite) Lost(err error) { f.cancel(err) }

var errDismissed = errors.New("the batch is over")

func (f *batchSite) Deliver(site int, frame []byte) {
	n := note{site: site}
	switch err := decoding.Unmarshal(frame, &n); {
	case err != nil || (f.transport.Site() == 0) == (site == 0) || (site == 0) != (n.Kind == task || n.Kind == dismissal):
		f.cancel(fmt.Errorf("site %d sent a malformed note", site))
	case n.Kind == dismissal:
		f.cancel(errDismissed)
	default:
		f.post(n)
	}
}

func (f *batchSite) post(n note) {
	select {
	case f.notes <- n:
	case <-f.ctx.Done():
	}
}

func (f *batchSite) send(site int, n note) {
	f.transport.Send(site, n.encode())
}

// readOutcomes passes on those of another site's runs.
func (f *batchSite) readOutcomes(site int) {
	for {
		n, err := readNote(f.transport.Lane(site, link.Results))
		if err != nil {
			f.cancel(err)
			return
		}
		n.site = site
		f.post(n)
	}
}

// away is a run on another site than the first.
type away struct {
	site int
	run  kernel.Options
}

func (f *batchSite) lead(ctx context.Context, opt kernel.Options, runs iter.Seq[kernel.Options], done func(Outcome)) error {
	defer f.running.Wait()
	defer f.cancel(nil)
	next, stop := iter.Pull(runs)
	defer stop()
	free := make([]int, f.threads) // a site for each free thread
	if opt.Log != nil {
		opt.Log = zerolog.SyncWriter(opt.Log) // any run may warn
	}
	series, warn := harness.Of(&opt).Probe.Series, warnOnce(opt)
	sent := map[int]away{}
	for started, open, more := 0, 0, true; ; {
		for more && len(free) > 0 {
			var run kernel.Options
			if run, more = next(); !more {
				break
			}
			run.Workers, run.Log, run.Progress, run.Trace = 1, nil, nil, nil
			*harness.Of(&run) = harness.Harness{}
			n := note{Kind: task, Index: started, Run: run}
			if series != nil {
				n.Courses = map[string]stats.Course{}
			}
			if free[0] != 0 {
				if err := clearFolder(run.Records); err != nil {
					return err
				}
				sent[started] = away{free[0], run}
				f.send(free[0], n)
			} else {
				if started == 0 {
					n.Run.Log, n.Run.LogLevel, harness.Of(&n.Run).Probe = opt.Log, opt.LogLevel, harness.Of(&opt).Probe
				}
				harness.Of(&n.Run).Warn = warn
				f.running.Go(func() { f.post(f.run(f.ctx, n)) })
			}
			free, started, open = free[1:], started+1, open+1
		}
		if open == 0 {
			return nil
		}
		var n note
		select {
		case <-f.ctx.Done():
			return context.Cause(f.ctx)
		case n = <-f.notes:
		}
		var err error
		switch {
		case n.Kind == offer:
			free = append(free, slices.Repeat([]int{n.site}, min(max(n.Index, 0), 1024))...)
		case sent[n.Index].site != n.site:
			err = fmt.Errorf("site %d spoke of a run that is not its own", n.site)
		case n.Kind == fileWanted:
			err = f.giveFile(n, sent[n.Index].run)
		case n.Kind == outcome:
			if err := f.takeRecords(sent[n.Index].run.Records, n); err != nil {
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
				done(n.outcome())
			}
			free, open = append(free, n.site), open-1
		}
		if err != nil {
			return err
		}
	}
}

// warnOnce logs what any run warns of, once. A scenario may have a doubtful input of its own.
func warnOnce(opt kernel.Options) func(string) {
	var said sync.Map
	return func(text string) {
		if _, before := said.LoadOrStore(text, true); !before && opt.Log != nil {
			log := zerolog.New(opt.Log).Level(opt.LogLevel)
			log.Warn().Msg(text)
		}
	}
}

func (f *batchSite) cluster(run int) link.Cluster {
	return link.Cluster{Sites: 1, ReadFile: func(path string, _ int64) ([]byte, error) {
		given := f.file(run, path)
		return given.Data, given.err()
	}}
}

func (f *batchSite) serve() error {
	defer f.running.Wait()
	defer f.cancel(nil)
	for {
		select {
		case <-f.ctx.Done():
			if context.Cause(f.ctx) == errDismissed {
				return nil
			}
			return context.Cause(f.ctx)
		case n := <-f.notes:
			f.running.Go(func() { f.runAway(n) })
		}
	}
}

func (f *batchSite) run(ctx context.Context, n note) note {
	var warnings []string
	h := harness.Of(&n.Run)
	if h.Cluster, h.Outputs = f.cluster(n.Index), f.outputs; h.Warn == nil {
		h.Warn = func(text string) { warnings = append(warnings, text) }
	}
	if courses := n.Courses; courses != nil {
		harness.Of(&n.Run).Probe.Series = func(name string, c stats.Course) { courses[name] = c }
	}
	result, err := kernel.Run(ctx, f.model, n.Run)
	n = note{Kind: outcome, Index: n.Index, Courses: n.Courses, Warnings: warnings}
	if err == nil {
		n.Data, err = json.Marshal(result)
	}
	if err != nil {
		n.Err = err.Error()
		_, n.BadInput = errors.AsType[*kernel.InputError](err)
	}
	return n
}
