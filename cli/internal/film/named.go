package film

import (
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// This file follows the clients that the user has named. Their stories are kept beside the sample, in room of their own.

// namedRoom is about how many bytes of a page they may take together.
const namedRoom = 1 << 20

// wish is a name that the user has given, which isMet once some client has had it.
type wish struct {
	name  string
	isMet bool
}

func wishesOf(names []string) (all []wish) {
	for _, name := range names {
		all = append(all, wish{name: name})
	}
	return all
}

// followIfNamed follows a client from a time on, if a wish is for its alias, its lineage or the end of that.
func (s *sample) followIfNamed(c *client, name string, at core.Time) {
	for i, w := range s.wishes {
		if name != w.name && !strings.HasSuffix(name, "/"+w.name) {
			continue
		}
		s.wishes[i].isMet = true
		if c.named || s.namedUsed > namedRoom {
			continue
		}
		c.named = true
		c.until = vtime.Forever
		c.since = at
		s.namedUsed += clientSize
		if !c.followed {
			c.followed = true
			c.kind.alive++
			s.followed = append(s.followed, c)
		} else if s.until == vtime.Forever {
			c.since = s.since
		}
	}
}

// Unmet returns the names that no client has had.
func (f *Film) Unmet() (names []string) {
	for _, w := range f.wishes {
		if !w.isMet {
			names = append(names, w.name)
		}
	}
	return names
}
