// Package identity tells which run the checkpoints or records in a folder belong to, so that no other run
// overwrites them or goes on from them. It also keeps two live runs out of one folder.
//
// The invariant: two runs with one identity have the same result.
package identity

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/program"
	"github.com/timelock-sim/timelock/internal/util/spell"
)

// Identity has all that decides a result, each under the words that a message uses for it.
type Identity map[string]string

// Program is the part that a resumed run may change, with a warning.
const Program = "the program"

const input = "the input "

// Of returns the identity of a run, with no input files yet.
func Of(s *settings.Scenario) Identity {
	build, _ := program.Hash() // without it, no program differs
	id := Identity{
		Program:           build,
		"the model":       s.Model,
		"the seed":        fmt.Sprint(s.Seed),
		"the replication": fmt.Sprint(s.Replication),
		"the end":         cmp.Or(s.Until, vtime.Forever).String(),
		"the warm-up":     s.Warmup.String(),
		"the shares":      strings.Join(s.Within, " "),
	}
	for name, text := range s.Params {
		id["the parameter "+name] = text
	}
	return id
}

// AddInput adds a file that the build has read.
func (id Identity) AddInput(path string, data []byte) {
	id[input+path] = fmt.Sprintf("%.8x", sha256.Sum256(data))
}

// Inputs lists the paths of the input files.
func (id Identity) Inputs() (paths []string) {
	for _, part := range slices.Sorted(maps.Keys(id)) {
		if path, ok := strings.CutPrefix(part, input); ok {
			paths = append(paths, path)
		}
	}
	return paths
}

// Differs says how a stored identity differs from this one, or gives "" if it does not.
func (id Identity) Differs(stored Identity) string {
	both := maps.Clone(id)
	maps.Copy(both, stored)
	var all []string
	for _, part := range slices.Sorted(maps.Keys(both)) {
		switch {
		case id[part] == stored[part]:
		case part == Program || strings.HasPrefix(part, input):
			all = append(all, part+" is not the same")
		default:
			all = append(all, fmt.Sprintf("%s is %s there and %s here",
				part, spell.Clip(cmp.Or(stored[part], "none")), spell.Clip(cmp.Or(id[part], "none"))))
		}
	}
	return strings.Join(all[:min(len(all), 5)], "; ")
}
