package film

import (
	"cmp"
	"math/bits"
	"slices"
	"strings"
	"unicode"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// sample decides whose stories are kept. At first it keeps everybody's. When they fill the room, makeRoom keeps fewer
// clients or a shorter time.
type sample struct {
	// room and used are in bytes of a page, roughly.
	room, used int
	// The stories cover the time from since to until. A sample that slides makes room by moving since on, and so never
	// ends.
	since, until, warmup core.Time
	slides               bool
	followed             []*client
	kinds                []*kind
	// named finds a kind by its own name, and as a cache, by the names of some of its clients.
	named map[string]*kind
	// wishes are the names of the clients to follow in any case, and namedUsed is the bytes of those stories.
	wishes    []wish
	namedUsed int
}

// kind is the clients with like names.
type kind struct {
	index int
	name  string
	// thinned is how often the kind has been halved: one client in 2 to that power is followed.
	thinned int
	// alive counts the followed clients that have not ended, and peak is the most that there were at once.
	alive, peak int
	// count is the number of all its clients, followed or not.
	count int64
	// used is its part of the sample's used.
	used int
	// travels means that one of its clients has travelled on a map.
	travels bool
}

const (
	// These are about how many bytes of a page go to a client, to a step, and to each other client that a step names.
	clientSize = 85
	stepSize   = 36
	otherSize  = 12
	// crowd is how many clients of a kind there must be for half of them to give the same picture.
	crowd = 300
	// maxKinds includes the kind "others", which takes all for which there is no room.
	maxKinds = 12
	// maxName is the longest name that is shown whole, in bytes.
	maxName = 100
	// maxNamed bounds the cache of clients' names.
	maxNamed = 1 << 12
)

// kindFor returns the kind for a client's name, and adds that kind if it is new.
func (s *sample) kindFor(name string) *kind {
	if k := s.named[name]; k != nil {
		return k
	}
	// "ship 3 (Curlew)" and "Oslo.ship" are both ships.
	plain := name
	if i := strings.IndexAny(plain, "(["); i >= 0 {
		plain = plain[:i]
	}
	plain = plain[strings.LastIndexAny(plain, "./")+1:]
	if i := strings.IndexFunc(plain, unicode.IsDigit); i >= 0 {
		plain = plain[:i]
	}
	plain = clip(cmp.Or(strings.Trim(plain, " _-#:"), "client"))
	if s.named[plain] == nil && len(s.kinds) >= maxKinds-1 {
		plain = "others"
	}
	k := s.named[plain]
	if k == nil {
		k = &kind{index: len(s.kinds), name: plain}
		s.named[plain] = k
		s.kinds = append(s.kinds, k)
	}
	if len(s.named) < maxNamed {
		s.named[strings.Clone(name)] = k
	}
	return k
}

// clip keeps the end of a long name, which is the part that tells.
func clip(name string) string {
	if len(name) > maxName {
		return "…" + strings.ToValidUTF8(name[len(name)-maxName:], "")
	}
	return name
}

// samples reports whether a client is among those of its kind that are followed. It goes by a hash of the client's key,
// so each thinning keeps about half of those that the last one kept.
func (k *kind) samples(c *client) bool { return bits.TrailingZeros64(mix.Two(c.key, 1)) >= k.thinned }

// enrol counts a new client, and follows it if it is in the sample.
func (s *sample) enrol(c *client) {
	k := s.kindFor(c.name)
	c.kind = k
	k.count++
	if s.until == vtime.Forever && k.samples(c) {
		c.followed = true
		s.followed = append(s.followed, c)
		k.alive++
		k.peak = max(k.peak, k.alive)
		s.charge(c, clientSize)
	}
}

// dismiss counts out a client that has ended. Its story stays.
func (s *sample) dismiss(c *client) {
	if c.followed {
		c.kind.alive--
	}
}

// charge counts some bytes of a client's story against the room.
func (s *sample) charge(c *client, size int) {
	if c.named {
		s.namedUsed += size
		return
	}
	s.used += size
	c.kind.used += size
}

// addStep adds a step to a client's story and returns it. It returns nil if that story is not being kept.
func (s *sample) addStep(c *client, next step) *step {
	if c.named && s.namedUsed > namedRoom {
		c.until = min(c.until, next.from)
	}
	_, until := s.told(c)
	if !c.followed || until != vtime.Forever {
		return nil
	}
	c.steps = append(c.steps, new(next))
	s.charge(c, stepSize)
	return c.steps[len(c.steps)-1]
}

// told returns the time that a client's story covers.
func (s *sample) told(c *client) (since, until core.Time) {
	if c.named {
		return c.since, c.until
	}
	return s.since, s.until
}

// makeRoom is called when the stories have filled the room. If it can, it halves the kind that takes the most.
// Otherwise a sliding sample forgets the older half of its time. Any other forgets the warm-up, and after that ends its
// stories.
func (s *sample) makeRoom(now core.Time) {
	if s.until != vtime.Forever {
		return
	}
	k := slices.MaxFunc(s.kinds, func(a, b *kind) int { return a.used - b.used })
	switch {
	case s.canThin(k):
		k.thinned++
		k.peak = k.peak / 2
	case s.since < min(now, s.warmup) && !s.slides:
		s.since = min(now, s.warmup)
	case s.slides && now > s.since:
		s.since += (now - s.since + 1) / 2
	case s.slides: // there is no past left to forget
		k.thinned++
	default:
		s.until = now
		return
	}
	s.prune()
}

// canThin reports whether the picture would lose little with half of a kind: either many of them are there at once,
// or they are many in all and stay put on a map across which others travel.
func (s *sample) canThin(k *kind) bool {
	if k.peak >= crowd {
		return true
	}
	anyTravels := slices.ContainsFunc(s.kinds, func(other *kind) bool { return other.travels })
	return anyTravels && !k.travels && k.count>>k.thinned >= crowd
}

// prune drops the clients and the steps that have fallen out of the sample, and counts the rest afresh.
func (s *sample) prune() {
	s.used = 0
	for _, k := range s.kinds {
		k.used, k.alive = 0, 0
	}
	s.followed = slices.DeleteFunc(s.followed, func(c *client) bool {
		if c.named {
			return false
		}
		c.followed = c.kind.samples(c) && c.ended >= s.since
		if !c.followed {
			c.steps = nil
			return true
		}
		c.steps = slices.DeleteFunc(c.steps, func(st *step) bool { return st.to < s.since })
		s.charge(c, clientSize)
		if c.ended == vtime.Forever {
			c.kind.alive++
		}
		for _, st := range c.steps {
			s.charge(c, stepSize+otherSize*len(st.others))
		}
		return false
	})
}
