package rebuild

import (
	"math"
	"slices"
	"sync"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/value"
)

// A client's receiver, and the state of a Loop, may be memory that the build made. Each site
// has one copy of that. A closure that comes from another site is made by replaying its
// maker, which may be alive here or have been here before. So a site remembers how each maker's
// memory began, lends it to the replay, and afterwards keeps the later of the two states.

// lenders has the memory of those clients, by key.
type lenders struct {
	mu   sync.Mutex
	kept map[uint64]*kept
}

// lends reports whether a client can be replayed on a site more than once, other than by a rollback.
func (k *Keeper) lends() bool { return k.world.Travels && (k.world.Portable || k.world.Resumed) }

func (l *lenders) of(key uint64) *kept {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.kept[key]
}

func (l *lenders) set(key uint64, k *kept) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.kept == nil {
		l.kept = map[uint64]*kept{}
	}
	if l.kept[key] = k; k == nil {
		delete(l.kept, key)
	}
}

// stillAlive is how far the memory of a client has come while it is on the site.
const stillAlive = math.MaxUint64

// leaveMemory is called as a client ends, or leaves the site.
func (k *Keeper) leaveMemory(c *core.Client) {
	if keptBy(c).reached = c.Ops; c.Children == 0 {
		k.lenders.set(c.Key, nil)
	}
}

// borrowMemory readies a client for replays up to so many operations, and returns what follows them.
func (k *Keeper) borrowMemory(c *core.Client, upTo uint64) (giveBack func()) {
	if !k.lends() {
		k.noteReceiver(c)
		return func() {}
	}
	root, _ := k.ownReceiver(c.Body)
	old := k.lenders.of(c.Key)
	if old == nil || old.receiver != nil && old.receiver.At != root.At { // the maker's replay has made a new one
		k.noteReceiver(c)
		return func() {
			if old != nil && old.reached == stillAlive {
				k.lenders.set(c.Key, old)
			} else if kept := keptBy(c); kept != nil {
				kept.reached = upTo
			}
		}
	}
	if pastOf(c).kept = old; old.reached <= upTo {
		old.reached = upTo
		return func() {}
	}
	present, loops := make([]value.Image, 1+len(old.loops)), slices.Clone(old.loops)
	if r := old.receiver; r != nil {
		present[0].CaptureOwn(r.Root, r.limit, Env(&c.Object))
	}
	for i, l := range loops {
		if l.state.Type != nil {
			present[1+i].CaptureOwn(l.state, value.Limit{Shared: k.shared}, Env(&c.Object))
		}
	}
	return func() {
		for i := range present {
			present[i].Restore()
		}
		old.loops = loops
	}
}

// MayLend reports whether a replay may want the client's memory whenever its kernel rests.
func MayLend(c *core.Client) bool { return keptBy(c) != nil && keeperOf(c.Host).lends() }
