package node

import (
	"encoding/binary"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/util/cache"
)

// inbox gathers frames from any thread for one kernel.
type inbox struct {
	_      cache.Gap // other threads write here, so it gets cache lines of its own
	mu     sync.Mutex
	data   []byte
	_      cache.Gap // a waiting kernel keeps reading full, and must not slow the writer
	full   atomic.Bool
	asleep atomic.Bool
	bell   chan struct{}
	timer  *time.Timer
	_      cache.Gap
}

// lengthSize is the size of the length that precedes each frame in an inbox.
const lengthSize = 8

func (in *inbox) put(frame []byte) {
	in.mu.Lock()
	in.data = append(binary.LittleEndian.AppendUint64(in.data, uint64(len(frame))), frame...)
	in.mu.Unlock()
	in.full.Store(true)
	if in.asleep.Load() {
		in.ring()
	}
}

// take empties the inbox into spare, and returns that.
func (in *inbox) take(spare []byte) []byte {
	in.full.Store(false)
	in.mu.Lock()
	// One copy fetches the other thread's cache lines together, not one by one.
	spare = append(spare[:0], in.data...)
	in.data = in.data[:0]
	in.mu.Unlock()
	return spare
}

// ring wakes the kernel, or if it is awake, ends its next sleep at once.
func (in *inbox) ring() {
	select {
	case in.bell <- struct{}{}:
	default:
	}
}

// SpinTime is how long a thread waits actively before it sleeps.
const SpinTime = 200 * time.Microsecond

// looksPerClockRead spaces out a spinning thread's readings of the clock, which cost far more than a look.
const looksPerClockRead = 2000

// wait returns when a frame may have come. With a limit, it returns false if that much time passed first. Waking a
// sleeping thread takes longer than most rounds, so it spins first.
func (in *inbox) wait(s *site, limit time.Duration) bool {
	if s.scheduler != nil {
		return in.full.Load() || s.scheduler.Wait(limit > 0)
	}
	for began := time.Now(); s.spins && time.Since(began) < SpinTime; {
		looks := looksPerClockRead
		if s.pumps {
			// The network has no thread of its own. If bytes have come, this one must sleep, so that Go reads them.
			looks = 1
			if s.transport.HasIncoming() {
				break
			}
		}
		for range looks {
			if in.full.Load() {
				return true
			}
		}
	}
	in.asleep.Store(true)
	defer in.asleep.Store(false)
	switch {
	case in.full.Load():
	case limit == 0:
		<-in.bell
	default:
		in.timer.Reset(limit)
		defer in.timer.Stop()
		select {
		case <-in.bell:
		case <-in.timer.C:
			return false
		}
	}
	return true
}
