// Package debugger steps through a run on the sequential engine. Since a run
// repeats exactly, it steps back by running again.
package debugger

import (
	"bufio"
	"context"
	"fmt"
	"io"

	"github.com/timelock-sim/timelock/internal/engine/hooks"
	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
	"github.com/timelock-sim/timelock/sim"
)

// Session is one sitting with a model.
type Session struct {
	Model   sim.AnyModel
	Options kernel.Options
	In      io.Reader
	Out     io.Writer
	// Prompt is shown before each command, if a person is typing them.
	Prompt string

	ctx    context.Context
	lines  chan string
	cancel context.CancelFunc
	halt   probe.Halt
	// goal is where the present command ends.
	goal   goal
	breaks []breakpoint
	// past has the last ticks at which there were events, and fresh the events since the last halt.
	past  []vtime.Tick
	fresh []kernel.Event
	// again means that the run is to start again from the beginning, in order to step back.
	again bool
	quit  bool
	// failed means that some command gave an error.
	failed bool
}

// goal is how far a command takes the run. It stops at whichever comes first.
type goal struct {
	// steps, unless it is 0, is how many more ticks with events to run.
	steps int
	until vtime.Tick
	// breaks means that breakpoints apply. They do not while the run is being repeated to step back.
	breaks bool
}

// maxPast limits the ticks that are remembered for stepping back. When it is reached, the older half is forgotten.
const maxPast = 1 << 20

// Run reads commands until the input ends. It reports whether all were understood.
func (s *Session) Run(ctx context.Context) (ok bool, err error) {
	s.ctx = ctx
	s.lines = make(chan string)
	go func() {
		defer close(s.lines)
		for in := bufio.NewScanner(s.In); in.Scan(); {
			s.lines <- in.Text()
		}
	}()

	opt := s.Options
	opt.Mode = kernel.Sequential
	opt.Workers = 1
	opt.Trace = s.trace
	opt.Log = quietLog{s, s.Options.Log}
	h := hooks.Of(ctx)
	h.Probe = probe.Probe{Steer: s.steer, NoOutputs: true}

	s.again = true
	for s.again {
		s.again = false
		s.past = nil
		run, cancel := context.WithCancel(hooks.With(ctx, h))
		s.cancel = cancel
		_, err = kernel.Run(run, s.Model, opt)
		cancel()
	}
	return !s.failed, err
}

// quietLog drops the log while the run is being repeated to step back.
type quietLog struct {
	s *Session
	io.Writer
}

func (q quietLog) Write(line []byte) (int, error) {
	if q.Writer == nil || !q.s.goal.breaks {
		return len(line), nil
	}
	return q.Writer.Write(line)
}

// trace is told of every event of the run.
func (s *Session) trace(e kernel.Event) {
	at := vtime.Tick{At: vtime.Time(e.Time), Step: e.Step}
	if len(s.past) == 0 || s.past[len(s.past)-1] != at {
		if len(s.past) == maxPast {
			s.past = append(s.past[:0], s.past[maxPast/2:]...)
		}
		s.past = append(s.past, at)
	}
	if s.goesTickByTick() {
		s.fresh = append(s.fresh, e)
	}
}

// goesTickByTick reports whether the events of each tick must be looked at, to count steps or to find a breakpoint.
func (s *Session) goesTickByTick() bool {
	return s.goal.steps > 0 || s.goal.breaks && len(s.breaks) > 0
}

// isAtUntil reports whether the run has nothing left to do before the goal's tick.
func (s *Session) isAtUntil() bool { return !s.halt.Next.Before(s.goal.until) }

// steer is called whenever the run halts, and returns the tick at which it is to halt next. If the goal is reached,
// it first takes commands until one sets another. To quit or to step back, it cancels the run.
func (s *Session) steer(h probe.Halt) vtime.Tick {
	s.halt = h
	stops := s.reviewEvents()
	for !s.again && !s.quit {
		if !stops && !s.isAtUntil() && !h.Over {
			if s.goesTickByTick() {
				return h.Next.Next()
			}
			return s.goal.until
		}
		s.printPosition()
		s.goal = goal{}
		s.prompt()
		stops = false
	}
	s.cancel()
	return h.At
}

// reviewEvents prints those events since the last halt that the user is to see, and counts a step. It reports whether
// they hit a breakpoint, or were the last step.
func (s *Session) reviewEvents() (hit bool) {
	events := s.fresh
	s.fresh = nil
	for _, e := range events {
		i := s.breakAt(e)
		if i >= 0 {
			fmt.Fprintf(s.Out, "breakpoint %d: ", i+1)
		}
		hit = hit || i >= 0
		if i >= 0 || s.goal.steps > 0 {
			fmt.Fprintln(s.Out, describe(e))
		}
	}
	if s.goal.steps > 0 && len(events) > 0 {
		s.goal.steps--
		hit = hit || s.goal.steps == 0
	}
	return hit
}

// prompt obeys commands until one moves the run.
func (s *Session) prompt() {
	for moved := false; !moved && !s.quit; {
		fmt.Fprint(s.Out, s.Prompt)
		select {
		case <-s.ctx.Done():
			s.quit = true
		case line, more := <-s.lines:
			var err error
			s.quit = !more
			if more {
				moved, err = s.obey(line)
			}
			if err != nil {
				s.failed = true
				fmt.Fprintln(s.Out, "error:", err)
			}
		}
	}
}

func describe(e kernel.Event) string {
	what := e.Kind
	for _, part := range []string{e.Entry, string(e.Value)} {
		if part != "" {
			what += " " + part
		}
	}
	return fmt.Sprintf("%v step %d: %q -> %q: %s", e.Time, e.Step, e.From, e.To, what)
}
