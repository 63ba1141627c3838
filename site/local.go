package site

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/timelock-sim/timelock/internal/checkpoint"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/harness"
	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/machine"
	"github.com/timelock-sim/timelock/internal/program"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// childEnv marks a process that Run started.
const childEnv = "TIMELOCK_CHILD"

const (
	maxLocal = 256
	// maxRestarts is how often a run with checkpoints starts again after losing a site.
	maxRestarts = 3
)

// childSettings is what a child reads on its standard input, where, unlike on a
// command line or in the environment, no other process can see the secret.
type childSettings struct {
	Model       string
	Rank, Sites int
	First       string
	Secret      string
}

// Run runs a model on where.Sites sites: this process, and copies of its program on
// loopback. The program must call [Serve] before anything else. No process outlives
// the call. Results and errors are those of kernel.Run, and a [*LostError].
//
// If the sites were Launched, it plays this one's part, and only site 0 gets the
// result. Otherwise, with checkpoints, a run that loses a site goes on from the
// last one, up to three times.
func Run(ctx context.Context, model sim.AnyModel, opt kernel.Options, where Options) (result *kernel.Result, err error) {
	// A restart goes over ground again. Events come a whole tick at a time, so it is enough
	// to know the last.
	var last, traced kernel.Event
	if trace := opt.Trace; trace != nil {
		traced.Time, last.Time = -1, -1
		opt.Trace = func(e kernel.Event) {
			if e.Time > traced.Time || e.Time == traced.Time && e.Step > traced.Step {
				last = e
				trace(e)
			}
		}
	}
	for restarts := 0; ; restarts, traced = restarts+1, last {
		err = where.gather(ctx, model, opt, func(cluster link.Cluster) (err error) {
			harness.Of(&opt).Cluster = cluster
			result, err = kernel.Run(ctx, model, opt)
			return err
		})
		if _, gone := errors.AsType[*LostError](err); !gone || where.Launched || opt.Checkpoint == "" || restarts == maxRestarts || ctx.Err() != nil {
			return result, err
		}
		if _, err := checkpoint.Load(opt.Checkpoint, func(string) {}); err == nil {
			opt.Resume, opt.Set, opt.Seed, opt.Until, opt.Warmup = opt.Checkpoint, nil, nil, 0, 0
		}
		if opt.Log != nil {
			log := zerolog.New(opt.Log).Level(opt.LogLevel)
			log.Warn().Msgf("%v; starting again from the last checkpoint (%d of %d)", err, restarts+1, maxRestarts)
		}
	}
}

// gather calls lead, on site 0, with the run's sites.
func (o Options) gather(ctx context.Context, model sim.AnyModel, opt kernel.Options, lead func(link.Cluster) error) error {
	if harness.Of(&opt).OwnsProcess {
		lead = withinMemory(lead)
	}
	if o.Launched {
		return join(ctx, model, opt, o, lead)
	}
	return spawn(model, o, lead)
}

// withinMemory keeps the first site within its container, and once the others have joined,
// within its share of that.
func withinMemory(lead func(link.Cluster) error) func(link.Cluster) error {
	return func(cluster link.Cluster) error {
		machine.Keep(machine.Together(1)[0])
		open := cluster.Open
		cluster.Open = func(ctx context.Context, settings []byte) (link.Transport, error) {
			transport, err := open(ctx, settings)
			if err == nil {
				machine.Keep(transport.Shares()[0])
			}
			return transport, err
		}
		return lead(cluster)
	}
}

// spawn calls lead with a cluster of new processes, and then ends them.
func spawn(model sim.AnyModel, where Options, lead func(link.Cluster) error) error {
	where = Options{Sites: where.Sites, LostAfter: where.LostAfter, JoinWithin: where.JoinWithin}.withDefaults()
	if where.Sites < 1 || where.Sites > maxLocal {
		return &kernel.InputError{Err: fmt.Errorf("%d sites: one machine can have from 1 to %d", where.Sites, maxLocal)}
	} else if err := where.check(); err != nil {
		return &kernel.InputError{Err: err}
	}
	if where.Sites > 1 && os.Getenv(childEnv) != "" {
		return errors.New("this process was started as a site: the program must call site.Serve before site.Run")
	}
	b := &localRun{Options: where, model: core.SpecOf(model).Name}
	err := lead(link.Cluster{Sites: where.Sites, Open: b.open})
	b.end(err)
	return err
}

