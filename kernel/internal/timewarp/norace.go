//go:build !race

package timewarp

// publish does nothing without the race detector: see race.go.
func (t *timeWarp) publish() {}
