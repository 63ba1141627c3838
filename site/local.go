package site

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
	"github.com/timelock-sim/timelock/site/internal/join"
	"github.com/timelock-sim/timelock/site/internal/mesh"
)

// childEnv marks a process that Run started.
const childEnv = "TIMELOCK_CHILD"

// maxLocal is the most sites that Run starts on one machine.
const maxLocal = 256

// childSettings is what a child reads on its standard input, where, unlike on a
// command line or in the environment, no other process can see the secret.
type childSettings struct {
	Model       string
	Rank, Sites int
	First       string
	Secret      string
}

// spawn calls lead with a cluster of new processes, and then ends them.
func spawn(model sim.AnyModel, where Options, lead func(link.Cluster) error) error {
	where = Options{Sites: where.Sites, LostAfter: where.LostAfter, JoinWithin: where.JoinWithin}.withDefaults()
	if where.Sites < 1 || where.Sites > maxLocal {
		return &kernel.InputError{Err: fmt.Errorf("%d sites: one machine can have from 1 to %d", where.Sites, maxLocal)}
	}
	if err := where.check(); err != nil {
		return &kernel.InputError{Err: err}
	}
	if where.Sites > 1 && os.Getenv(childEnv) != "" {
		return errors.New("this process was started as a site: the program must call site.Serve before site.Run")
	}
	r := &localRun{Options: where, model: core.SpecOf(model).Name}
	err := lead(link.Cluster{Sites: where.Sites, Open: r.open})
	r.end(err)
	return err
}

// localRun is the processes of one local run.
type localRun struct {
	Options
	model    string
	mesh     *mesh.Mesh
	children []*os.Process
	exited   sync.WaitGroup
}

func (r *localRun) open(ctx context.Context, invitation []byte) (_ link.Transport, err error) {
	child := childSettings{Model: r.model, Sites: r.Sites, Secret: rand.Text()}
	m := child.member(r.LostAfter)
	defer func() {
		if err != nil {
			r.kill() // before they are turned away, or each would print the error too
		}
		m.TurnAway(err)
	}()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	child.First = listener.Addr().String()

	ctx, died := context.WithCancelCause(ctx)
	defer died(nil)
	for child.Rank = 1; child.Rank < r.Sites; child.Rank++ {
		if err := r.start(child, died); err != nil {
			return nil, fmt.Errorf("starting site %d: %w", child.Rank, err)
		}
	}
	ctx, cancel := join.Within(ctx, r.JoinWithin)
	defer cancel()
	r.mesh, err = m.Lead(ctx, listener, invitation)
	return r.mesh, err
}

func (child childSettings) member(lostAfter time.Duration) *join.Member {
	return join.New(join.Greeting{Rank: child.Rank, Sites: child.Sites, Model: child.Model}, child.Secret, true, lostAfter)
}

// start starts one site's process. died is called when that ends.
func (r *localRun) start(child childSettings, died context.CancelCauseFunc) error {
	cmd, err := program.Command(context.Background()) // end gives it a moment to exit by itself
	if err != nil {
		return err
	}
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
	r.children = append(r.children, cmd.Process)
	r.exited.Go(func() {
		_ = cmd.Wait() // the state says it all
		died(mesh.Lost(child.Rank, "its process ended ("+cmd.ProcessState.String()+")"))
	})
	return json.NewEncoder(stdin).Encode(child)
}

// These are how long the children get to exit, before they are killed.
const (
	graceAfterSuccess = 5 * time.Second
	graceAfterError   = 1500 * time.Millisecond
)

// end waits for the children, and kills those that take too long.
func (r *localRun) end(err error) {
	grace := graceAfterSuccess
	if err != nil {
		grace = graceAfterError
	}
	stop := mesh.AfterAwake(grace, r.kill)
	defer stop()
	if r.mesh != nil {
		r.mesh.Close(err)
	}
	r.exited.Wait()
}

func (r *localRun) kill() {
	for _, child := range r.children {
		_ = child.Kill() // it may have ended already
	}
}
