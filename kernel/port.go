package kernel

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timelock-sim/timelock/internal/cache"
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
	pieceItem
	viewItem
	guaranteeItem
	printItem
	placementItem
)

// port is a kernel's end of its links.
type port struct {
	inbox inbox
	// frames holds, for each kernel, a header and the items not yet sent.
	frames     [][]byte
	headers    []int
	fullFrames int
	spare      []byte
	reader     wire.Reader
}

func (k *kernel) openPort(kernels int) {
	k.inbox.bell, k.inbox.timer = make(chan struct{}, 1), time.NewTimer(time.Hour)
	k.frames = cache.Padded[[]byte](kernels, nil)
	for to := range kernels {
		k.frames[to] = wire.Int(wire.Int(cache.Padded[byte](256, 0)[:0], to+1), k.id)
		k.headers = append(k.headers, len(k.frames[to]))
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
	for i := 0; i < len(k.Records) && !k.isReplica(); i++ {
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
			k.inbox.wait(k.station, 0)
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
		switch item := r.Byte(); item {
		case messageItem:
			k.readMessage(r)
		case antiItem:
			if k.warp == nil {
				r.Fail()
			} else {
				k.warp.readAnti(r)
			}
		case guaranteeItem:
			k.readGuarantee(r)
		case recordItem:
			if rec := k.World.ReadRecord(r); r.Err == nil {
				k.Records = append(k.Records, rec)
			}
		case counselItem:
			k.readCounsel(r)
		case estimationItem:
			k.readEstimation(r, from)
		case pieceItem:
			k.pieces = append(k.pieces, bytes.Clone(r.Bytes()))
		case printItem, placementItem:
			k.readPilot(r, item)
		case viewItem:
			k.readView(r)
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
	// One copy fetches the other thread's cache lines together, not one by one.
	spare = append(spare[:0], in.data...)
	in.data = in.data[:0]
	in.mu.Unlock()
	return spare
}

func (in *inbox) ring() {
	select {
	case in.bell <- struct{}{}:
	default:
	}
}

const spinTime = 200 * time.Microsecond

// wait returns when a frame may have come. Waking a sleeping thread takes longer
// than most agreements, so it spins first.
// With a limit, it returns false if that much time passed first.
func (in *inbox) wait(s *station, limit time.Duration) bool {
	if s.scheduler != nil {
		return in.full.Load() || s.scheduler.Wait(limit > 0)
	}
	for began := time.Now(); s.spins && time.Since(began) < spinTime; {
		looks := 2000
		if s.pumps {
			s.transport.Pump()
			looks = 1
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
