package core

import (
	"fmt"
	"slices"

	"github.com/timelock-sim/timelock/internal/engine/vtime"
)

// How many clients exist at one moment of a run depends on the engine, which may start them
// early or end them early. So the limit on objects applies to virtual time: a client is alive
// from the tick of its start to that of its end, both included.

// DefaultMaxObjects is the limit of a run that sets none. So many waiting clients take about 18 GB.
const DefaultMaxObjects = 5_000_000

func tooMany(limit int) error {
	return fmt.Errorf("the model has more than %d live objects: if that is meant, "+
		"and there is memory for them, raise --max-objects", limit)
}

// refusal ends a build at once, where going on would do harm.
type refusal struct{ error }

// admit is called before a build declares the next of so many objects or groups.
func (w *World) admit(declared int) {
	if declared >= w.MaxObjects {
		panic(refusal{tooMany(w.MaxObjects)})
	}
	if declared%256 == 255 && w.Short != nil {
		if err := w.Short(); err != nil {
			panic(refusal{fmt.Errorf("the build, after %d objects, is %w", declared, err)})
		}
	}
}

// Lives are the committed starts and ends of some clients. Those of all hosts add up.
type Lives struct {
	// Settled is the starts less the ends that are no longer listed.
	Settled      int64
	Starts, Ends []Tick
	// left is how many were still listed after the last Settle.
	left int
}

// livesAtOnce is how many starts may gather, so that the lists stay in the cache.
const livesAtOnce = 2048

func (h *Host) started(at Tick) {
	l := &h.Lives
	l.Starts = append(l.Starts, at)
	if len(l.Starts) == livesAtOnce+2*l.left && h.RecordBatch < livesAtOnce {
		h.Alarm.Store(true)
	}
}

// Most is this share of a number that the live clients cannot have exceeded since they were settled.
func (l *Lives) Most() int64 { return l.Settled + int64(len(l.Starts)) }

// Tidy is Settle, once enough has gathered to be worth a pass.
func (l *Lives) Tidy(before Tick) {
	if len(l.Starts)+len(l.Ends) >= livesAtOnce/2+2*l.left {
		l.Settle(before)
	}
}

// Settle stops listing what came before a tick, up to which the limit is known to hold.
func (l *Lives) Settle(before Tick) {
	l.Settled += int64(len(l.Starts) - len(l.Ends))
	l.Starts, l.Ends = keepFrom(l.Starts, before), keepFrom(l.Ends, before)
	l.Settled -= int64(len(l.Starts) - len(l.Ends))
	l.left = len(l.Starts) + len(l.Ends)
}

func keepFrom(ticks []Tick, from Tick) []Tick {
	kept := ticks[:0]
	for _, t := range ticks {
		if !t.Before(from) {
			kept = append(kept, t)
		}
	}
	return kept
}

// Take empties another's into l.
func (l *Lives) Take(other *Lives) {
	l.Settled += other.Settled
	l.Starts = append(l.Starts, other.Starts...)
	l.Ends = append(l.Ends, other.Ends...)
	other.Settled = 0
	other.Starts = other.Starts[:0]
	other.Ends = other.Ends[:0]
}

// MaxClients is what the limit leaves beside the monitors.
func (w *World) MaxClients() int64 { return int64(w.MaxObjects - w.monitors) }

// CheckLives takes those of a whole run, all settled to one tick, and tells when they first
// exceed the limit, if they do before another.
func (w *World) CheckLives(l *Lives, before Tick) (Tick, error) {
	if l.Most() <= w.MaxClients() {
		return vtime.Never, nil
	}
	slices.SortFunc(l.Starts, compareTicks)
	slices.SortFunc(l.Ends, compareTicks)
	ended := 0
	for i, t := range l.Starts {
		for ended < len(l.Ends) && l.Ends[ended].Before(t) {
			ended++
		}
		if t.Before(before) && l.Settled+int64(i+1-ended) > w.MaxClients() {
			return t, fmt.Errorf("at %v, %w", t.At, tooMany(w.MaxObjects))
		}
	}
	return vtime.Never, nil
}
