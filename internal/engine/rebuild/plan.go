package rebuild

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"runtime"
	"slices"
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

// whole is the list of fields that stands for all of a value.
var whole = []string{""}

// method is the code of a client, and the type of its receiver, which is nil if it cannot be found.
type method struct {
	code     uintptr
	receiver *value.Type
}

// name is as vet spells it, such as "example.com/ferry.ship.sail".
func (m method) name() string {
	function := strings.TrimSuffix(runtime.FuncForPC(m.code).Name(), "-fm")
	return m.receiver.Go.PkgPath() + "." + m.receiver.Go.Name() + path.Ext(function)
}

// receiverRule says what the clients that are one method may change in their receivers.
type receiverRule struct {
	fields []string
	parts  []value.Part
	// fault, if there is one, completes "a client that is …" with why that is not known.
	fault string
	named atomic.Bool
}

// receiverOf returns no rule unless body may be a method with a pointer receiver.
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

func (k *Keeper) ruleFor(m method) *receiverRule {
	t := m.receiver
	rule := vettedRule(k.world.Vetting, m)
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
		rule = &receiverRule{fault: fmt.Sprintf("a method of %v, since an output's handler may share its receiver. To mend it, %s", t.Go, haveItVetted)}
	default:
		return &receiverRule{fields: whole, parts: []value.Part{{Type: t}}}
	}
	// A jump to an older save point runs the client a second time all the same.
	rule.parts, _ = partsNamed(t, k.world.SavedReceivers[m.name()])
	return rule
}

// vettedRule returns nil if vet has not spoken for the method.
func vettedRule(v *settings.Vetting, m method) *receiverRule {
	if v == nil {
		return nil
	}
	changes := func(fields []string) bool { return len(fields) > 0 }
	if !slices.ContainsFunc(slices.Collect(maps.Values(v.Receivers)), changes) {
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

func notPlain(what string, parts value.Parts) string {
	if parts.Field != "" {
		what = fmt.Sprintf("the field ‘%s’ of %s", parts.Field, what)
	}
	return fmt.Sprintf(`since %s is %s, which may lead to memory that is not the client's own. To mend it, keep an index or a number `+
		`in its place, tag it sim:"const" if it never changes, or %s`, what, parts.Fault, haveItVetted)
}

// plan is how the clients with one receiverRule go through one Loop.
type plan struct {
	// form is nil if the Loop has no save points, and fault then says why.
	form  *form
	fault string
	named atomic.Bool
	// inherited means that the state may be older than the client.
	inherited bool
	// runsOnce means that nothing could put such a state back.
	runsOnce bool
}

type planKey struct {
	code  uintptr
	state *value.Type
	rule  *receiverRule
}

// planFor takes the code of the Loop's body, by which it finds the Loop in the source.
func (k *Keeper) planFor(code uintptr, state, receiver *value.Type, rule *receiverRule) *plan {
	key := planKey{code, state, rule}
	known, ok := k.plans.Load(key)
	if ok {
		return known.(*plan)
	}
	place := sourceLineOf(code)
	p := k.newPlan(place, state, receiver, cmp.Or(rule, new(receiverRule)))
	if p.form == nil {
		p.fault = fmt.Sprintf("the Loop at %s has no save points, so its clients' logs grow for as long as it runs. "+
			"That costs memory and time, and changes no result. It has none %s", place, p.fault)
	}
	known, _ = k.plans.LoadOrStore(key, p)
	return known.(*plan)
}

func (k *Keeper) newPlan(place string, state, receiver *value.Type, rule *receiverRule) *plan {
	p := new(plan)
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
		fields, p.inherited = whole, true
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
