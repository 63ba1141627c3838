// Package batch spreads whole runs of a model, such as replications, over the threads of several sites.
//
// The invariant: every run sees the input files as the first site has them, and its outcome and
// records reach that site together or not at all.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/stats"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// tag is the first byte of the invitation to a batch. The invitation to a single run is a CBOR map, which cannot begin
// with it.
const tag = 0

// Lead plays the first site's part, as site.Batch describes. Its hooks serve for the first run.
func Lead(ctx context.Context, model sim.AnyModel, opt kernel.Options, cluster link.Cluster,
	runs iter.Seq[kernel.Options], done func(int, *kernel.Result, error),
) (err error) {
	if opt.Workers < 0 {
		return &kernel.InputError{Err: fmt.Errorf("there cannot be %d workers", opt.Workers)}
	}
	var transport link.Transport
	if cluster.Sites > 1 {
		transport, err = cluster.Open(ctx, wire.Int([]byte{tag}, opt.Workers))
		if err != nil {
			return err
		}
	}
	s := newSite(ctx, model, transport, opt.Workers)
	defer s.cancel(nil)
	for other := 1; other < cluster.Sites; other++ {
		s.running.Go(func() { s.readOutcomes(other) })
		defer s.send(other, note{Kind: dismissal})
	}
	return s.lead(ctx, opt, runs, done)
}

// Invites reports whether an invitation is to a batch, and not to a single run.
func Invites(invitation []byte) bool { return len(invitation) > 0 && invitation[0] == tag }

// Follow plays the part of any other site.
func Follow(ctx context.Context, model sim.AnyModel, invitation []byte, transport link.Transport) error {
	r := wire.Reader{Rest: invitation[1:]}
	workers := r.Index(1 << 20)
	if r.Err != nil {
		return fmt.Errorf("site %d cannot read the first site's settings", transport.Site())
	}
	// An interrupt reaches this site through the first, which keeps the results.
	s := newSite(context.WithoutCancel(ctx), model, transport, workers)
	s.send(0, note{Kind: offer, Index: s.threads})
	stop := context.AfterFunc(ctx, func() { s.send(0, note{Kind: interruption}) })
	defer stop()
	return s.serve()
}

// site is one site's part of a batch.
type site struct {
	ctx       context.Context
	cancel    context.CancelCauseFunc
	model     sim.AnyModel
	threads   int
	transport link.Transport
	notes     chan note
	running   sync.WaitGroup

	// reading guards files, which has each input file that has been asked for, or the error from reading it.
	reading sync.Mutex
	files   map[string]note
	// readings has the tables that were parsed from the files.
	readings sync.Map
	// onMissingFile is set in a run's own process. It is called for a file that is not in files, and does not return.
	onMissingFile func(path string)
	// sending keeps an outcome together with its records.
	sending sync.Mutex
	// ballast is never touched, so it takes no memory. Go collects garbage when the heap has
	// doubled, which for a small model would otherwise be in every run.
	ballast []byte
}

const ballastSize = 12 << 20

// newSite gives the site the workers asked for, or else its share of its machine. A lone
// site has no transport.
func newSite(ctx context.Context, model sim.AnyModel, transport link.Transport, workers int) *site {
	s := &site{model: model, transport: transport, notes: make(chan note, 64), files: map[string]note{}}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	share := machine.Together(1)[0]
	if transport != nil {
		share = transport.Shares()[transport.Site()]
		transport.Listen(s)
		context.AfterFunc(s.ctx, transport.Quit)
	}
	if hooks.Of(ctx).OwnsProcess {
		s.ballast = make([]byte, ballastSize)
	}
	s.threads = cmp.Or(workers, max(1, int(share.Processors)))
	return s
}

func (s *site) Lost(err error) { s.cancel(err) }

var errDismissed = errors.New("the batch is over")

func (s *site) Deliver(site int, frame []byte) {
	n := note{site: site}
	err := decoding.Unmarshal(frame, &n)
	// Notes go only between the first site and another. Tasks and dismissals go out, and all else comes in.
	fromFirst := site == 0
	toFirst := s.transport.Site() == 0
	goesOut := n.Kind == task || n.Kind == dismissal
	switch {
	case err != nil || fromFirst == toFirst || fromFirst != goesOut:
		s.cancel(fmt.Errorf("site %d sent a malformed note", site))
	case n.Kind == dismissal:
		s.cancel(errDismissed)
	default:
		s.post(n)
	}
}

// post passes a note to this site's main loop.
func (s *site) post(n note) {
	select {
	case s.notes <- n:
	case <-s.ctx.Done():
	}
}

func (s *site) send(site int, n note) {
	s.transport.Send(site, n.encode())
}

// kernelRun is kernel.Run, with the first site's input files.
func (s *site) kernelRun(model sim.AnyModel, index int, opt kernel.Options, h hooks.Hooks) (*kernel.Result, error) {
	h.Outputs = hooks.Of(s.ctx).Outputs
	if opt.Resume == "" { // a resumed run has the files of its checkpoint
		h.Readings = &s.readings
	}
	h.ReadFile = func(path string, _ int64) ([]byte, error) {
		given := s.fetchFile(index, path)
		return given.Data, given.err()
	}
	return kernel.Run(hooks.With(s.ctx, h), model, opt)
}

// serve is the main loop of any site but the first. It starts each task that comes, until it is dismissed.
func (s *site) serve() error {
	defer s.running.Wait()
	defer s.cancel(nil)
	for {
		select {
		case <-s.ctx.Done():
			if context.Cause(s.ctx) == errDismissed {
				return nil
			}
			return context.Cause(s.ctx)
		case n := <-s.notes:
			s.running.Go(func() { s.runAndReport(n) })
		}
	}
}

// run does a task, in a process of its own if vet has found that it needs one, and returns its outcome.
func (s *site) run(n note, h hooks.Hooks) note {
	if n.Vetting != nil && n.Vetting.RunsApart {
		return s.runApart(n)
	}
	return s.runHere(n, h)
}

// runHere does a task in this process.
func (s *site) runHere(n note, h hooks.Hooks) note {
	var warnings []string
	if h.Warn == nil {
		h.Warn = func(text string) { warnings = append(warnings, text) }
	}
	if courses := n.Courses; courses != nil {
		h.Probe.Series = func(name string, c stats.Course) { courses[name] = c }
	}
	result, err := s.kernelRun(core.Vetted(s.model, n.Vetting), n.Index, n.Run, h)
	n = note{Kind: outcome, Index: n.Index, Result: result, Courses: n.Courses, Warnings: warnings}
	if err != nil {
		n.Result = nil
		n.Err = err.Error()
		_, n.BadInput = errors.AsType[*kernel.InputError](err)
	}
	return n
}
