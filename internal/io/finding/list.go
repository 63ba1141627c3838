package finding

import (
	"encoding/json"
	"os"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/engine/settings"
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
	Suspect    = "may share memory"
	Sound      = "shown not to share memory"
	CannotTell = "cannot tell"
)

// Verdict says whether the model's objects share memory that changes.
func (all List) Verdict() string {
	isCertain := func(f Finding) bool { return !strings.HasSuffix(f.Why, MayShare) }
	switch {
	case slices.ContainsFunc(all.Of(Shared), isCertain):
		return Shares
	case len(all.Of(Shared)) > 0:
		return Suspect
	case len(all.Of(Unsure)) > 0:
		return CannotTell
	}
	return Sound
}

// SparesVariables reports whether the model is shown to change no package variable.
func (all List) SparesVariables() bool { return len(all.Of(Replications))+len(all.Of(Unsure)) == 0 }

// Vetting returns what a run may rely on in the memory that clients change.
func (all List) Vetting() *settings.Vetting {
	v := settings.NewVetting()
	shown := all.Of(Shown)
	v.EntriesStay = len(shown) > 0
	for _, f := range shown {
		var part settings.Vetting
		if json.Unmarshal([]byte(f.Why), &part) != nil {
			part.Unsure = true
		}
		v.Add(&part)
	}
	v.Unsure = v.Unsure || all.Verdict() != Sound
	v.ClientsStand = v.ClientsStand || v.Unsure
	v.RunsApart = !all.SparesVariables()
	return v
}

// Unvetted is what is known of a model on which vet has failed.
func Unvetted(err error) List {
	lines := strings.Split(err.Error(), "\n")
	return List{{
		Rule:     Unsure,
		Variable: "the model",
		Why:      "could not be vetted (" + lines[len(lines)-1] + ")",
		Mend:     "run timelock verify, and then choose a --mode yourself",
	}}
}

// Env is the variable in which a program that was built from a folder finds its list.
const Env = "TIMELOCK_FINDINGS"

// Encode gives that variable's value. An environment is small, so it has only a few findings of each rule.
func (all List) Encode() string {
	const few = 5
	kept := List{}
	counts := map[string]int{}
	for _, f := range all {
		counts[f.Rule]++
		isNeeded := f.Rule == Shown || append(kept, f).Verdict() != kept.Verdict()
		if isNeeded || counts[f.Rule] <= few {
			kept = append(kept, f)
		}
	}
	data, _ := json.Marshal(kept) // strings always encode
	return string(data)
}

// Given returns this program's list, if it has one.
func Given() (all List, ok bool) {
	err := json.Unmarshal([]byte(os.Getenv(Env)), &all)
	return all, err == nil
}
