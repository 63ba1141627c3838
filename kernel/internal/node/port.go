package node

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/timelock-sim/timelock/internal/engine/link"
	"github.com/timelock-sim/timelock/internal/io/wire"
	"github.com/timelock-sim/timelock/internal/util/cache"
)

// A frame is a batch of items from one kernel to another. Frames between two
// kernels keep their order, and all that a kernel has to say goes in them, so a
// counsel can never overtake a call.
const (
	messageItem     byte = iota // an SMessage
	engineItem                  // for the Optimist, such as an anti-message
	recordItem                  // for kernel 0's journal
	counselItem                 // a kernel has begun a round
	estimationItem              // its part in the round
	reportItem                  // its totals, at the end
	parcelItem                  // records have been sent on a lane
	livesItem                   // starts and ends of objects, for an exact count
	travellerItem               // a client
	viewItem                    // what a probe is shown at a halt
	fingerprintItem             // a site's fingerprint of the pilot
	placementItem               // where the groups go after the pilot
	summonsItem                 // a round has begun, passed along the relay's tree
	risingItem                  // part of a wave, on its way up
	fallingItem                 // a whole wave, on its way down
	neededItem                  // the clients that a sweep must spare
	endedItem                   // travellers that have ended
)

// port is a kernel's end of its links.
type port struct {
	inbox inbox
	// frames holds, for each kernel, a header and the items not yet sent. headers has the length of each header.
	frames  [][]byte
	headers []int
	// fullFrames counts the frames that were sent because they were full, since the last broadcast.
	fullFrames int
	// spare is the buffer into which the inbox is emptied.
	spare  []byte
	reader wire.Reader
	// relay is nil unless the agreement goes by waves.
	relay *relay
}

func (k *Kernel) openPort(kernels int) {
	k.inbox.bell = make(chan struct{}, 1)
	k.inbox.timer = time.NewTimer(time.Hour)
	k.frames = cache.Padded[[]byte](kernels, nil)
	if k.Sites >= relayFrom && !k.Lockstep {
		k.relay = newRelay(k.ID, kernels)
	}
	for to := range kernels {
		// The header names the receiver and the sender. The receiver counts from 1, since 0 is abortFrame.
		frame := cache.Padded[byte](256, 0)[:0]
		frame = wire.Int(frame, to+1)
		k.frames[to] = wire.Int(frame, k.ID)
		k.headers = append(k.headers, len(k.frames[to]))
	}
}

// item returns the frame for a kernel with a new item begun. The caller appends the rest, and stores the result in
// k.frames[to].
func (k *Kernel) item(to int, kind byte) []byte { return append(k.frames[to], kind) }

// flush sends what has gathered for one kernel.
func (k *Kernel) flush(to int) {
	frame := k.frames[to]
	if len(frame) == k.headers[to] {
		return
	}
	if peer := k.site.kernels[to]; peer != nil {
		peer.inbox.put(frame)
	} else {
		k.site.transport.Send(k.Job.Plan.Site[to], frame)
	}
	k.Effort.Frames++
	if k.relay != nil {
		k.relay.sent[to]++
	}
	k.frames[to] = frame[:k.headers[to]]
}

// AddItem queues an item for the Optimist of another kernel.
func (k *Kernel) AddItem(to int, item []byte) { k.frames[to] = append(k.item(to, engineItem), item...) }

// broadcast gives every other kernel a counsel or an estimation, behind all that was sent before.
func (k *Kernel) broadcast(kind byte, body []byte) {
	k.shipTravellers()
	k.announceEnds()
	if k.relay != nil {
		k.givePart(kind, body)
	} else {
		k.sendToAll(kind, body)
	}
	k.fullFrames = 0
	k.Effort.Broadcasts++
}

// sendToAll appends an item to every other kernel's frame, and sends them.
func (k *Kernel) sendToAll(kind byte, body []byte) {
	for to := range k.frames {
		if to != k.ID {
			k.frames[to] = append(k.item(to, kind), body...)
			k.flush(to)
		}
	}
}

// SendFrames sends all that has gathered. With pump, it also gives the network a turn, if
// that has no thread of its own.
func (k *Kernel) SendFrames(pump bool) {
	k.shipTravellers()
	for to := range k.frames {
		k.flush(to)
	}
	if pump {
		k.pump()
	}
}

func (k *Kernel) pump() {
	if k.site.pumps {
		k.site.transport.Pump()
	}
}

// Wait returns when a frame may have come. With a limit, it returns false if that much
// time passed first.
func (k *Kernel) Wait(limit time.Duration) (news bool) {
	k.whileIdle(func() { news = k.inbox.wait(k.site, limit) })
	return news
}

// Sleep returns once Wake has been called, from any thread, or the alarm raised.
func (k *Kernel) Sleep() { <-k.inbox.bell }

// Wake ends a Sleep or a Wait.
func (k *Kernel) Wake() { k.inbox.ring() }

// Scheduler is nil unless a test decides when the kernel runs.
func (k *Kernel) Scheduler() link.Scheduler { return k.site.scheduler }

// Poll acts on the frames that have arrived, and reports whether there were any.
func (k *Kernel) Poll() bool {
	k.whileIdle(func() {}) // another kernel may be waiting to have the site to itself
	if !k.inbox.full.Load() {
		return false
	}
	k.spare = k.inbox.take(k.spare)
	for rest := k.spare; len(rest) > 0; {
		n := lengthSize + binary.LittleEndian.Uint64(rest)
		k.ReadFrame(rest[lengthSize:n])
		rest = rest[n:]
	}
	return true
}

// await polls until done is true. It returns false if the run was aborted.
func (k *Kernel) await(done func() bool) bool {
	for !done() {
		if !k.CheckSound() {
			return false
		}
		if !k.Poll() {
			k.Wait(0)
		}
	}
	return k.Broken == nil || k.CheckSound()
}

// ReadFrame acts on a frame. One that is malformed breaks the run.
func (k *Kernel) ReadFrame(frame []byte) {
	r := &k.reader
	*r = wire.Reader{Rest: frame}
	r.Uint() // the receiver, which is this kernel
	from := r.Index(len(k.frames))
	for len(r.Rest) > 0 {
		item := r.Byte()
		switch item {
		case messageItem:
			k.readMessage(r)
		case engineItem:
			if k.optimist == nil {
				r.Fail()
			} else {
				k.optimist.ReadItem(r)
			}
		case recordItem:
			k.readRecord(r)
		case counselItem:
			k.Agreement.ReadCounsel(r)
		case estimationItem:
			k.Agreement.ReadEstimation(r, from)
		case parcelItem:
			k.readAnnouncement(r, from)
		case travellerItem:
			k.readTraveller(r, from)
		case endedItem:
			k.freeEnded(readKeys(r, nil))
		case neededItem:
			k.readNeeded(r)
		case livesItem:
			k.readLives(r)
		case fingerprintItem, placementItem:
			k.readPilot(r, item)
		case summonsItem, risingItem, fallingItem:
			k.readRelayed(r, item)
		case viewItem:
			k.readView(r)
		case reportItem:
			k.readReport(r)
		default:
			r.Fail()
		}
	}
	k.checkFrame(from, r.Err)
	if k.relay != nil {
		k.relay.received[from]++
		k.readHeldWave()
	}
}

func (k *Kernel) checkFrame(from int, err error) {
	if err != nil {
		k.Break(fmt.Errorf("a frame from site %d: %w", k.Job.Plan.Site[from], err))
	}
}