// localRun is the processes of one local run.
type localRun struct {
	Options
	model    string
	mesh     *mesh
	children []*os.Process
	exited   sync.WaitGroup
}

func (b *localRun) open(ctx context.Context, settings []byte) (_ link.Transport, err error) {
	child := childSettings{Model: b.model, Sites: b.Sites, Secret: rand.Text()}
	m := child.member(b.LostAfter)
	defer func() {
		if err != nil {
			b.kill() // or each would report it
		}
		m.turnAway(err)
	}()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	child.First = listener.Addr().String()

	ctx, died := context.WithCancelCause(ctx)
	defer died(nil)
	for child.Rank = 1; child.Rank < b.Sites; child.Rank++ {
		if err := b.start(child, died); err != nil {
			return nil, fmt.Errorf("starting site %d: %w", child.Rank, err)
		}
	}
	ctx, cancel := joinWithin(ctx, b.JoinWithin)
	defer cancel()
	if err = m.open(ctx, listener); err == nil {
		b.mesh, err = m.lead(ctx, settings)
	}
	return b.mesh, err
}

func joinWithin(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	return withinAwake(ctx, limit, fmt.Errorf("the sites did not join within %v", limit))
}

var thisMachine = machine.This

func (child childSettings) member(lostAfter time.Duration) *member {
	return &member{
		greeting: greeting{Protocol: protocol, Rank: child.Rank, Sites: child.Sites, Model: child.Model, Machine: thisMachine(), Arithmetic: program.Arithmetic()},
		keys:     &keyring{secret: child.Secret, drawn: true}, lostAfter: lostAfter,
		conns: make([]net.Conn, child.Sites), greetings: make([]greeting, child.Sites),
	}
}

func (b *localRun) start(child childSettings, died context.CancelCauseFunc) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), fmt.Sprintf("%s=%d", childEnv, child.Rank))
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	// The pipe stays open, so that the child notices if this process dies.
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	b.children = append(b.children, cmd.Process)
	b.exited.Go(func() {
		_ = cmd.Wait() // the state says it all
		died(lost(child.Rank, "its process ended ("+cmd.ProcessState.String()+")"))
	})
	return json.NewEncoder(stdin).Encode(child)
}

// end waits for the children, and kills those that take too long.
func (b *localRun) end(err error) {
	grace := 5 * time.Second
	if err != nil {
		grace = 1500 * time.Millisecond
	}
	defer afterAwake(grace, b.kill)()
	if b.mesh != nil {
		b.mesh.close(err)
	}
	b.exited.Wait()
}

func (b *localRun) kill() {
	for _, child := range b.children {
		_ = child.Kill() // it may have ended already
	}
}

// Serve returns at once, unless [Run] started this process. Then it plays its
// site's part with one of the models, and exits. Call it first in main, or in
// TestMain.
func Serve(models ...sim.AnyModel) {
	if os.Getenv(childEnv) == "" {
		return
	}
	// The first site reports what went wrong, unless it is what went wrong.
	reported, err := serve(models)
	if err != nil && !reported {
		fmt.Fprintf(os.Stderr, "timelock: site %s: %v\n", os.Getenv(childEnv), err)
	}
	if err != nil {
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(models []sim.AnyModel) (reported bool, err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var child childSettings
	stdin := bufio.NewReader(os.Stdin)
	if line, err := stdin.ReadBytes('\n'); err != nil || json.Unmarshal(line, &child) != nil {
		return false, fmt.Errorf("%s is set, but no run started this process", childEnv)
	}
	i := slices.IndexFunc(models, func(m sim.AnyModel) bool { return core.SpecOf(m).Name == child.Model })
	if i < 0 {
		return false, fmt.Errorf("site.Serve was not given the model %q", child.Model)
	}
	joining, orphaned := context.WithCancelCause(context.Background())
	go func() {
		_, _ = io.Copy(io.Discard, stdin)
		orphaned(lost(0, "its process ended"))
	}()
	m := child.member(0) // the first site says when a site is lost
	joined, settings, err := m.follow(joining, child.First, "")
	if err == nil {
		err = follow(ctx, models[i], harness.Harness{Settings: settings, Transport: joined, OwnsProcess: true})
		joined.close(err)
	}
	gone, ok := errors.AsType[*LostError](err)
	return m.mesh != nil && (!ok || gone.Site != 0), err
}
