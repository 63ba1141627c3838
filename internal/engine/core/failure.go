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
	// Call is the hash of the call whose reply broke the lookahead, or 0.
	Call uint64
}

func (f *Failure) Error() string { return f.Text }

// misuse is the value of a panic that the runtime raises over a mistake in the model. Its text is shown as it is,
// with no "panic:" before it.
type misuse string

// Misuse fails whichever object is running, or the build. It is for code that has no object at hand.
func Misuse(format string, args ...any) { panic(misuse(fmt.Sprintf(format, args...))) }

// Blame is deferred around a call of the model's code, such as a Clone method. It makes a panic there say what was
// called, and on which type.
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

// maxUnwinds is how many panics a stack may survive while it is being unwound.
const maxUnwinds = 100

// unwind gives up the running stack, by a panic. Every later use of the API on that stack comes
// back here, so the model's deferred calls cannot affect the run. Code that recovers again and again
// is ended with Goexit, which cannot be recovered but costs the fiber.
func (o *Object) unwind() {
	o.mode = unwinding
	o.Host.unwinds++
	if o.Host.unwinds > maxUnwinds && (o.Client != nil || o.Monitor.running != nil) {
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

// fail ends the run with a failure of the object. In a replay it is a departure instead, since the same code did not
// fail the first time.
func (o *Object) fail(cause string) { o.failOverCall(cause, 0) }

// failOverCall is fail, with the failure's Call.
func (o *Object) failOverCall(cause string, call uint64) {
	if o.Replay != nil {
		o.noteDeparture(cause)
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
	failure := &Failure{Stamp: Stamp{Tick: o.Now, From: o.ID}, Text: where + ": " + cause, Call: call}
	o.Host.requestEnd(Ending{Stop: o.Now.Next(), Failure: failure})
}

// Aborted says why an execution was given up before its end.
type Aborted uint8

const (
	// Redo means that an entry which began on a borrowed stack had to suspend. It must be run again, with a stack
	// and a log of its own.
	Redo Aborted = iota + 1
	// Defer means that the execution may be in an endless loop that only speculation led it into. It must not run
	// again until it is certain.
	Defer
)

// Abort gives up the speculative execution that is running.
func (o *Object) Abort(why Aborted) {
	o.Host.speculation.Aborted = why
	o.Quit()
}

// describePanic gives the text of a recovered panic, followed by the model's frames.
func describePanic(r any) string {
	if cause, ok := r.(misuse); ok {
		if strings.Contains(string(cause), "\n") { // Blame has added the frames already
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
		if callsModel(f.Function) {
			break
		}
		if !isRuntimeFunction(f.Function) {
			fmt.Fprintf(&b, "\n    %s\n        %s:%d", f.Function[strings.LastIndexByte(f.Function, '/')+1:], f.File, f.Line)
		}
	}
	return b.String()
}

// callsModel reports whether a function is one of those from which the runtime calls a model's code. It knows them
// by name, so keep the list in step when one is renamed.
func callsModel(function string) bool {
	switch strings.TrimPrefix(function, module+"internal/engine/core.") {
	case "(*Client).runBody", "(*Delegator).Run", "(*Monitor).serve", "(*Monitor).Serve", "(*Monitor).Undo",
		"(*Output).Deliver", "Build":
		return true
	}
	return false
}

// runtimePrefixes begin the names of the functions that are not the model's.
var runtimePrefixes = []string{
	"runtime.", "internal/", "reflect.",
	module + "internal/", module + "sim.", module + "monitor.", module + "kernel.",
	module + "kernel/internal/node.", module + "kernel/internal/sequential.",
	module + "kernel/internal/time", // timelock and timewarp
	"github.com/rs/zerolog.",
}

// isRuntimeFunction reports whether a function belongs to Go or to timelock, and so is left out of a failure.
func isRuntimeFunction(function string) bool {
	for _, prefix := range runtimePrefixes {
		if strings.HasPrefix(function, prefix) {
			return true
		}
	}
	return strings.Contains(function, ".(*Process).Loop.") // when inlined, Loop's closure is named after its caller
}
