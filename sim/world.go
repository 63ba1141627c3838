package sim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/io/safefile"
)

// World is where a model's build function declares things. It is not to be used
// after build returns. A mistake in a declaration, such as a name used twice,
// fails the build.
type World core.Scope

func (w *World) open() (*core.World, int32) { return (*core.Scope)(w).Open() }

// Group returns the world as seen from the named group: the objects declared through it belong to that group. The
// objects of a group always run together, on one kernel, and are moved between kernels only as a whole. An object
// declared outside any group is a group of its own.
func (w *World) Group(name string) *World {
	world, _ := w.open()
	return (*World)(world.In(name))
}

// Option is a property of an object.
type Option uint8

const (
	// Daemon marks a client that may still be waiting when the run finishes, such as a server. That is then no
	// deadlock.
	Daemon = Option(core.Daemon)
	// NoRollback marks an object that Time Warp does not run ahead with. It takes a message only once no earlier one
	// can come, so it is never saved, undone or replayed.
	NoRollback = Option(core.NoRollback)
)

// Start declares a client that starts at time 0. Its name must be unique.
func (w *World) Start(name string, body func(p *Process), options ...Option) {
	world, group := w.open()
	if body == nil {
		world.Refuse(fmt.Errorf("client %q has no function", name))
	}
	world.DeclareClient(group, name, core.Combine(options), asBody(body))
}

// Until sets the default end of a run, which applies if the run is not given one, as by --until.
func (w *World) Until(t Time) {
	world, _ := w.open()
	world.DefaultUntil = core.Time(t)
	if t <= 0 {
		world.Refuse(fmt.Errorf("the default end, %v, must be after time 0", t))
	}
}

// Lookahead promises that whatever an object sends to another group is stamped
// at least d after the last message that this object received. Calls, posts,
// starts and replies all count. Kernels can then run a window of d without
// asking each other.
//
// On a group it covers that group's objects. On the whole world it covers every
// group that makes no promise of its own. Every engine checks the promise.
func (w *World) Lookahead(d Time) {
	world, group := w.open()
	world.Promise(group, core.NoGroup, core.Time(d))
}

// LookaheadTo is Lookahead for what this group sends to one other group. It overrides a longer route, so with 0 in both
// directions, the two groups may talk at once.
func (w *World) LookaheadTo(other *World, d Time) {
	world, from := w.open()
	_, to := other.open()
	if from == core.NoGroup || to == core.NoGroup || from == to {
		world.Refuse(errors.New("LookaheadTo needs two different groups, each from World.Group"))
		return
	}
	world.Promise(from, to, core.Time(d))
}

// ReadFile returns an input file. Only the first site of a run needs to have it.
func (w *World) ReadFile(path string) ([]byte, error) {
	world, _ := w.open()
	data, err := world.ReadFile(path, safefile.MaxInput)
	// The build may change its copy. Other runs of a study, and checkpoints, need the file as it was.
	return bytes.Clone(data), err
}

// Replication is the number of this run among its seed's replications, from 0.
func (w *World) Replication() int {
	world, _ := w.open()
	return int(world.Replication)
}

// Warmup sets the default warm-up, which applies if the run is not given one. Statistics are kept only from that time
// on.
func (w *World) Warmup(t Time) {
	world, _ := w.open()
	world.Warmup = cmp.Or(world.Warmup, core.Time(t))
	if t < 0 {
		world.Refuse(fmt.Errorf("the default warm-up, %v, is negative", t))
	}
}
