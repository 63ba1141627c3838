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

// All sites build the model at once. The first tells the others the settings before it begins,
// then each input file as its build reads it, and at last the settings again, completed.

// notice is one of those that follow the invitation.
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
	running   bool
}

// invite begins to join them, and has them build.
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

// begin tells them the settings as they are at last.
func (f *followers) begin(s *settings.Settings) error {
	f.tell(notice{Settings: s})
	f.running = f.await() == nil
	return f.err
}

// tell does not wait for them to listen.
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

// dismiss tells those that have joined why the run will not begin, unless it has.
func (f *followers) dismiss(why error) {
	// Those that are waiting to join try again within half a second.
	defer time.AfterFunc(time.Second, f.cancel).Stop()
	defer f.cancel()
	f.errands.Wait()
	if f.transport != nil && !f.running {
		f.tell(notice{Failure: cmp.Or(why, context.Canceled).Error()})
		f.errands.Wait()
	}
}
