package node

import (
	"bytes"
	"fmt"
	"os"
	"runtime/metrics"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/probe"
	"github.com/timelock-sim/timelock/kernel/internal/gvt"
)

// Agreeing describes a run that spends most of its time on rounds.
type Agreeing struct {
	// Share is that of the wall time, and GainOnOne the least speed-up that one thread would give.
	Share, EventsPerRound, GainOnOne float64
}

// advise speaks once, as soon as that is plain.
func (k *Kernel) advise(o *gvt.Outcome) {
	wall := k.Clock()
	rounds := max(k.Agreement.Rounds(), k.Effort.Windows)
	if k.advised || k.Job.Advise == nil || k.Steered || wall < time.Second || rounds < 100 || 2*o.Busiest > wall {
		return
	}
	k.advised = true
	k.Job.Advise(Agreeing{1 - o.Busiest.Seconds()/wall.Seconds(), float64(o.Events) / float64(rounds),
		wall.Seconds() / o.Working.Seconds()})
}

// Timeline returns that of one of the kernel's threads, or nil if none are kept.
func (k *Kernel) Timeline(thread int) *probe.Timeline {
	if !k.Timed {
		return nil
	}
	for len(k.timelines) <= thread {
		k.timelines = append(k.timelines, &probe.Timeline{Site: k.Site, Kernel: k.ID, Thread: len(k.timelines)})
	}
	return k.timelines[thread]
}

// peakMemory is the most that this process has had resident, in bytes. Where the
// system does not say, it is what Go has asked for.
func peakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, rest, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kib int64
	if _, err := fmt.Sscan(string(rest), &kib); err == nil {
		return kib << 10
	}
	sample := []metrics.Sample{{Name: "/memory/classes/total:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
