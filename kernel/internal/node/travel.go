package node

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
)

// A traveller is a client that moves from one group to another. If the new group is another kernel's, the client must
// move too. Between two kernels of one site that is easy: the client is handed over as it is, stack and all, and the
// frame carries only its key.
//
// Between sites it is a crossing, and harder, since Go cannot send a stack to another process. What is sent instead is
// a snapshot with the client's log, which holds all that it has learnt from outside, such as the replies to its calls.
// The other site runs the client's function on that log, muted so that it sends nothing, until the new stack stands
// where the old one did. Package snapshot does the encoding, and package rebuild the replay. This file decides when
// they happen, and keeps the GVT from passing a traveller that is on its way.
//
// Say that a lorry is at a depot on site 0, that the harbour is on site 1, and that the route takes 30 each way.
//
//  1. At 100 the lorry calls Travel. That sets its clock to 130 and its group to the harbour, and puts it to sleep
//     until 130. The engine sees a wake for a group that is not its own, and takes the lorry out of its host.
//  2. QueueTraveller lists the lorry as leaving, and counts it as a message sent for 130, so the GVT cannot pass 130 before
//     site 1 has it. Whatever it does there could be felt here at 160, so timeLock lowers its bound to that.
//     Nothing is encoded yet, since this code may be running on the lorry's own stack.
//  3. Before the kernel next speaks in a round, shipTravellers puts the snapshot in the frame for site 1, behind
//     all that the lorry has sent there. Site 0 keeps the sleeping stack on its shelf, in case the lorry returns.
//  4. On site 1, readTraveller has the lorry replayed from its start to that call of Travel. The engine's Welcome
//     queues a wake for 130, and from then on the lorry is a client like any other.
//  5. At 200 it sets out again, to reach the depot at 230. This snapshot has only the part of the log that site 0
//     has not seen. The stack on the shelf there replays what happened from 130 to 200, and goes on at 230.
//  6. When the lorry ends, its site tells the other, which frees its stack (sweep.go).
//
// Under Time Warp, step 2 waits until the departure is committed, since a crossing cannot be undone.
//
// A site's kernels share one shelf, and a replay may borrow the memory of a live client that started the traveller. So
// a kernel needs its site to itself while it encodes or rebuilds. Each kernel holds the site's rebuildLock for reading
// while it works, and lets go whenever it looks at its inbox (whileIdle). The one that needs the site takes the lock
// for writing (exclusively).

// travellers is a kernel's account of the clients that leave it and come to it.
type travellers struct {
	// leaving has those that have been seen off, and are not yet in a frame.
	leaving []*core.Client
	// porter encodes and rebuilds them. It is made when it is first needed.
	porter *snapshot.Porter
	// usesRebuildLock is false if no kernel can be in another's way: the site has only one, or no traveller is ever
	// rebuilt.
	usesRebuildLock bool
	sweeping
}

// QueueTraveller takes a client that has been removed from its host, to be sent with the kernel's next frames. The client may
// still be running, on its way to sleep.
func (k *Kernel) QueueTraveller(c *core.Client) {
	k.leaving = append(k.leaving, c)
	k.Agreement.Sent(int(k.Home[c.Group]), c.Now)
	k.Effort.RemoteMessages++
}

// shipTravellers puts each leaving client in the frame for its new kernel. None of this kernel's clients may be
// running.
func (k *Kernel) shipTravellers() {
	for _, c := range k.leaving {
		to := int(k.Home[c.Group])
		k.frames[to] = k.item(to, travellerItem)
		if peer := k.site.kernels[to]; peer != nil {
			k.frames[to] = wire.Word(k.frames[to], c.Key)
			k.site.guests.Store(c.Key, c)
			continue
		}

		k.warnOfGrowth(rebuild.ClientGrowth(c))
		k.exclusively(func() {
			var err error
			k.frames[to], err = k.ensurePorter().Append(k.frames[to], c, to)
			if err != nil {
				k.site.abort(fmt.Errorf("%q cannot travel to another site: %w", c.Path(), err), true)
			}
			k.ReleaseToOtherSite(c)
		})
	}
	clear(k.leaving)
	k.leaving = k.leaving[:0]
}

func (k *Kernel) ensurePorter() *snapshot.Porter {
	if k.porter == nil {
		k.porter = snapshot.NewPorter(k.Host, k.ID)
	}
	return k.porter
}

// readTraveller gives the engine a client that has come from another kernel, and rebuilds it first if that kernel is
// on another site.
func (k *Kernel) readTraveller(r *wire.Reader, from int) {
	var c *core.Client
	var err error
	if k.site.kernels[from] != nil {
		guest, _ := k.site.guests.LoadAndDelete(r.Word())
		c, _ = guest.(*core.Client)
		k.DropExcessSpares()
	} else {
		data := r.Bytes()
		if k.CheckSound() {
			k.exclusively(func() { c, err = k.ensurePorter().Rebuild(data, from) })
		}
	}
	// A core.Departure means that the replay did not do what the log says.
	if d, departed := errors.AsType[*core.Departure](k.Broken); departed {
		k.Broken = fmt.Errorf("a traveller could not be rebuilt on site %d: %w", k.Site, d)
	}
	if c == nil || err != nil {
		r.Fail()
		return
	}
	if k.Checker != nil {
		k.Checker.Assert(!c.Now.Before(k.Checker.Floor), "the GVT never passes a traveller", nil)
	}
	k.engine.Welcome(c)
}

// exclusively calls f while the site's other kernels are idle, and keeps them so until it returns.
func (k *Kernel) exclusively(f func()) {
	lock := &k.site.rebuildLock
	if k.usesRebuildLock {
		lock.RUnlock()
		defer lock.RLock()
		lock.Lock()
		defer lock.Unlock()
	}
	f()
}

// whileIdle calls f, which must not touch the model's objects, and lets another kernel have the site meanwhile.
func (k *Kernel) whileIdle(f func()) {
	lock := &k.site.rebuildLock
	if k.usesRebuildLock {
		lock.RUnlock()
		defer lock.RLock()
	}
	f()
}

// dropTravellers unwinds the stacks of the travellers that never arrived, and those on the shelf. It is called once
// all the site's kernels have ended.
func (s *site) dropTravellers(local []*Kernel) {
	k := local[0]
	for _, c := range s.guests.Range {
		k.leaving = append(k.leaving, c.(*core.Client))
	}
	for _, other := range local {
		for _, c := range other.leaving {
			k.Drop(c)
		}
	}
	shelf := rebuild.SiteShelf(k.Host)
	if shelf != nil && s.processLivesOn() {
		shelf.Sweep(k.Host)
	}
	k.Fibers.Close()
}
