//go:build race

package timewarp

// publish tells the race detector that the watchdog may read the running object. It cannot know
// that the watchdog does so only long afterwards.
func (t *timeWarp) publish() { t.unanswered.Add(0) }
