package core

import (
	"fmt"
	"runtime"
	"strings"
)

// Failure is a mistake of the model's, made at a point of virtual time.
type Failure struct {
	Stamp Stamp
	Text  string
}

func (f *Failure) Error() string { return f.Text }

// misuse is a panic that already reads as a cause.
type misuse string

// Misuse panics on behalf of whichever object is running.
func Misuse(format string, args ...any) { panic(misuse(fmt.Sprintf(format, args...))) }

// Blame, when deferred, makes a panic name the model's code that the kernel called.
func Blame(what string, whose fmt.Stringer) {
	if r := recover(); r != nil {
		Misuse("%s %v: %s", what, whose, describePanic(r))
	}
}

// unwound is the panic that empties a stack.
type unwound struct{}

func (unwound) Error() string {
	return "timelock is unwinding this stack; recovering does not keep it alive"
}

// unwind gives up the running stack. Every later use of the API on it comes
// back here, so deferred calls do nothing. Code that recovers again and again
// is ended with Goexit, which cannot be recovered but costs the fiber.
func (o *Object) unwind() {
	o.mode = unwinding
	o.Host.unwinds++
	if o.Host.unwinds > 100 && (o.Client != nil || o.Monitor.running != nil) {
		runtime.Goexit()
	}
	panic(unwound{})
}

// Quit gives up the running stack, and does not return.
func (o *Object) Quit() {
	o.Host.unwinds = 0
	o.unwind()
}

// Failf fails the running object, and does not return.
func (o *Object) Failf(format string, args ...any) {
	o.fail(fmt.Sprintf(format, args...) + userFrames())
	o.unwind()
}

// caught deals with the end of code that did not return: r is what was
// recovered, or nil after a runtime.Goexit.
func (o *Object) caught(r any) {
	if o.mode == unwinding {
		return
	}
	if r == nil {
		o.fail("its goroutine was ended by runtime.Goexit, as t.Fatal does")
	} else {
		o.fail(describePanic(r))
	}
}

func (o *Object) fail(cause string) {
	if o.Replay != nil {
		o.departed(cause)
		return
	}
	o.mode = unwinding
	o.Failed = true
	o.Host.unwinds = 0
	if o.Muted {
		return
	}
	where := fmt.Sprintf("%q at %v", o.Path(), o.Now.At)
	if m := o.Monitor; m != nil && m.running != nil {
		where += ", in entry " + m.running.Call.Entry.Name
	}
	o.Host.end(Ending{Stop: o.Now.Next(), Failure: &Failure{Stamp{Tick: o.Now, From: o.ID}, where + ": " + cause}})
}

// Aborted says why an execution was given up before its end.
type Aborted uint8

const (
	// Redo means that it needs a stack and a log of its own after all.
	Redo Aborted = iota + 1
	// Defer means that it may never end, and must wait until it is certain.
	Defer
)

// Abort gives up the speculative execution that is running.
func (o *Object) Abort(why Aborted) {
	o.Host.speculation.Aborted = why
	o.Quit()
}

func describePanic(r any) string {
	if cause, ok := r.(misuse); ok {
		if strings.Contains(string(cause), "\n") { // it has its frames
			return string(cause)
		}
		return string(cause) + userFrames()
	}
	return fmt.Sprintf("panic: %v%s", r, userFrames())
}

const module = "github.com/timelock-sim/timelock/"

// userFrames lists the model's own frames on the running stack. They end where
// the kernel called the model, so they are the same on every engine.
func userFrames() string {
	var b strings.Builder
	pcs := make([]uintptr, 100)
	frames := runtime.CallersFrames(pcs[:runtime.Callers(2, pcs)])
	for more := true; more; {
		var f runtime.Frame
		f, more = frames.Next()
		if isEntrance(f.Function) {
			break
		}
		if !isPlumbing(f.Function) {
			fmt.Fprintf(&b, "\n    %s\n        %s:%d", f.Function[strings.LastIndexByte(f.Function, '/')+1:], f.File, f.Line)
		}
	}
	return b.String()
}

func isEntrance(function string) bool {
	switch strings.TrimPrefix(function, module+"internal/engine/core.") {
	case "(*Client).live", "(*Delegator).Run", "(*Monitor).serve", "(*Monitor).Serve", "(*Monitor).Undo", "(*Output).Deliver", "Build":
		return true
	}
	return false
}

func isPlumbing(function string) bool {
	for _, prefix := range []string{"runtime.", "internal/", "reflect.", module + "internal/", module + "sim.",
		module + "monitor.", module + "kernel.",
		module + "kernel/internal/node.", module + "kernel/internal/sequential.", module + "kernel/internal/time",
		"github.com/rs/zerolog."} {
		if strings.HasPrefix(function, prefix) {
			return true
		}
	}
	return strings.Contains(function, ".(*Process).Loop.") // inlined, it takes its caller's name
}
