package kernel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/timelock-sim/timelock/internal/link"
	"github.com/timelock-sim/timelock/internal/wire"
	"github.com/timelock-sim/timelock/kernel/internal/node"
)

// All sites build the model at once. The first tells the others the options before it begins,
// then each input file as its build reads it, and at last how the run is to go.

// notice is one of those that follow the options.
type notice struct {
	Path string
	Data []byte
	// One of these is set in the last.
	Settings *node.Settings
	Failure  string
}

// followers are the other sites, as the first sees them while it builds.
type followers struct {
	link.Cluster
	ctx     context.Context
	cancel  context.CancelFunc
	errands node.Errands
	// transport and err are known once the first errand is done.
	transport link.Transport
	err       error
	running   bool
}

func newFollowers(ctx context.Context, cluster link.Cluster) *followers {
	f := &followers{Cluster: cluster}
	f.Sites = max(f.Sites, 1)
	f.ctx, f.cancel = context.WithCancel(ctx)
	return f
}

// invite begins to join them, and has them build.
func (f *followers) invite(in inputs) {
	if f.Sites > 1 {
		in.Files = nil
		data := node.Encode(in)
		f.errands.Do(func() {
			if f.transport, f.err = f.Open(f.ctx, data); f.err != nil {
				f.transport = nil
			}
		})
	}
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
	if f.errands.Wait(); f.transport != nil && !f.running {
		f.tell(notice{Failure: cmp.Or(why, context.Canceled).Error()})
		f.errands.Wait()
	}
}

// leader is the first site, as another sees it while it builds.
type leader struct {
	lane     io.Reader
	files    map[string][]byte
	settings *node.Settings
	err      error
}

// listen takes notices until it has what is wanted, or the last.
func (l *leader) listen(has func() bool) {
	for !has() && l.settings == nil && l.err == nil {
		var n notice
		data, err := wire.ReadParcel(l.lane, nil)
		if l.err = err; err == nil {
			l.err = node.Decoding.Unmarshal(data, &n)
		}
		if l.settings = n.Settings; n.Failure != "" {
			l.err = errors.New(n.Failure)
		} else if l.settings == nil && l.err == nil {
			l.files[n.Path] = n.Data
		}
	}
}

// readFile gives only what the first site's build has read.
func (l *leader) readFile(path string, _ int64) ([]byte, error) {
	has := func() bool { _, ok := l.files[path]; return ok }
	if l.listen(has); !has() {
		return nil, fmt.Errorf("%s: %w", path, os.ErrNotExist)
	}
	return l.files[path], nil
}
