package rebuild

import (
	"sync"

	"github.com/timelock-sim/timelock/internal/engine/core"
)

// Shelf is what a site keeps of clients that are not there, or may not stay: the stacks of those
// that have left, the stacks of makers that it has followed, and the closures that those have passed.
//
// The site on which a traveller ends tells the others, which [Shelf.Free] its stack at once. That
// does not do for a maker, whose children may still need it, nor for a closure whose client never
// left its site. So now and then the kernels list the clients that are still [Needed], and each site
// sweeps the others off its shelf.
//
// One kernel uses it at a time.
type Shelf struct {
	clients map[uint64]*shelved
	stacks  int
	// followers has the twin that follows each monitor's inputs.
	followers map[*core.Monitor]*follower

	// ended lists the travellers that the other sites have yet to hear of. Any thread may add to it.
	ended   []uint64
	endedMu sync.Mutex
}

// shelved is one client's place on the shelf.
type shelved struct {
	// body is nil for a kind.
	body func(*core.Handle)
	// hasRun means that its code has run on this site, and past is then what its stacks there share.
	hasRun bool
	past   *clientPast
	// stack is nil while the client lives here, and after it has ended here.
	stack *core.Client
	// needed is set during a sweep.
	needed bool
}

func newShelf() *Shelf {
	return &Shelf{clients: map[uint64]*shelved{}, followers: map[*core.Monitor]*follower{}}
}

// SiteShelf returns that of a host's site. It is nil if no client can come there.
func SiteShelf(h *core.Host) *Shelf {
	if h.Keeper == nil {
		return nil
	}
	return keeperOf(h).shelf
}

// BorrowShelf returns the site's, or if it has none, one that done clears.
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

// setStack takes nil for a stack that leaves the shelf.
func (s *Shelf) setStack(place *shelved, c *core.Client) {
	if place.stack != nil {
		s.stacks--
	}
	if c != nil {
		s.stacks++
	}
	place.stack = c
}

func (s *Shelf) placeOf(key uint64) *shelved {
	place := s.clients[key]
	if place == nil {
		place = new(shelved)
		s.clients[key] = place
	}
	return place
}

// keepClosure keeps the first that a site has made for a client, since its code may have run on that.
func (s *Shelf) keepClosure(key uint64, body func(*core.Handle)) {
	place := s.placeOf(key)
	if place.body == nil {
		place.body = body
	}
}

// KeepStart takes the closure of a start that is another site's to make. s may be nil.
func (s *Shelf) KeepStart(m *core.Message) {
	if s != nil && m.Kind == core.Start && m.Body != nil {
		s.keepClosure(m.To.Key, m.Body)
	}
}

func (k *Keeper) Shelve(h *core.Host, c *core.Client) {
	isAlive := c.Phase == core.Waiting || c.Phase == core.Paused
	if !isAlive || c.Options&core.Homebound != 0 {
		h.Drop(c)
		return
	}
	LastOf(c.Log).Share() // the Loops on its stack hold on to parts of it
	place := k.shelf.placeOf(c.Key)
	place.body, place.hasRun = c.Body, true
	k.shelf.setStack(place, c)
}

func (s *Shelf) noteEnd(key uint64) {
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
	place := s.clients[key]
	delete(s.clients, key)
	if place != nil && place.stack != nil {
		h.Drop(place.stack)
		s.setStack(place, nil)
		h.Shed()
	}
}

// Need marks a client that the next sweep is to spare.
func (s *Shelf) Need(key uint64) {
	place := s.clients[key]
	if place != nil {
		place.needed = true
	}
}

// Sweep frees all but the clients that have been marked since the last.
func (s *Shelf) Sweep(h *core.Host) {
	for key, place := range s.clients {
		if place.needed {
			place.needed = false
		} else {
			s.Free(h, key)
		}
	}
	for _, f := range s.followers {
		f.close(h)
	}
	clear(s.followers)
}

// Needed lists the clients that a host's own clients and queued starts may yet need on any site:
// themselves, and their makers. bulk is about how many notes a sweep would have kernels forget, and send again.
func Needed(h *core.Host, queued []*core.Message) (keys []uint64, bulk int) {
	longest := map[uint64]int{} // of each maker's logs
	inputs := map[*Inputs]bool{}
	addMakers := func(p *StartPoint) {
		for ; p != nil && p.Birth != nil; p = p.Birth.StartPoint {
			key := p.Birth.Address.Key
			known, seen := longest[key]
			longest[key] = max(known, forgettable(p.Log))
			if seen {
				return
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
		bulk += forgettable(LastOf(c.Log))
		addMakers(StartPointOf(c.StartPoint))
	}
	for _, m := range queued {
		if m.Kind == core.Start {
			keys = append(keys, m.To.Key)
			addMakers(StartPointOf(m.StartPoint))
		}
	}
	for _, m := range h.Monitors {
		if peek(m).inputs != nil {
			inputs[peek(m).inputs] = true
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

// forgettable is the length of a log, unless kernels remember it for as long as its client is needed.
func forgettable(log *Note) int {
	if log.IsCut() {
		return log.Len()
	}
	return 0
}
