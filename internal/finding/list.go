package finding

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
)

// List is all that vet has to say of a model.
type List []Finding

// Of returns the findings of one rule.
func (all List) Of(rule string) List {
	return slices.DeleteFunc(append(List{}, all...), func(f Finding) bool { return f.Rule != rule })
}

// Mistakes returns those that are for the user to mend.
func (all List) Mistakes() List {
	return slices.DeleteFunc(append(List{}, all...), func(f Finding) bool { return !IsMistake(f.Rule) })
}

// These are the verdicts.
const (
	Shares     = "shares memory"
	Sound      = "shown not to share memory"
	CannotTell = "cannot tell"
)

// Verdict says whether the model's objects share memory that changes.
func (all List) Verdict() string {
	switch {
	case len(all.Of(Shared)) > 0:
		return Shares
	case len(all.Of(Unsure)) > 0:
		return CannotTell
	}
	return Sound
}

// SparesVariables reports whether the model is shown to change no package variable.
func (all List) SparesVariables() bool { return len(all.Of(Replications))+len(all.Of(Unsure)) == 0 }

// Unvetted is what is known of a model on which vet has failed.
func Unvetted(err error) List {
	lines := strings.Split(err.Error(), "\n")
	return List{{Rule: Unsure, Variable: "the model", Why: "could not be vetted (" + lines[len(lines)-1] + ")", Mend: "run timelock verify, and then choose a --mode yourself"}}
}

// Env is the variable in which a program that was built from a folder finds its list.
const Env = "TIMELOCK_FINDINGS"

// Encode gives that variable's value. An environment is small, so it has a few of each rule.
func (all List) Encode() string {
	counts := map[string]int{}
	data, _ := json.Marshal(slices.DeleteFunc(append(List{}, all...), func(f Finding) bool { counts[f.Rule]++; return counts[f.Rule] > 5 })) // strings always encode
	return string(data)
}

// Given returns this program's list, if it has one.
func Given() (all List, ok bool) {
	err := json.Unmarshal([]byte(os.Getenv(Env)), &all)
	return all, err == nil
}
