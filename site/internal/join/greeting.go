package join

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/timelock-sim/timelock/internal/util/machine"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// protocol is the version of all that sites send each other.
const protocol = 3

// Greeting is what a site says of itself. All but Rank, Address and Machine must agree.
type Greeting struct {
	Protocol    int
	Rank, Sites int
	Address     string
	Machine     machine.Machine
	Binary      string
	Arithmetic  string
	Model       string
	Params      map[string]string
	Seed        uint64
}

// welcome answers a greeting.
type welcome struct {
	Refusal   string
	Addresses []string
	Shares    []machine.Share
	LostAfter time.Duration
}

// checkAgainst returns an error if another site's greeting disagrees with this one's.
func (g *Greeting) checkAgainst(other *Greeting) error {
	var ours, theirs string
	for _, name := range slices.Sorted(maps.Keys(g.Params)) {
		if g.Params[name] != other.Params[name] {
			ours = name + "=" + g.Params[name]
			theirs = name + "=" + other.Params[name]
		}
	}
	for _, field := range []struct {
		name         string
		ours, theirs any
	}{
		{"protocol version", g.Protocol, other.Protocol},
		{"binary", g.Binary, other.Binary},
		{"model", g.Model, other.Model},
		{"parameter set", ours, theirs},
		{"seed", g.Seed, other.Seed},
		{"number of sites", g.Sites, other.Sites},
	} {
		if field.ours != field.theirs {
			return fmt.Errorf("site %d has another %s than site %d: %v, not %v",
				other.Rank, field.name, g.Rank, field.theirs, field.ours)
		}
	}
	if g.Arithmetic != other.Arithmetic {
		return fmt.Errorf("site %d has other arithmetic than site %d (%s, not %s), "+
			"so the answer would depend on the placement: %s", other.Rank, g.Rank, other.Arithmetic, g.Arithmetic,
			program.OtherArithmetic)
	}
	if other.Rank <= g.Rank || other.Rank >= g.Sites {
		return fmt.Errorf("site %d was greeted by a site of rank %d, of %d", g.Rank, other.Rank, g.Sites)
	}
	return nil
}

// Brief shortens a parameter's text to what a greeting can carry, and a message repeat.
func Brief(text string) string {
	if text == spell.Clip(text) && utf8.ValidString(text) {
		return text
	}
	return fmt.Sprintf("%s (%.4x)", spell.Quote(text), sha256.Sum256([]byte(text)))
}
