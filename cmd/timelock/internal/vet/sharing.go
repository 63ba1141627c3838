package vet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timelock-sim/timelock/internal/io/finding"
)

func doubtAt(at sourceLine, what, why string) report {
	return report{at, finding.Unsure, what, why,
		"write " + silencer + " and a reason on that line, if you are sure that no two objects share what changes"}
}

// tooLarge is a doubt that no comment lifts, since the rest of the model was not traced.
func tooLarge(p position) report {
	at := p.blamed().At
	at.Quiet = false
	return report{at, finding.Unsure, "the model", "has more calls or pointers than vet follows",
		"run timelock verify, and then choose a --mode yourself"}
}

// byCell groups the accesses that are made while the run goes on, in the order of their first.
func (t *trace) byCell() (groups [][]access) {
	number := map[*cell]int{}
	for _, a := range t.accesses {
		if a.caller.object == nil {
			continue
		}
		if _, known := number[a.to]; !known {
			number[a.to] = len(groups)
			groups = append(groups, nil)
		}
		groups[number[a.to]] = append(groups[number[a.to]], a)
	}
	return groups
}

// isVouchedFor reports whether a comment silences the line of the access, or the line that made the memory.
func (a access) isVouchedFor() bool { return a.blamed().At.Quiet || a.to.op.At.Quiet }

// isPrivate reports whether the accesses to a cell are all by the objects of one start, each to what was
// made in its own round of the loops around that start.
func isPrivate(all []access) bool {
	o := all[0].caller.object
	loops := o.first.loops
	for _, a := range all {
		if a.caller.object != o || a.scope < len(loops) || commonLoops(a.to.loops, loops) < len(loops) {
			return false
		}
	}
	return true
}

// sharing finds the memory that one object may change and another reach.
func (t *trace) sharing() (found []report) {
	for _, all := range t.byCell() {
		if isPrivate(all) {
			continue
		}
		// What is certain is named first.
		slices.SortStableFunc(all, func(a, b access) int { return int(when(a.guessed, 1)) - int(when(b.guessed, 1)) })
		var named []string
		for _, w := range all {
			// One finding for each path is enough, and one for the whole cell if the paths are only guesses.
			isVague := w.guessed || w.to.owner != nil
			isNamed := slices.Contains(named, w.path) || isVague && named != nil
			if !w.writes || w.isVouchedFor() || isNamed {
				continue
			}
			if i := slices.IndexFunc(all, func(other access) bool { return conflict(w, other) }); i >= 0 {
				named = append(named, w.path)
				found = append(found, w.sharedWith(all[i]))
			}
		}
	}
	return found
}

func (w access) sharedWith(other access) report {
	who := fmt.Sprintf("the object started at %v uses it too", other.caller.object.first.blamed().At)
	if other.caller.object == w.caller.object {
		who = fmt.Sprintf("all the objects started at %v share it", w.caller.object.first.blamed().At)
	}
	mend := "keep it in a monitor, or if it is only a figure, in a Counter, Tally or Level"
	switch {
	case w.guessed || other.guessed:
		return doubtAt(w.blamed().At, w.name(), "may be changed here, and "+who)
	case w.to.op.Kind == opStream:
		mend = "let each object draw from its own p.Rand()"
	case !isOneThing(w, other):
		why := fmt.Sprintf("changes while the run goes on, and vet cannot tell it apart from what the "+
			"objects started at %v use. %s", other.caller.object.first.blamed().At, finding.MayShare)
		return report{w.blamed().At, finding.Shared, w.name(), why,
			mend + ". If each object has its own, write " + silencer + " and a reason on that line"}
	}
	return report{w.blamed().At, finding.Shared, w.name(),
		fmt.Sprintf("changes while the run goes on, and %s. Each object has its own clock, so one would see another's future",
			who), mend}
}

