package kernel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/node"
	"github.com/timelock-sim/timelock/sim"
)

func init() { hooks.Follow = follow }

// follow plays the part of any site but the first.
func follow(ctx context.Context, model sim.AnyModel, invitation []byte, transport link.Transport) error {
	j := &job{model: model}
	j.OwnsProcess = hooks.Of(ctx).OwnsProcess
	j.Settings = new(settings.Settings)
	if err := node.Decoding.Unmarshal(invitation, j.Settings); err != nil {
		return fmt.Errorf("site %d cannot read the first site's settings: %w", transport.Site(), err)
	}
	first := leader{lane: transport.Lane(0, link.Inputs), files: map[string][]byte{}}
	err := j.resolveParams()
	if err == nil {
		outside := core.Outside{ReadFile: first.readFile}
		if j.Resumed {
			outside.KeptTable = first.keptTable
		}
		err = j.build(outside)
	}
	// Wait for the last notice even after an error. If the first site's build has failed too, it reports that itself.
	first.listen(func() bool { return false })
	if first.err != nil {
		return first.err
	}
	if err == nil {
		*j.Settings = *first.settings
		err = j.makePlan()
	}
	if err != nil {
		node.Refuse(transport, fmt.Errorf("site %d could not build the model: %w", transport.Site(), err))
		return err
	}
	_, err = j.makeRunnable().Run(ctx, transport)
	return err
}

// leader is the first site, as another sees it while it builds.
type leader struct {
	lane     io.Reader
	files    map[string][]byte
	settings *settings.Settings
	err      error
}

// listen reads notices until has is true, or the last has come.
func (l *leader) listen(has func() bool) {
	for !has() && l.settings == nil && l.err == nil {
		var n notice
		data, err := wire.ReadParcel(l.lane, nil)
		l.err = err
		if err == nil {
			l.err = node.Decoding.Unmarshal(data, &n)
		}
		l.settings = n.Settings
		if n.Failure != "" {
			l.err = errors.New(n.Failure)
		} else if l.settings == nil && l.err == nil {
			l.files[n.Path] = n.Data
		}
	}
}

// readFile waits for an input file from the first site. A file that its build does not read does not exist.
func (l *leader) readFile(path string, _ int64) ([]byte, error) {
	has := func() bool {
		_, ok := l.files[path]
		return ok
	}
	l.listen(has)
	if !has() {
		return nil, fmt.Errorf("%s: %w", path, os.ErrNotExist)
	}
	return l.files[path], nil
}

// keptTable waits for a table from the first site's checkpoint. It returns nil if that has none.
func (l *leader) keptTable(key string) []byte {
	data, _ := l.readFile(tablePrefix+key, 0) // the build then reads the file
	return data
}
