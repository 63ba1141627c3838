package monitor

import (
	"fmt"
	"reflect"
	"strings"
	"sync"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/sim"
)

func typeOf[T any]() reflect.Type { return reflect.TypeFor[T]() }

var classes sync.Map // reflect.Type of the state → func() (*core.Class, error)

// cached describes the state type S once in a process.
func cached[S any](describe func(*core.Class) error) (*core.Class, error) {
	once, ok := classes.Load(typeOf[S]())
	if !ok {
		once, _ = classes.LoadOrStore(typeOf[S](), sync.OnceValues(func() (*core.Class, error) {
			class := core.NewClass[S]()
			return class, describe(class)
		}))
	}
	return once.(func() (*core.Class, error))()
}

// classOf reads the entries and special methods from the method table of *S.
func classOf[S any]() (*core.Class, error) {
	return cached[S](func(class *core.Class) error {
		t := typeOf[*S]()
		if k := t.Elem().Kind(); k == reflect.Pointer || k == reflect.Interface {
			return fmt.Errorf("a monitor's state is given by value, as in Quay{…}, not as a %v", t.Elem())
		}
		for method := range t.Methods() {
			if f := method.Type; f.NumIn() < 2 || f.In(1) != typeOf[*Call]() || isUndo(t, method) {
				continue
			}
			if err := addMethod[S](class, method); err != nil {
				return fmt.Errorf("method %s of %v %w", method.Name, t, err)
			}
		}
		if class.Reversible && (class.Prologue != nil || class.Epilogue != nil) {
			return fmt.Errorf("%v has Undo methods, which could not undo its Prologue or Epilogue", t)
		}
		return nil
	})
}

func isUndo(t reflect.Type, method reflect.Method) bool {
	name, ok := strings.CutPrefix(method.Name, "Undo")
	_, exists := t.MethodByName(name)
	return ok && exists
}

func addMethod[S any](class *core.Class, method reflect.Method) error {
	f := method.Type
	plain, isPlain := method.Func.Interface().(func(*S, *Call))
	switch method.Name {
	case "Prologue", "Epilogue", "Init":
		if !isPlain {
			return fmt.Errorf("must take only a *monitor.Call, and return nothing")
		}
	}
	switch wrap := func(m *core.Monitor) { plain((*S)(m.State), callOf(m)) }; {
	case method.Name == "Prologue":
		class.Prologue = wrap
		return nil
	case method.Name == "Epilogue":
		class.Epilogue = wrap
		return nil
	case f.NumIn() > 3 || f.NumOut() > 1 || f.IsVariadic():
		return nil // a helper: no way of calling takes it
	}

	e := class.Add(&core.Entry{Name: method.Name, Code: method.Func.Pointer()})
	shapeOf := func(t reflect.Type, part string) *core.Shape {
		shape, err := core.ShapeOf(t)
		if err != nil {
			e.Refusal = fmt.Errorf("the %s of entry %s: %w", part, e.Name, err)
		}
		return shape
	}
	if f.NumIn() == 3 {
		e.Arg = shapeOf(f.In(2), "argument")
	}
	if f.NumOut() == 1 {
		e.Result = shapeOf(f.Out(0), "result")
	}
	if method.Name == "Init" {
		class.Init = e
	}
	body := bodyOf[S](e, method.Func)
	e.Body.Store(&body)

	if undo, ok := f.In(0).MethodByName("Undo" + method.Name); ok {
		u := undo.Type
		if u.NumOut() > 0 || u.NumIn() != f.NumIn() || u.In(1) != f.In(1) || u.In(u.NumIn()-1) != f.In(f.NumIn()-1) {
			return fmt.Errorf("needs an Undo%s with the same parameters and no result", method.Name)
		}
		e.Undo, class.Reversible = bodyOf[S](e, undo.Func), true
	}
	return nil
}

// bodyOf runs a method whose types are known only by reflection. A site that
// serves an entry and never calls it keeps this body, so the commonest forms
// are spelt out.
func bodyOf[S any](e *core.Entry, method reflect.Value) core.Body {
	switch f := method.Interface().(type) {
	case func(*S, *Call):
		return func(m *core.Monitor, _ *core.Message) core.Payload {
			m.Enter()
			f((*S)(m.State), callOf(m))
			m.Leave()
			return core.Payload{}
		}
	case func(*S, *Call, int):
		return bodyWith(e, f)
	case func(*S, *Call, float64):
		return bodyWith(e, f)
	case func(*S, *Call, sim.Time):
		return bodyWith(e, f)
	}
	return func(m *core.Monitor, call *core.Message) (result core.Payload) {
		args := []reflect.Value{reflect.ValueOf((*S)(m.State)), reflect.ValueOf(callOf(m))}
		if e.Arg != nil {
			args = append(args, e.Arg.UnpackValue(&call.Value))
		}
		m.Enter()
		if out := method.Call(args); len(out) > 0 {
			e.Result.PackValue(&result, out[0])
		}
		m.Leave()
		return result
	}
}
