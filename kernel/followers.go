package kernel

import (
	"cmp"
	"context"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// All sites build the model at the same time, each for itself. The first site, the leader, sends the others an
// invitation with the settings before it begins. It then sends each input file as its own build reads it. Last it
// sends the settings again, as the build and the placement have completed them.

// tablePrefix marks the path of a notice that holds a table from a checkpoint. No file's path has it.
const tablePrefix = "\x00"

// notice is a message from the first site that follows the invitation. All but the last hold an input file or a table.
type notice struct {
	Path string
	Data []byte
	// One of these is set in the last.
	Settings *settings.Settings
	Failure  string
}

// followers are the other sites, as the first sees them while it builds.
type followers struct {
	link.Cluster
	cancel  context.CancelFunc
	errands node.Errands
	// transport and err are known once the first errand is done.
	transport link.Transport
	err       error
	// running means that they have been told to begin.
	running bool
}

// invite begins, in the background, to join the other sites and have them build. It returns at once.
func invite(ctx context.Context, cluster link.Cluster, s *settings.Settings) *followers {
	f := &followers{Cluster: cluster}
	ctx, f.cancel = context.WithCancel(ctx)
	if f.Sites > 1 {
		invitation := node.Encode(s)
		f.errands.Do(func() {
			f.transport, f.err = f.Open(ctx, invitation)
			if f.err != nil {
				f.transport = nil
			}
		})
	}
	return f
}

// begin sends the completed settings, on which the other sites start to run.
func (f *followers) begin(s *settings.Settings) error {
	f.tell(notice{Settings: s})
	f.running = f.await() == nil
	return f.err
}

// tell sends a notice to every other site, in the background.
func (f *followers) tell(n notice) {
	if f.Sites > 1 {
		f.errands.Do(func() {
			data := node.Encode(n)
			for site := 1; site < f.Sites && f.err == nil; site++ {
				f.err = wire.WriteParcel(f.transport.Lane(site, link.Inputs), data)
			}
		})
	}
}

// await returns when they have joined, and have been told everything so far.
func (f *followers) await() error {
	f.errands.Wait()
	return f.err
}

// dismissGrace is how long a run that has failed waits for its sites to join, so that they can be told why. A site
// that is waiting to join tries again within half a second.
const dismissGrace = time.Second

// dismiss tells the other sites why the run will not begin, unless it has begun.
func (f *followers) dismiss(why error) {
	giveUp := time.AfterFunc(dismissGrace, f.cancel)
	defer giveUp.Stop()
	defer f.cancel()
	f.errands.Wait()
	if f.transport != nil && !f.running {
		f.tell(notice{Failure: cmp.Or(why, context.Canceled).Error()})
		f.errands.Wait()
	}
}
