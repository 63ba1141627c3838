package core

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"unsafe"

	"github.com/timelock-sim/timelock/internal/engine/settings"
	"github.com/timelock-sim/timelock/internal/engine/value"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/internal/util/gohacks"
	"github.com/timelock-sim/timelock/internal/util/mix"
)

// scopedName is a name among the things of one sort, such as "group" or "output". The scope "own group" has the
// groups that were made for a single object, and named after it.
type scopedName struct{ scope, name string }

// NoGroup asks for an object to be a group of its own.
const NoGroup = -1

// Scope is a world as seen from one of its groups, or from none.
type Scope struct {
	world *World
	group int32
}

// Open returns the world and the group of s, for a declaration. It panics if the build has returned.
func (s *Scope) Open() (*World, int32) {
	if s.world.built {
		panic(misuse("declared something after build had returned"))
	}
	return s.world, s.group
}

// IsClosed reports whether the build has returned.
func (s *Scope) IsClosed() bool { return s.world.built }

// In returns the scope of the named group, which it declares if need be.
func (w *World) In(name string) *Scope {
	g, ok := w.names[scopedName{"group", name}]
	if !ok {
		g = int(w.addGroup(name))
	} else if _, own := w.names[scopedName{"own group", name}]; own {
		w.Refuse(fmt.Errorf("%q is both a group and an object outside any group", name))
	}
	return &Scope{w, int32(g)}
}

// Build runs a model's build function on a new world, and completes the settings with its defaults.
func Build(s *settings.Settings, outside Outside, build func(*Scope) error) (w *World, err error) {
	if err := gohacks.CheckLayout(); err != nil {
		return nil, err
	}
	s.MaxSteps = cmp.Or(s.MaxSteps, DefaultMaxSteps)
	s.MaxObjects = cmp.Or(s.MaxObjects, DefaultMaxObjects)
	w = &World{
		Settings:     s,
		Outside:      outside,
		DefaultUntil: vtime.Forever,
		Staffing:     map[int32]Staffing{},
		Units:        map[string]string{},
		names:        map[scopedName]int{},
		attached:     map[reflect.Type]any{},
	}
	defer func() {
		if r := recover(); r != nil {
			if refused, ok := r.(refusal); ok {
				w, err = nil, refused.error
				return
			}
			err = &Failure{Text: "build: " + describePanic(r)}
		}
	}()
	if err := build(&Scope{w, NoGroup}); err != nil {
		return nil, err
	}
	for _, finish := range w.Finishers {
		finish()
	}
	w.built = true
	w.Until = cmp.Or(w.Until, w.DefaultUntil)
	if w.FarCalls {
		w.withdrawPromises()
	} else {
		w.promiseRoutes()
	}
	w.checkObjectNames()
	w.Monitors = append(w.Monitors, make([]*Monitor, len(w.Groups))...)
	return w, errors.Join(w.errs[:min(len(w.errs), maxBuildErrors)]...)
}

// maxBuildErrors is how many are reported. One mistake in a loop may cause thousands.
const maxBuildErrors = 10

// Refuse makes the build fail once it returns, so that declarations need no
// error results.
func (w *World) Refuse(err error) { w.errs = append(w.errs, err) }

// Warn notes something that the build assumed.
func (w *World) Warn(text string) { w.Warnings = append(w.Warnings, text) }

// checkObjectNames refuses names that are empty or used twice. It runs at the end of the build, and not at each
// declaration, so that a build with too many objects reaches its limit sooner.
func (w *World) checkObjectNames() {
	taken := make(map[string]struct{}, len(w.Objects)+len(w.kindNames))
	check := func(name string) {
		before := len(taken)
		taken[name] = struct{}{}
		w.checkName("object", name, len(taken) == before)
	}
	for _, d := range w.Objects {
		check(d.Name)
	}
	for _, name := range w.kindNames {
		check(name)
	}
}

func (w *World) checkName(scope, name string, taken bool) {
	if taken {
		w.Refuse(fmt.Errorf("the %s name %q is declared twice", scope, name))
	} else if name == "" {
		w.Refuse(fmt.Errorf("every %s needs a name", scope))
	}
}

// claim reserves a name for the thing with the given index.
func (w *World) claim(scope, name string, index int) {
	_, taken := w.names[scopedName{scope, name}]
	w.checkName(scope, name, taken)
	w.names[scopedName{scope, name}] = index
}

// FindGroup looks a group up by name.
func (w *World) FindGroup(name string) (int32, bool) {
	g, ok := w.names[scopedName{"group", name}]
	return int32(g), ok
}

func (w *World) addGroup(name string) int32 {
	w.checkRoom(len(w.Groups))
	w.names[scopedName{"group", name}] = len(w.Groups)
	w.Groups = append(w.Groups, Group{Name: name, Lookahead: -1, groupMonitorKey: mix.String(1, name)})
	return int32(len(w.Groups) - 1)
}

// groupFor counts a new member into a group, and returns the group. For NoGroup it first makes a group with the
// member's name.
func (w *World) groupFor(group int32, name string) int32 {
	if group == NoGroup {
		_, own := w.names[scopedName{"own group", name}]
		if _, taken := w.FindGroup(name); taken && !own {
			w.Refuse(fmt.Errorf("%q is both a group and an object outside any group", name))
		}
		group = w.addGroup(name)
		w.names[scopedName{"own group", name}] = int(group)
	}
	w.Groups[group].Objects++
	return group
}

// DeclareClient adds a client that starts at time 0.
func (w *World) DeclareClient(group int32, name string, options Options, body func(*Handle)) *Declared {
	w.checkRoom(len(w.Objects))
	d := &Declared{Group: w.groupFor(group, name), Options: options, Body: body}
	d.Origin = *newOrigin(ID{Born: AtBuild, Nth: uint64(len(w.Objects))}, mix.String(0, name), name)
	if options&Interruptible != 0 {
		w.Groups[d.Group].Tasks = append(w.Groups[d.Group].Tasks, d.Key)
	}
	w.Objects = append(w.Objects, d)
	w.Monitors = append(w.Monitors, nil)
	w.Targets = append(w.Targets, Target{})
	return d
}

// DeclareMonitor adds a monitor whose first state is a copy of state.
func (w *World) DeclareMonitor(group int32, name string, options Options, class *Class, state unsafe.Pointer) *Monitor {
	d := w.DeclareClient(group, name, options, nil)
	m := newMonitor(w, d, class)
	w.monitorCount++
	if err := class.State.CheckSavable(); err != nil && !class.Clones {
		w.Refuse(fmt.Errorf(`monitor %q cannot be saved: %w (tag a field sim:"const" if it never changes)`, name, err))
	} else {
		class.Copy(m.State, state, value.Env{Constants: w.surveyState(class.State, state)})
	}
	w.Monitors[d.Nth] = m
	w.Targets[d.Nth] = Target{m.Address, class}
	return m
}

// DeclareKind adds a kind of client that other groups can start.
func (w *World) DeclareKind(group int32, e *Entry) {
	w.kindNames = append(w.kindNames, e.Name)
	e.Group = w.groupFor(group, e.Name)
	w.Kinds.Add(e)
}

// DeclareOutput adds an output and returns its index.
func (w *World) DeclareOutput(o Output) int32 {
	w.claim("output", o.Name, len(w.Outputs))
	w.Outputs = append(w.Outputs, o)
	return int32(len(w.Outputs) - 1)
}
