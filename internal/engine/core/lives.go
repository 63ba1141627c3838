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

// refusal is a panic that ends a build at once, where going on could exhaust the memory.
type refusal struct{ error }

// memoryCheckEvery is how many objects or groups a build declares between two looks at the free memory.
const memoryCheckEvery = 256

// checkRoom ends the build unless it may declare one more object or group, given how many it has.
func (w *World) checkRoom(declared int) {
	if declared >= w.MaxObjects {
		panic(refusal{tooMany(w.MaxObjects)})
	}
	if (declared+1)%memoryCheckEvery == 0 && w.MemoryShortage != nil {
		if err := w.MemoryShortage(); err != nil {
			panic(refusal{fmt.Errorf("the build, after %d objects, is %w", declared, err)})
		}
	}
}

// Lives counts clients by their committed starts and ends. Recent ones are listed by tick, and older ones are only
// summed. The Lives of all hosts add up to those of the run.
type Lives struct {
	// Settled is the number of starts that are no longer listed, less the number of such ends.
	Settled      int64
	Starts, Ends []Tick
	// stillListed is how many starts and ends the last FoldBefore left in the lists.
	stillListed int
}

// livesAtOnce is how many starts may gather, so that the lists stay in the cache.
const livesAtOnce = 2048

// noteClientStart lists a start. Once enough have gathered, it raises the alarm so that the kernel settles them.
func (h *Host) noteClientStart(at Tick) {
	l := &h.Lives
	l.Starts = append(l.Starts, at)
	if len(l.Starts) == livesAtOnce+2*l.stillListed && h.RecordBatch < livesAtOnce {
		h.Alarm.Store(true)
	}
}

// UpperBound is an upper bound on the live clients since the last FoldBefore, which ignores the listed ends. It means
// something only when summed over all hosts, since a client may start on one and end on another.
func (l *Lives) UpperBound() int64 { return l.Settled + int64(len(l.Starts)) }

// FoldIfLong is FoldBefore, once enough has gathered to be worth a pass.
func (l *Lives) FoldIfLong(before Tick) {
	if len(l.Starts)+len(l.Ends) >= livesAtOnce/2+2*l.stillListed {
		l.FoldBefore(before)
	}
}

// FoldBefore drops the starts and ends before a tick from the lists, and adds them into Settled. The limit must be known
// to hold up to that tick.
func (l *Lives) FoldBefore(before Tick) {
	l.Settled += int64(len(l.Starts) - len(l.Ends))
	l.Starts, l.Ends = dropBefore(l.Starts, before), dropBefore(l.Ends, before)
	l.Settled -= int64(len(l.Starts) - len(l.Ends))
	l.stillListed = len(l.Starts) + len(l.Ends)
}

// dropBefore filters ticks in place.
func dropBefore(ticks []Tick, from Tick) []Tick {
	kept := ticks[:0]
	for _, t := range ticks {
		if !t.Before(from) {
			kept = append(kept, t)
		}
	}
	return kept
}

// Take adds other to l, and empties it.
func (l *Lives) Take(other *Lives) {
	l.Settled += other.Settled
	l.Starts = append(l.Starts, other.Starts...)
	l.Ends = append(l.Ends, other.Ends...)
	other.Settled = 0
	other.Starts = other.Starts[:0]
	other.Ends = other.Ends[:0]
}

// MaxClients is how many clients may be alive at once: the limit on objects, less the monitors.
func (w *World) MaxClients() int64 { return int64(w.MaxObjects - w.monitorCount) }

// CheckLives returns the first tick at which too many clients are alive, with an error, if that is before the given
// tick. Otherwise it returns Never. l must be the sum of all hosts' Lives, all settled to the same tick.
func (w *World) CheckLives(l *Lives, before Tick) (Tick, error) {
	if l.UpperBound() <= w.MaxClients() {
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
