package rebuild

import (
	"cmp"
	"fmt"
	"path"
	"runtime"
	"strings"
	"sync/atomic"

	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
)

// This file decides whether a client may be run a second time, and what its save points hold.
//
// Vet knows which fields a client changes, and whether the memory behind them is the client's
// alone. Without vet only the types are known. Then a receiver and a Loop's state are taken to
// change throughout, and both must be plain: a pointer may lead to a table of the build's, which a
// copy would not be equal to, or to memory that another client changes.

// wholeValue is the list of fields that stands for all of a value.
var wholeValue = []string{""}

// method is the code of a client, and the type of its receiver, which is nil if it cannot be found.
type method struct {
	code     uintptr
	receiver *value.Type
}

// name returns the method's name as vet spells it, such as "example.com/ferry.ship.sail".
func (m method) name() string {
	function := strings.TrimSuffix(runtime.FuncForPC(m.code).Name(), "-fm")
	return m.receiver.Go.PkgPath() + "." + m.receiver.Go.Name() + path.Ext(function)
}

// receiverRule says what the clients that are one method may change in their receivers.
type receiverRule struct {
	// fields names what save points hold of the receiver, and parts is what is put back before a second run.
	fields []string
	parts  []value.Part
	// fault is empty if the changes are known. Otherwise it says why not, in words that follow "a client that is"
	// in a warning. Such a client is never rolled back, and makes no save points.
	fault string
	// warned means that the user has been told of the fault.
	warned atomic.Bool
}

// receiverOf returns a client's receiver, and the rule for it. The rule is nil unless body may be a method with
// a pointer receiver.
func (k *Keeper) receiverOf(body func(*core.Handle)) (receiver value.Root, rule *receiverRule) {
	t, at, isMethod := gohacks.Receiver(body)
	if !isMethod {
		return receiver, nil
	}
	if t != nil {
		receiver = value.Root{Type: value.Of(t), At: at}
	}
	m := method{gohacks.Code(body), receiver.Type}
	known, ok := k.receivers.Load(m)
	if !ok {
		known, _ = k.receivers.LoadOrStore(m, k.ruleFor(m))
	}
	return receiver, known.(*receiverRule)
}

// ruleFor works out a method's rule: from what vet has shown if it can, and otherwise from the receiver's type.
func (k *Keeper) ruleFor(m method) *receiverRule {
	t := m.receiver
	rule := k.vettedRule(m)
	if rule != nil {
		return rule
	}
	if t == nil {
		return &receiverRule{fault: "a method whose receiver cannot be found. To mend it, start the client as a closure, " +
			"and keep what it changes in the state of a Loop"}
	}
	parts := t.Divide()
	switch {
	case parts.Fault != "":
		rule = &receiverRule{fault: fmt.Sprintf("a method of %v, %s", t.Go, notPlain("its receiver", parts))}
	case len(k.world.Outputs) > 0 && t.Size > 0:
		const shared = "a method of %v, since an output's handler may share its receiver. To mend it, %s"
		rule = &receiverRule{fault: fmt.Sprintf(shared, t.Go, haveItVetted)}
	default:
		return &receiverRule{fields: wholeValue, parts: []value.Part{{Type: t}}}
	}
	// This run makes no save points for the method, but the run that it goes on from may have. A jump to one of
	// those runs the client a second time, so the fields that they hold must still be put back.
	rule.parts, _ = partsNamed(t, k.world.SavedReceivers[m.name()])
	return rule
}

// noReceiverChanges reports whether vet has read the model, and lists no client that changes its receiver.
func noReceiverChanges(v *settings.Vetting) bool {
	if v == nil {
		return false
	}
	for _, fields := range v.Receivers {
		if len(fields) > 0 {
			return false
		}
	}
	return true
}

