//go:build race

package timewarp

// publish tells the race detector that the watchdog may read what this thread has written of the running object.
// The watchdog does so only long afterwards, which the detector cannot know without this atomic operation.
func (t *timeWarp) publish() { t.unansweredAlarms.Add(0) }
