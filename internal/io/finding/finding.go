// Package finding is what vet's analyzer tells the command line. The two are apart so that a
// model's own binary does not link the analyzer.
//
// The invariant: [Parse] gives back the parts that [Message] was given.
package finding

import (
	"fmt"
	"slices"
	"strings"
)

// These rules change how a model is run.
const (
	// Shared is for memory that objects share.
	Shared = "shared"
	// Replications is for memory that only runs in one process share.
	Replications = "replications"
	// Unsure is for where vet cannot tell whether memory is shared.
	Unsure = "unsure"
	// Unkept is for memory of one client's that a rollback would not restore.
	Unkept = "unkept"
	// Shown carries what vet has shown to be safe, and is no mistake. go vet passes on nothing but
	// findings, so that travels as one, whose text is a settings.Vetting in JSON. The analyzer's flag
	// of the same name turns it on.
	Shown = "shown"
)

// All is the analyzer's flag for reporting every rule. It has the name under which it was released.
const All = Replications

// IsMistake reports whether a rule's findings are for the user to mend. The others only change how a model is run.
func IsMistake(rule string) bool {
	return !slices.Contains([]string{Replications, Unsure, Unkept, Shown}, rule)
}

// MayShare ends the Why of a finding on shared memory, if vet has only failed to tell two things apart.
const MayShare = "So they may share it"

// Silencer begins the comment that vouches for a line.
const Silencer = "//timelock:ignore"

// Finding is a likely mistake in a model.
type Finding struct {
	File string `json:"file"`
	Line int    `json:"line"`
	Rule string `json:"rule"`
	// Variable is what it is about, as the source has it, and the subject of Why.
	Variable string `json:"variable"`
	Why      string `json:"why"`
	Mend     string `json:"mend"`
}

const open, shut, mend = "‘", "’ ", ". To mend it, "

// Message words a finding for go vet, which has room only for one text.
func Message(variable, why, how string) string {
	return open + variable + shut + why + mend + how + "."
}

// Parse takes a message apart.
func Parse(message string) (f Finding) {
	f.Variable, message, _ = strings.Cut(strings.TrimPrefix(message, open), shut)
	f.Why, f.Mend, _ = strings.Cut(strings.TrimSuffix(message, "."), mend)
	return f
}

func (f Finding) String() string { return strings.Replace(f.Brief(), mend, ".\n    To mend it, ", 1) }

// Place is the file and the line.
func (f Finding) Place() string { return fmt.Sprintf("%s:%d", f.File, f.Line) }

// Brief is the finding on one line.
func (f Finding) Brief() string {
	if f.File == "" {
		return Message(f.Variable, f.Why, f.Mend)
	}
	return fmt.Sprintf("%s:%d: %s", f.File, f.Line, Message(f.Variable, f.Why, f.Mend))
}
