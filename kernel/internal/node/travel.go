package node

import (
	"errors"
	"fmt"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/rebuild"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/kernel/internal/snapshot"
)

// A client that travels to another kernel goes asleep, and behind what it has sent. Within a
// site it goes as it is, stack and all. Between sites it goes as a snapshot, and is rebuilt.
//
// A site's kernels share one shelf of stacks, and a replay may borrow the memory of a maker that is
// alive. So if the site has other kernels, they are held at their next look at the inbox meanwhile.

// travellers is a kernel's account of them.
type travellers struct {
	leaving []*core.Client
	porter  *snapshot.Porter
	// rebuildsInTurn means that the kernel holds its site's replaying for reading while it works.
	rebuildsInTurn bool
	sweeping
}

// SeeOff takes a client that belongs to no host any more, and sends it when the kernel next
// speaks. It may still be on its way to sleep.
func (k *Kernel) SeeOff(c *core.Client) {
	k.leaving = append(k.leaving, c)
	k.Agreement.Sent(int(k.Home[c.Group]), c.Now)
	k.Effort.RemoteMessages++
}

// shipTravellers is called while none of the kernel's clients runs.
func (k *Kernel) shipTravellers() {
	for _, c := range k.leaving {
		to := int(k.Home[c.Group])
		k.frames[to] = k.item(to, travellerItem)
		if peer := k.site.kernels[to]; peer != nil {
			k.frames[to] = wire.Word(k.frames[to], c.Key)
			k.site.guests.Store(c.Key, c)
			continue
		}
		k.nameGrowth(rebuild.ClientGrowth(c))
		k.exclusively(func() {
			var err error
			k.frames[to], err = k.ownPorter().Append(k.frames[to], c, to)
			if err != nil {
				k.site.abort(fmt.Errorf("%q cannot travel to another site: %w", c.Path(), err), true)
			}
			k.Release(c)
		})
	}
	clear(k.leaving)
	k.leaving = k.leaving[:0]
}

func (k *Kernel) ownPorter() *snapshot.Porter {
	if k.porter == nil {
		k.porter = snapshot.NewPorter(k.Host, k.ID)
	}
	return k.porter
}

func (k *Kernel) readTraveller(r *wire.Reader, from int) {
	var c *core.Client
	var err error
	if k.site.kernels[from] != nil {
		guest, _ := k.site.guests.LoadAndDelete(r.Word())
		c, _ = guest.(*core.Client)
		k.Shed()
	} else if data := r.Bytes(); k.Sound() {
		k.exclusively(func() { c, err = k.ownPorter().Rebuild(data, from) })
	}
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

// exclusively calls f while the site's other kernels rest.
func (k *Kernel) exclusively(f func()) {
	lock := &k.site.replaying
	if k.rebuildsInTurn {
		lock.RUnlock()
		defer lock.RLock()
		lock.Lock()
		defer lock.Unlock()
	}
	f()
}

// resting lets another kernel have the site to itself during f.
func (k *Kernel) resting(f func()) {
	lock := &k.site.replaying
	if k.rebuildsInTurn {
		lock.RUnlock()
		defer lock.RLock()
	}
	f()
}

// dropTravellers unwinds those that never arrived, and those on the shelf, once all the site's kernels have ended.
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
	if shelf != nil && (s.rank == 0 || !s.OwnsProcess) { // any other process now ends, stacks and all
		shelf.Sweep(k.Host)
	}
	k.Fibers.Close()
}
