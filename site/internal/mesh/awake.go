package mesh

import (
	"context"
	"sync/atomic"
	"time"
)

// A whole run may be stopped and continued, by Ctrl-Z or by a scheduler. Time in which this
// process did not run must not count against the others. So limits are counted in beats,
// and a stop of any length is one beat.

const beats = 8

// everyBeat calls f at each beat of a limit, until it returns false or stop is called. slept
// means that the process has just been stopped for much of the limit.
func everyBeat(limit time.Duration, f func(slept bool) bool) (stop func()) {
	var stopped atomic.Bool
	var next func()
	next = func() {
		began := time.Now()
		time.AfterFunc(limit/beats, func() {
			if !stopped.Load() && f(time.Since(began) > max(limit/2, 100*time.Millisecond)) {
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