// isOneThing reports whether two accesses that conflict are to one variable or map, and not
// perhaps to two elements, or to two of the things that one line has made.
func isOneThing(a, b access) bool {
	isElement := strings.Contains(a.path, element) && strings.Contains(b.path, element)
	return !isElement && a.scope == len(a.to.loops) && b.scope == len(b.to.loops)
}

func (a access) name() string {
	if a.op().Kind == opStream {
		return a.blamed().Text + ".Rand()"
	}
	if text := a.blamed().Text; text != "" {
		return text
	}
	return "memory from " + a.to.op.At.String()
}

// conflict reports whether two accesses to one cell can be those of two objects to one thing.
func conflict(a, b access) bool {
	x, y := a.caller, b.caller
	if x.model != y.model || x.phase == handling && y.phase == handling || !overlap(a.path, b.path) {
		return false
	}
	if a.op().is(fresh) || b.op().is(fresh) {
		return false
	}
	// Two different constant indexes into one thing, as in a[0] and a[1], do not meet.
	for _, k := range a.picks {
		if k.isConstant() && slices.ContainsFunc(b.picks[:], func(l pick) bool {
			return l.isConstant() && l.route == k.route && l.counter.op.Name != k.counter.op.Name
		}) {
			return false
		}
	}
	if owner := a.to.owner; owner != nil && (x.object != owner || y.object != owner) {
		return true
	}
	if x.object == y.object {
		loops := x.object.first.loops
		if isBeforeHanding(a, b) || isBeforeHanding(b, a) {
			loops = loops[:len(loops)-1]
		}
		return repeats(a.pointer, b.pointer, loops)
	}
	p, q, related := commonFrame(a.position, b.position)
	if !related {
		return false
	}
	// What a parent does before it starts a child is no conflict.
	f := p.caller
	around := a.around()
	if repeats(a.pointer, b.pointer, around[:commonLoops(around, b.around())]) {
		return true
	}
	aStartedFirst := x.object != f.object && f.mayPrecede(p.at, q.at)
	bStartedFirst := y.object != f.object && f.mayPrecede(q.at, p.at)
	return aStartedFirst || bStartedFirst
}

// packageVariables finds what all the runs of a process share.
func (t *trace) packageVariables() (found []report) {
	named := map[*cell]bool{}
	for _, w := range t.accesses {
		if !w.writes || named[w.to] || w.caller.phase == handling {
			continue
		}
		madeOutsideModel := w.to.frame.model == nil
		if madeOutsideModel && !w.to.op.At.Quiet {
			named[w.to] = !w.blamed().At.Quiet
			found = append(found, report{w.blamed().At, finding.Replications, w.name(),
				"outlives the run that changes it, so runs in one process would share it", "declare it in the build function"})
		}
	}
	return found
}

// constants finds the writes to what a monitor's state declares constant. A pointer to that stays
// one in a message, so if any is sent, a write to any message is in doubt.
func (t *trace) constants() (found []report) {
	sent := map[*frame]sourceLine{} // by model
	for _, a := range t.accesses {
		if a.op().Kind == opSend && !a.op().is(allCopied) && a.to.constant && a.caller.phase == running {
			sent[a.caller.model] = a.blamed().At
		}
	}
	for _, w := range t.accesses {
		switch {
		case !w.writes || w.caller.phase != running:
		case !w.guessed && (w.constant || w.to.inState && strings.Contains(w.path, constantField)):
			found = append(found, report{w.blamed().At, "constant", w.name(),
				`changes after build, but is in a field that is tagged sim:"const". ` +
					`No rollback restores it, and no checkpoint holds it`,
				"drop the tag, or fill the field in build"})
		case sent[w.caller.model].Line > 0 && (w.to.op.Kind == opReceive || w.to.op.Kind == opStart && w.to.owner == nil):
			found = append(found, doubtAt(w.blamed().At, w.name(),
				fmt.Sprintf(`is changed, and came in a message. The message at %v has a field that is tagged `+
					`sim:"const", which is shared and not copied`, sent[w.caller.model])))
		}
	}
	return found
}