// vettedRule returns the rule that follows from what vet has shown, or nil if that says nothing of the method.
func (k *Keeper) vettedRule(m method) *receiverRule {
	v := k.world.Vetting
	if v == nil {
		return nil
	}
	if k.receiversAreConstant {
		return new(receiverRule)
	}
	if m.receiver == nil {
		return nil
	}
	fields, listed := v.Receivers[m.name()]
	parts, found := partsNamed(m.receiver, fields)
	if !listed || !found {
		return nil
	}
	return &receiverRule{fields: fields, parts: parts}
}

// partsNamed looks up fields in a type, which may be nil. found is false if any is missing.
func partsNamed(t *value.Type, fields []string) (parts []value.Part, found bool) {
	for _, name := range fields {
		if t == nil {
			return nil, false
		}
		part, ok := t.Field(name)
		if !ok {
			return nil, false
		}
		parts = append(parts, part)
	}
	return parts, true
}

const haveItVetted = "run the model by the command line, where vet can tell what is the client's own"

// notPlain returns the part of a warning that says why a state or receiver is not plain, and how to mend it. what
// is "its state" or "its receiver".
func notPlain(what string, parts value.Parts) string {
	if parts.Field != "" {
		what = fmt.Sprintf("the field ‘%s’ of %s", parts.Field, what)
	}
	return fmt.Sprintf(`since %s is %s, which may lead to memory that is not the client's own. `+
		`To mend it, keep an index or a number in its place, tag it sim:"const" if it never changes, or %s`,
		what, parts.Fault, haveItVetted)
}

// loopPlan says how one Loop in the model's source is saved. Save points also hold the receiver, so a Loop has one
// plan for each receiverRule of the clients that enter it.
type loopPlan struct {
	// form is nil if the Loop has no save points, and fault then says why.
	form  *form
	fault string
	// warned means that the user has been told of the fault.
	warned atomic.Bool
	// inherited means that the state may be older than the client, so that a second run would not make it anew.
	inherited bool
	// runsOnce means that nothing could put such a state back. A client that has entered the Loop must then
	// never run a second time.
	runsOnce bool
}

type planKey struct {
	code  uintptr
	state *value.Type
	rule  *receiverRule
}

// planFor returns the plan for a Loop, which it works out only once. code is that of the Loop's body, and gives
// its place in the source. rule may be nil.
func (k *Keeper) planFor(code uintptr, state, receiver *value.Type, rule *receiverRule) *loopPlan {
	key := planKey{code, state, rule}
	known, ok := k.plans.Load(key)
	if ok {
		return known.(*loopPlan)
	}
	place := sourceLineOf(code)
	p := k.newPlan(place, state, receiver, cmp.Or(rule, new(receiverRule)))
	if p.form == nil {
		p.fault = fmt.Sprintf("the Loop at %s has no save points, so its clients' logs grow for as long as it runs. "+
			"That costs memory and time, and changes no result. It has none %s", place, p.fault)
	}
	known, _ = k.plans.LoadOrStore(key, p)
	return known.(*loopPlan)
}

// newPlan works out the plan for the Loop at a place such as "ferry.go:31".
func (k *Keeper) newPlan(place string, state, receiver *value.Type, rule *receiverRule) *loopPlan {
	p := new(loopPlan)
	var fields []string
	if k.world.Vetting != nil {
		vetted, listed := k.world.Vetting.Loops[place]
		switch {
		case k.world.Vetting.Unsure:
			p.fault = "since vet has not shown that the model's objects share no memory"
		case !listed:
			p.fault = "since vet could not follow it. To mend it, write it on one line, as in: for range p.Loop(&state)"
		case vetted.Fault != "":
			p.fault = "since " + vetted.Fault
		}
		fields = vetted.Fields
		p.inherited = vetted.Inherited
	} else if state != nil {
		fields, p.inherited = wholeValue, true
		parts := state.Divide()
		if parts.Fault != "" {
			p.fault = notPlain("its state", parts)
			p.runsOnce = true
		}
	}
	if rule.fault != "" {
		p.fault = cmp.Or(p.fault, "for "+rule.fault)
	}
	if p.fault == "" {
		p.form, p.fault = newForm(state, fields, receiver, rule.fields)
	}
	return p
}
