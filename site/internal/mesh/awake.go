package mesh

import (
	"context"
	"sync/atomic"
	"time"
)

// A whole run may be suspended and continued, by Ctrl-Z or by a cluster's scheduler. Time in which this process did
// not run must not count against the other sites. So a time limit is not read off the clock. It is divided into beats,
// each with its own timer, and a suspension of any length uses up only one.

// beats is how many a limit is divided into. A site also sends a sign of life at each.
const beats = 8

// everyBeat calls f at each beat of a limit, until it returns false or stop is called. slept
// means that the process has just been stopped for much of the limit.
func everyBeat(limit time.Duration, f func(slept bool) bool) (stop func()) {
	var stopped atomic.Bool
	var next func()
	next = func() {
		began := time.Now()
		time.AfterFunc(limit/beats, func() {
			if stopped.Load() {
				return
			}
			slept := time.Since(began) > max(limit/2, 100*time.Millisecond)
			goesOn := f(slept)
			if goesOn {
				next()
			}
		})
	}
	next()
	return func() { stopped.Store(true) }
}

// AfterAwake calls f once the process has run for so long.
func AfterAwake(limit time.Duration, f func()) (stop func()) {
	n := 0
	return everyBeat(limit, func(bool) bool {
		n++
		if n == beats {
			f()
		}
		return n < beats
	})
}

// WithinAwake ends a context with a cause, once the process has run for so long.
func WithinAwake(ctx context.Context, limit time.Duration, cause error) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := AfterAwake(limit, func() { cancel(cause) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}
