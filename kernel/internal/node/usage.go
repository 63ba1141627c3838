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
	// Share is the part of the wall time that goes on rounds. GainOnOne is the least speed-up that one thread would
	// give.
	Share, EventsPerRound, GainOnOne float64
}

// A run is judged only once it has taken so long, and so many rounds.
const (
	adviseAfter       = time.Second
	adviseAfterRounds = 100
)

// advise tells the job, once, if even the busiest kernel works for no more than half of the time.
func (k *Kernel) advise(o *gvt.Outcome) {
	if k.advised || k.Job.Advise == nil || k.Steered {
		return
	}
	wall := k.Clock()
	rounds := max(k.Agreement.Rounds(), k.Effort.Windows)
	if wall < adviseAfter || rounds < adviseAfterRounds || 2*o.Busiest > wall {
		return
	}
	k.advised = true
	k.Job.Advise(Agreeing{
		Share:          1 - o.Busiest.Seconds()/wall.Seconds(),
		EventsPerRound: float64(o.Events) / float64(rounds),
		GainOnOne:      wall.Seconds() / o.Working.Seconds(),
	})
}

// Timeline returns the timeline of one of the kernel's threads, and begins it if need be. It returns nil if none are
// kept.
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
