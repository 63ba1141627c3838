package rebuild

import (
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Shelf is what a site keeps so that it can rebuild the clients that come to it: the stacks of travellers that
// have left, the stacks of makers that it has followed, and the closures that those makers started.
//
// Things are freed in two ways. The site on which a traveller ends tells the others, which call [Shelf.Free] for it
// as soon as they hear. That does not do for a client that has started others, since it may yet have to be followed
// for their closures. Nor does it do for a closure whose client never crossed, since no site announces its end. So
// now and then the kernels list the clients that are still [Needed], and [Shelf.Sweep] frees all the others on each
// site.
//
// The kernels of a site share its shelf, and only one may use it at a time.
type Shelf struct {
	// clients has a slot for each client's key, and stacks counts the slots that have a stack.
	clients map[uint64]*shelfSlot
	stacks  int
	// followers has the twin that follows each monitor's inputs.
	followers map[*core.Monitor]*follower

	// ended lists the travellers that the other sites have yet to hear of. Any thread may add to it.
	ended   []uint64
	endedMu sync.Mutex
}

// shelfSlot is what the shelf has of one client.
type shelfSlot struct {
	// body is the client's function or closure on this site. It is nil for a kind.
	body func(*core.Handle)
	// hasRun means that the client's code has run on this site.
	hasRun bool
	// past is that of the client when it last came here. It serves a replay that is needed while the
	// stack is off the shelf.
	past *clientPast
	// stack is a client that no host runs, and that only replays move on. It is nil before the client's code has
	// run on this site, while the client lives here, and after it has ended here.
	stack *core.Client
	// needed means that the next sweep is to spare the slot.
	needed bool
}

func newShelf() *Shelf {
	return &Shelf{clients: map[uint64]*shelfSlot{}, followers: map[*core.Monitor]*follower{}}
}

// SiteShelf returns the shelf of a host's site. It is nil if no client can come there.
func SiteShelf(h *core.Host) *Shelf {
	if h.Keeper == nil {
		return nil
	}
	return keeperOf(h).shelf
}

// BorrowShelf returns the site's shelf. If the site has none, it returns a temporary one, which done clears.
func BorrowShelf(h *core.Host) (s *Shelf, done func()) {
	s = SiteShelf(h)
	if s != nil {
		return s, func() {}
	}
	s = newShelf()
	return s, func() { s.Sweep(h) }
}

// StackBulk is about how many notes take as much memory as a stack.
const StackBulk = 32

// Bulk is about how many notes take as much memory as all that is on the shelf.
func (s *Shelf) Bulk() int { return len(s.clients) + s.stacks*StackBulk }

// setStack puts a stack in a slot, or with nil, takes it out.
func (s *Shelf) setStack(slot *shelfSlot, c *core.Client) {
	if slot.stack != nil {
		s.stacks--
	}
	if c != nil {
		s.stacks++
	}
	slot.stack = c
}

// ensureSlot returns a client's slot, which it makes if there is none.
func (s *Shelf) ensureSlot(key uint64) *shelfSlot {
	slot := s.clients[key]
	if slot == nil {
		slot = new(shelfSlot)
		s.clients[key] = slot
	}
	return slot
}

// addClosure puts a client's closure on the shelf, unless one is there. The first must stay, since the client's
// code may already have run on the variables that it captured.
func (s *Shelf) addClosure(key uint64, body func(*core.Handle)) {
	slot := s.ensureSlot(key)
	if slot.body == nil {
		slot.body = body
	}
}

// AddStart shelves the closure of a start that is handed over to another site, in case the client comes here
// later. It ignores any other message, and s may be nil.
func (s *Shelf) AddStart(m *core.Message) {
	if s != nil && m.Kind == core.Start && m.Body != nil {
		s.addClosure(m.To.Key, m.Body)
	}
}

// Shelve keeps the stack of a client that has left for another site, unless it can never be needed here again.
func (k *Keeper) Shelve(h *core.Host, c *core.Client) {
	isAlive := c.Phase == core.Waiting || c.Phase == core.Paused
	if !isAlive || c.Options&core.Homebound != 0 {
		h.Drop(c)
		return
	}
	LastOf(c.Log).Share() // the Loops on its stack hold on to parts of it
	slot := k.shelf.ensureSlot(c.Key)
	slot.body, slot.hasRun = c.Body, true
	k.shelf.setStack(slot, c)
}

// addEnded adds a traveller to those that TakeEnded will return.
func (s *Shelf) addEnded(key uint64) {
	s.endedMu.Lock()
	defer s.endedMu.Unlock()
	s.ended = append(s.ended, key)
}

// TakeEnded returns the travellers that have ended on this site since it was last called, and have no children.
func (s *Shelf) TakeEnded() []uint64 {
	s.endedMu.Lock()
	defer s.endedMu.Unlock()
	ended := s.ended
	s.ended = nil
	return ended
}

// Free gives up what the shelf has of a client, if anything.
func (s *Shelf) Free(h *core.Host, key uint64) {
	slot := s.clients[key]
	delete(s.clients, key)
	if slot != nil && slot.stack != nil {
		h.Drop(slot.stack)
		s.setStack(slot, nil)
		h.DropExcessSpares()
	}
}

// MarkNeeded marks a client that the next sweep is to spare.
func (s *Shelf) MarkNeeded(key uint64) {
	slot := s.clients[key]
	if slot != nil {
		slot.needed = true
	}
}

// Sweep frees every client that [Shelf.MarkNeeded] has not marked since the last sweep. It also frees all the
// followers, which can be made again from the inputs.
func (s *Shelf) Sweep(h *core.Host) {
	for key, slot := range s.clients {
		if slot.needed {
			slot.needed = false
		} else {
			s.Free(h, key)
		}
	}
	for _, f := range s.followers {
		f.close(h)
	}
	clear(s.followers)
}

// Needed lists the keys of the clients that no site may sweep away, as far as one host knows: its own clients that
// are not homebound, those whose starts it has queued, and the makers of both.
//
// bulk is what a sweep would cost, in notes. Kernels remember what they have sent each other, so that a later
// crossing need carry only what is new. A sweep makes them forget the inputs, and the logs that have save points,
// so they must send those again.
func Needed(h *core.Host, queued []*core.Message) (keys []uint64, bulk int) {
	longest := map[uint64]int{} // for each maker, the most forgettable notes in any of its start points
	inputs := map[*Inputs]bool{}
	addMakers := func(p *StartPoint) {
		for ; p != nil && p.Birth != nil; p = p.Birth.StartPoint {
			key := p.Birth.Address.Key
			known, seen := longest[key]
			longest[key] = max(known, forgettableNotes(p.Log))
			if seen {
				return // its own makers have been added too
			}
		}
		if p != nil && p.Inputs != nil {
			inputs[p.Inputs] = true
		}
	}

	for c := range h.Clients.All() {
		if c.Options&core.Homebound != 0 {
			bulk++
			continue
		}
		keys = append(keys, c.Key)
		bulk += forgettableNotes(LastOf(c.Log))
		addMakers(StartPointOf(c.StartPoint))
	}
	for _, m := range queued {
		if m.Kind == core.Start {
			keys = append(keys, m.To.Key)
			addMakers(StartPointOf(m.StartPoint))
		}
	}
	for _, m := range h.Monitors {
		if readMonitorPast(m).inputs != nil {
			inputs[readMonitorPast(m).inputs] = true
		}
	}

	for key, notes := range longest {
		keys = append(keys, key)
		bulk += notes
	}
	for in := range inputs {
		bulk += in.Bulk()
	}
	return keys, bulk
}

// forgettableNotes returns how many of a log's notes a sweep makes the kernels forget. That is all of them if
// the log has a save point. Any other log they remember for as long as its client is needed.
func forgettableNotes(log *Note) int {
	if log.IsCut() {
		return log.Len()
	}
	return 0
}
