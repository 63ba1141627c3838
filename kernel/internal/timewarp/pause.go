package timewarp

import (
	"github.com/timelock-sim/timelock/internal/engine/core"
	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// A client that only holds, which is to say lets virtual time pass, needs no messages and runs ahead on its own
// clock. The engine pauses it now and then, so that the throttle applies to it and a rollback can reach it. A wake
// message resumes it.
//
// Other kernels add the lookahead to this kernel's earliest message, which may be that wake. But a
// client's lookahead counts from the last real message that it got, and may have run out. Say that the
// lookahead is 5, and that a client which last heard at 10 is paused at 30. It may call another kernel
// at 30, yet a wake at 30 would promise nothing before 35. So its wake is put at 25, which promises 30.
// Where that cannot be done, the client's clock is listed as unpromised, and the other kernels'
// horizons stop there.

// maxOpsBeforePause is how many operations a client may do in one execution while Pause waits for its
// clock to get far enough ahead for an early wake.
const maxOpsBeforePause = 64 * core.Anticipation

// Pause puts the running client to sleep, which ends its execution, or else lets it run on a little.
func (t *timeWarp) Pause(c *core.Client) {
	wake := c.Now
	if !t.taking.Before(wake) {
		return // its clock has not moved, and a wake must be later than its cause
	}
	if t.wantsEarlyWake(c) {
		early := vtime.Tick{At: c.Now.At - t.Farthest}
		if t.taking.Before(early) {
			wake = early
		} else if c.Ops-t.opsBefore < maxOpsBeforePause && !t.Alarm.Load() {
			return
		}
	}
	c.Sleep(wake)
}

// wantsEarlyWake reports whether a wake at the client's clock would promise other kernels too much. That needs a
// lookahead (Farthest is this kernel's longest), and a clock that has moved on since the client last heard. A
// client that has reached PauseFrom, the end of the run or a breakpoint, has to stop where it is, whatever that
// promises.
func (t *timeWarp) wantsEarlyWake(c *core.Client) bool {
	if !t.makesPromises() || t.Farthest <= 0 {
		return false
	}
	return c.Heard < c.Now.At && c.Now.At < t.PauseFrom
}

// makesPromises reports whether other kernels take messages safely on the strength of this one's lookahead.
func (t *timeWarp) makesPromises() bool { return !t.Pure && !t.hasAllGroups() }

// notePause lists a client's clock as unpromised, if its wake is too late for the lookahead to count from.
func (t *timeWarp) notePause(c *core.Client, wake vtime.Tick) {
	if !t.makesPromises() {
		return
	}
	if c.Heard < wake.At && c.Now.At-wake.At < t.Farthest {
		t.unpromised = append(t.unpromised, c.Now)
	}
}
