package live

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
	"github.com/timelock-sim/timelock/kernel"
)

// This file ends the live page: it makes the result the last frame, and sees that a page gets it.

const (
	// timeToOpen is how long after its start a run waits for somebody to open its page.
	timeToOpen = 30 * time.Second
	// timeToPoll is how long an open page gets for its next request. A browser slows a page that is not in front.
	timeToPoll = 3 * time.Second
)

// milestone is something that happens once, and can be waited for.
type milestone struct {
	reached chan struct{}
	reach   func()
}

func newMilestone() *milestone {
	m := &milestone{reached: make(chan struct{})}
	m.reach = sync.OnceFunc(func() { close(m.reached) })
	return m
}

func (m *milestone) isReached() bool {
	select {
	case <-m.reached:
		return true
	default:
		return false
	}
}

// await waits for a milestone, for at most some time, and reports whether it was reached.
func (m *milestone) await(ctx context.Context, most time.Duration) bool {
	select {
	case <-m.reached:
	case <-ctx.Done():
	case <-time.After(most):
	}
	return m.isReached()
}

// Finish shows how the run ended, and ends the server once a page has that. If no page has been opened yet, it calls
// announce with the ending, and how long it will wait for one.
func (s *Server) Finish(result *kernel.Result, failure error, announce func(string, time.Duration)) {
	s.frame.Store(s.lastFrame(result, failure))

	wait := timeToOpen - time.Since(s.opened)
	_, isBadInput := errors.AsType[*kernel.InputError](failure)
	if !isBadInput && !s.seen.isReached() && wait > 0 && s.pacer.ctx.Err() == nil {
		announce(s.frame.Load().Ending, wait)
		s.seen.await(s.pacer.ctx, wait)
	}
	// An open page is told even of Ctrl-C.
	ctx := context.WithoutCancel(s.pacer.ctx)
	if s.seen.isReached() && s.sawEnd.await(ctx, timeToPoll) {
		s.sawLastFilm.await(ctx, timeToPoll/3)
	}
	ctx, cancel := context.WithTimeout(ctx, timeToPoll/3)
	defer cancel()
	_ = s.http.Shutdown(ctx) // it lets the last answers go out
	s.http.Close()
	<-s.served
}

// lastFrame has the figures of the result. If there is none, it has those that were last shown.
func (s *Server) lastFrame(result *kernel.Result, failure error) *Frame {
	f := *s.frame.Load()
	f.Over = true
	f.Ending = ending(result, failure, s.pacer.ctx.Err() != nil)
	f.Failed = failure != nil || result == nil || result.End.Reason == kernel.Deadlock
	if result == nil {
		s.showScene(vtime.Round(f.Time * float64(vtime.Second)))
		f.Scenes = s.scenes
		return &f
	}
	end := vtime.Time(result.End.Time)
	f.Time = seconds(end)
	f.Clock = clockOf(end)
	f.Events = result.Events
	f.Stats, _ = json.Marshal(result.Stats) // as --json does

	// The last halt may have been beyond the last event.
	s.courses = maps.Clone(s.courses)
	for name, points := range s.courses {
		s.courses[name] = slices.DeleteFunc(slices.Clone(points), func(p [2]float64) bool { return p[0] >= f.Time })
	}
	f.Courses = s.extendCourses(s.filterStats(&f), f.Time)
	s.showScene(end)
	f.Scenes = s.scenes
	return &f
}

// ending says how a run ended.
func ending(result *kernel.Result, failure error, interrupted bool) string {
	switch {
	case result == nil && interrupted:
		return "The run was interrupted."
	case result == nil:
		return fmt.Sprint("The run failed: ", failure)
	}
	at := clockOf(vtime.Time(result.End.Time))
	text := map[kernel.Reason]string{
		kernel.Until:       "The run has reached its set end, at " + at + ".",
		kernel.Interrupted: "The run was interrupted at " + at + ".",
		kernel.Deadlock:    fmt.Sprintf("The run ended in a deadlock at %s, with %d waiting.", at, result.End.Waiting),
	}[result.End.Reason]
	if text == "" {
		text = fmt.Sprintf("The run has %s, at %s.", result.End.Reason, at)
	}
	if failure != nil {
		text += fmt.Sprint(" There was an error: ", failure)
	}
	return text
}
