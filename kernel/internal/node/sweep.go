package node

import (
	"math"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// A site keeps the stacks and closures of clients that may come to it, on its rebuild.Shelf. It is told when a
// traveller ends. But it is not told of makers, the clients that started others, nor of clients that never left their
// own site. So when any site's shelf has grown enough, the kernels stop together for a sweep. Each tells the others
// which clients it still needs, and every site frees the rest.
//
// A sweep costs time in proportion to what is alive. So the next is due only once that much more has gathered, and
// memory stays in proportion to what is alive too.

// sweeping is a kernel's part in sweeps. It measures memory as bulk, whose unit is one note of a log, or about a
// hundred bytes.
type sweeping struct {
	// The kernel asks for a sweep when its bulk exceeds sweepAt by leastSweep.
	sweepAt int
	// needed has what the kernels have listed, and alive is the bulk of all that.
	needed []uint64
	alive  int
}

const (
	// liveBulk is how much may gather for each client that a sweep has to look at.
	liveBulk = rebuild.StackBulk / 8
	// leastSweep is the least that a sweep is asked to free.
	leastSweep = 1024 * rebuild.StackBulk
)

// bulk is how much the site's shelf and this kernel's porter hold.
func (k *Kernel) bulk() int {
	bulk := rebuild.SiteShelf(k.Host).Bulk()
	if k.porter != nil {
		bulk += k.porter.Bulk()
	}
	return bulk
}

func (k *Kernel) wantsSweep() bool {
	if k.Sites == 1 || !k.World.Travels || k.pilot != nil {
		return false
	}
	if k.Check { // sweeps are to be checked too
		return k.bulk() > k.sweepAt/2
	}
	return k.bulk() > k.sweepAt+leastSweep
}

// sweep frees what no kernel needs. It takes four rounds, and reports whether the run is still sound.
func (k *Kernel) sweep() bool {
	if !k.barrier() { // it spreads the endings that the last GVT committed
		return false
	}
	if !k.GVT.Before(k.Limit) {
		return true
	}
	k.engine.Rest()
	if !k.barrier() { // all travellers have now arrived
		return false
	}
	k.announceNeeded()
	if !k.barrier() { // every kernel now has every list
		return false
	}
	if k.isFirstOnSite() {
		k.exclusively(k.sweepShelf)
	}
	k.ensurePorter().Sweep(k.needed)
	if !k.barrier() {
		return false
	}
	k.sweepAt = k.bulk()*3/2 + k.alive
	k.needed = nil
	k.alive = 0
	return true
}

// announceNeeded tells every kernel which clients this one still needs.
func (k *Kernel) announceNeeded() {
	queued := k.drain()
	keys, bulk := rebuild.Needed(k.Host, queued)
	for _, m := range queued {
		k.engine.Receive(m)
	}
	bulk += len(keys) * liveBulk
	k.needed = append(k.needed, keys...)
	k.alive += bulk
	k.sendToAll(neededItem, appendKeys(wire.Int(nil, bulk), keys))
}

func (k *Kernel) readNeeded(r *wire.Reader) {
	k.alive += r.Index(math.MaxInt)
	k.needed = readKeys(r, k.needed)
}

func appendKeys(b []byte, keys []uint64) []byte {
	b = wire.Int(b, len(keys))
	for _, key := range keys {
		b = wire.Word(b, key)
	}
	return b
}

func readKeys(r *wire.Reader, keys []uint64) []uint64 {
	for range r.Index(len(r.Rest) + 1) {
		keys = append(keys, r.Word())
	}
	return keys
}

// announceEnds has every site free the travellers that have ended on this one.
func (k *Kernel) announceEnds() {
	if k.Sites == 1 || !k.World.Travels {
		return
	}
	ended := rebuild.SiteShelf(k.Host).TakeEnded()
	if ended == nil {
		return
	}
	k.freeEnded(ended)
	for site := range k.Sites {
		if site != k.Site {
			to := slices.Index(k.Job.Plan.Site, site)
			k.frames[to] = appendKeys(k.item(to, endedItem), ended)
		}
	}
}

// freeEnded takes travellers that have ended off the site's shelf.
func (k *Kernel) freeEnded(ended []uint64) {
	shelf := rebuild.SiteShelf(k.Host)
	if shelf == nil {
		return
	}
	k.exclusively(func() {
		for _, key := range ended {
			shelf.Free(k.Host, key)
		}
	})
}

// sweepShelf frees all on the site's shelf but the clients that are needed.
func (k *Kernel) sweepShelf() {
	shelf := rebuild.SiteShelf(k.Host)
	for _, key := range k.needed {
		shelf.MarkNeeded(key)
	}
	shelf.Sweep(k.Host)
}
