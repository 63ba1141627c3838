package kernel

import "github.com/timelock-sim/timelock/internal/probe"

type timeline = probe.Timeline

// timeline returns that of one of the kernel's threads, or nil if none are kept.
func (k *kernel) timeline(thread int) *timeline {
	if !k.station.Timed {
		return nil
	}
	for len(k.timelines) <= thread {
		k.timelines = append(k.timelines, &timeline{Site: k.Site, Kernel: k.id, Thread: len(k.timelines)})
	}
	return k.timelines[thread]
}
