//go:build !race

package timewarp

func (t *timeWarp) publish() {}
