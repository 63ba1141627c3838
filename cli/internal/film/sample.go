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

// sample decides whose stories are kept. At first it is everybody's. When they fill the room, the kind that takes most
// of it is thinned by half, if enough of it would still be seen at once, or if it stays put on a map
// across which others travel. Otherwise the warm-up is forgotten, and at last the stories end there.
type sample struct {
	// room and used are in bytes of a page, roughly.
	room, used int
	// Stories cover the time from since to until. One that slides moves since on, and never ends.
	since, until, warmup core.Time
	slides               bool
	followed             []*client
	kinds                []*kind
	// named finds a kind by its name, or a client's.
	named map[string]*kind
}

// kind is the clients with like names.
type kind struct {
	index int
	name  string
	// One in 2 to the power of thinned is followed. alive counts those, and peak is the most at once.
	thinned, alive, peak int
	count                int64
	used                 int
	// travels means that it has done so on a map.
	travels bool
}

const (
	clientSize, stepSize, otherSize = 85, 36, 12
	// crowd is the fewest at once that are thinned.
	crowd    = 300
	maxKinds = 12
	maxName  = 100
)

func (s *sample) kindOf(name string) *kind {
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
		s.named[plain], s.kinds = k, append(s.kinds, k)
	}
	if len(s.named) < 1<<12 {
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

func (k *kind) takes(c *client) bool { return bits.TrailingZeros64(mix.Two(c.key, 1)) >= k.thinned }

func (s *sample) enrol(c *client) {
	k := s.kindOf(c.name)
	c.kind, k.count = k, k.count+1
	if s.until == vtime.Forever && k.takes(c) {
		c.followed, s.followed, k.alive, k.peak = true, append(s.followed, c), k.alive+1, max(k.peak, k.alive+1)
		s.charge(c, clientSize)
	}
}

func (s *sample) dismiss(c *client) {
	if c.followed {
		c.kind.alive--
	}
}

func (s *sample) charge(c *client, size int) { s.used, c.kind.used = s.used+size, c.kind.used+size }

// note adds a step to a story, or returns nil.
func (s *sample) note(c *client, next step) *step {
	if !c.followed || s.until != vtime.Forever {
		return nil
	}
	c.steps = append(c.steps, new(next))
	s.charge(c, stepSize)
	return c.steps[len(c.steps)-1]
}

func (s *sample) makeRoom(now core.Time) {
	if s.until != vtime.Forever {
		return
	}
	k := slices.MaxFunc(s.kinds, func(a, b *kind) int { return a.used - b.used })
	switch {
	case k.peak >= crowd || !k.travels && k.count>>k.thinned >= crowd && slices.ContainsFunc(s.kinds,
		func(k *kind) bool { return k.travels }):
		k.thinned++
		k.peak = k.peak / 2
	case s.since < min(now, s.warmup) && !s.slides:
		s.since = min(now, s.warmup)
	case s.slides && now > s.since:
		s.since += (now - s.since + 1) / 2
	case s.slides:
		k.thinned++
	default:
		s.until = now
		return
	}
	s.used = 0
	for _, k := range s.kinds {
		k.used, k.alive = 0, 0
	}
	s.followed = slices.DeleteFunc(s.followed, func(c *client) bool {
		c.followed = c.kind.takes(c) && c.ended >= s.since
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
