package kernel

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/wire"
)

// A frame is a batch of items from one kernel to another. Frames between two
// kernels keep their order, and all that a kernel has to say goes in them, so a
// counsel can never overtake a call.
const (
	messageItem byte = iota
	antiItem
	recordItem
	counselItem
	estimationItem
	reportItem
)

// port is a kernel's end of its links.
type port struct {
	inbox inbox
	// frames holds, for each kernel, a header and the items not yet sent.
	frames  [][]byte
	headers []int
	spare   []byte
	reader  wire.Reader
}

func (k *kernel) openPort(kernels int) {
	k.inbox.bell, k.inbox.timer = make(chan struct{}, 1), time.NewTimer(time.Hour)
	for to := range kernels {
		header := wire.Int(wire.Int(nil, to+1), k.id)
		k.frames, k.headers = append(k.frames, header), append(k.headers, len(header))
	}
}

// item begins an item for a kernel. The caller stores the frame back.
func (k *kernel) item(to int, kind byte) []byte { return append(k.frames[to], kind) }

// flush sends what has gathered for one kernel.
func (k *kernel) flush(to int) {
	frame := k.frames[to]
	if len(frame) == k.headers[to] {
		return
	}
	if peer := k.station.kernels[to]; peer != nil {
		peer.inbox.put(frame)
	} else {
		k.station.transport.Send(k.station.plan.Site[to], frame)
	}
	k.counts.Frames++
	k.frames[to] = frame[:k.headers[to]]
}

// shipRecords sends the host's records to the journal.
func (k *kernel) shipRecords() {
	if k.journal != nil {
		return
	}
	for i := range k.Records {
		k.frames[0] = core.AppendRecord(k.item(0, recordItem), &k.Records[i])
	}
	clear(k.Records)
	k.Records = k.Records[:0]
}

// poll acts on the frames that have arrived, and reports whether there were any.
func (k *kernel) poll() bool {
	if !k.inbox.full.Load() {
		return false
	}
	k.spare = k.inbox.take(k.spare)
	for rest := k.spare; len(rest) > 0; {
		n := 4 + binary.LittleEndian.Uint32(rest)
		k.readFrame(rest[4:n])
		rest = rest[n:]
	}
	return true
}

// await polls until done is true. It returns false if the run was aborted.
func (k *kernel) await(done func() bool) bool {
	for !done() {
		if !k.sound() {
			return false
		}
		if !k.poll() {
			k.inbox.wait(k.station.spin(), 0)
		}
	}
	return k.Broken == nil || k.sound()
}

func (k *kernel) readFrame(frame []byte) {
	r := &k.reader
	*r = wire.Reader{Rest: frame}
	r.Uint()
	from := r.Index(len(k.frames))
	for len(r.Rest) > 0 {
		switch r.Byte() {
		case messageItem:
			k.readMessage(r)
		case antiItem:
			if k.warp == nil {
				r.Fail()
			} else {
				k.warp.readAnti(r)
			}
		case recordItem:
			if rec := k.World.ReadRecord(r); r.Err == nil {
				k.Records = append(k.Records, rec)
			}
		case counselItem:
			k.readCounsel(r)
		case estimationItem:
			k.readEstimation(r, from)
		case reportItem:
			k.readReport(r)
		default:
			r.Fail()
		}
	}
	if r.Err != nil {
		k.Break(fmt.Errorf("a frame from site %d: %w", k.station.plan.Site[from], r.Err))
	}
}

// inbox gathers frames from any thread for one kernel.
type inbox struct {
	_      [64]byte // other threads write here, so it gets cache lines of its own
	mu     sync.Mutex
	data   []byte
	full   atomic.Bool
	asleep atomic.Bool
	bell   chan struct{}
	timer  *time.Timer
	_      [64]byte
}

func (in *inbox) put(frame []byte) {
	in.mu.Lock()
	in.data = append(binary.LittleEndian.AppendUint32(in.data, uint32(len(frame))), frame...)
	in.mu.Unlock()
	in.full.Store(true)
	if in.asleep.Load() {
		in.ring()
	}
}

func (in *inbox) take(spare []byte) []byte {
	in.full.Store(false)
	in.mu.Lock()
	data := in.data
	in.data = spare[:0]
	in.mu.Unlock()
	return data
}

func (in *inbox) ring() {
	select {
	case in.bell <- struct{}{}:
	default:
	}
}

// wait returns when a frame may have come. Waking a sleeping thread takes longer
// than most agreements, so it spins first.
// With a limit, it returns false if that much time passed first.
func (in *inbox) wait(spin, limit time.Duration) bool {
	for began := time.Now(); spin > 0 && time.Since(began) < spin; {
		for range 200 {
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

// spin is how long a kernel may wait actively: not at all, unless every kernel
// has a processor and nothing needs one for the network.
func (s *station) spin() time.Duration {
	if s.transport != nil || len(s.kernels) > processors {
		return 0
	}
	return 200 * time.Microsecond
}

var processors = min(runtime.NumCPU(), runtime.GOMAXPROCS(0))
