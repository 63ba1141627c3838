package node

import (
	"github.com/timelock-sim/timelock/internal/io/wire"
)

// With many sites, a broadcast of the agreement goes as a wave: the kernels' parts are
// gathered up a tree, and the whole comes down again, in two frames for each kernel.
//
// A part then no longer travels behind its kernel's messages. So it says how many frames its
// kernel has sent to each other, and a wave is held until those have arrived.
//
// A kernel gives its part only when it has read the last wave, so one wave goes at a time.
//
// Waves pay, since a direct broadcast takes a frame for every pair of kernels. For phold with a lookahead
// of 0.001, on sites that share two cores, a round took this much processor time in all:
//
//	sites   by waves   directly
//	    8     1.0 ms     1.5 ms
//	   16     2.2 ms    11.4 ms
//	   32     9.4 ms    45.6 ms

const (
	// relayFrom is the number of sites from which waves are used, as the table above suggests.
	relayFrom = 8
	// fanOut is the most children that a kernel has in the tree.
	fanOut = 4
)

// relay is a kernel's place in the tree.
type relay struct {
	children []int
	// sent and received count the frames to and from each kernel. told is sent as this kernel's last part gave it, so
	// that the next need give only the counts that have changed.
	sent, told, received []uint64
	// rising has the parts from this kernel's subtree so far. risen counts who has given theirs, of this kernel and
	// its children.
	rising []byte
	risen  int
	// held is a wave that has come down, and owed the frames that it still waits for.
	held []part
	owed []debt
	// wave has the bytes that held points into.
	wave []byte
}

// part is one kernel's counsel or estimation.
type part struct {
	from int
	item []byte
}

// debt says that a wave must wait until so many frames in all have come from a kernel.
type debt struct {
	from   int
	frames uint64
}

func newRelay(id, kernels int) *relay {
	r := &relay{sent: make([]uint64, kernels), told: make([]uint64, kernels), received: make([]uint64, kernels)}
	for child := id*fanOut + 1; child <= id*fanOut+fanOut && child < kernels; child++ {
		r.children = append(r.children, child)
	}
	return r
}

func (k *Kernel) parent() int { return (k.ID - 1) / fanOut }

// givePart sends all that has gathered, and adds the kernel's part to the wave.
func (k *Kernel) givePart(kind byte, body []byte) {
	r := k.relay
	k.SendFrames(false)
	r.rising = wire.Bytes(wire.Int(r.rising, k.ID), append([]byte{kind}, body...))
	for to, n := range r.sent {
		if n != r.told[to] {
			r.rising = wire.Uint(wire.Int(r.rising, to+1), n)
			r.told[to] = n
		}
	}
	r.rising = wire.Int(r.rising, 0)
	// A counsel asks the others to join a round, but a wave comes down only when all have joined. So a summons goes
	// ahead of it, to this kernel's neighbours in the tree.
	if kind == counselItem {
		for _, child := range r.children {
			k.frames[child] = append(k.item(child, summonsItem), body...)
		}
		if k.ID != 0 {
			k.frames[k.parent()] = append(k.item(k.parent(), summonsItem), body...)
		}
	}
	k.rise()
	k.SendFrames(false)
}

// rise notes that this kernel or a child has added to rising. Once all have, it sends that up, or at the root, down.
func (k *Kernel) rise() {
	r := k.relay
	r.risen++
	if r.risen <= len(r.children) {
		return
	}
	if k.ID == 0 {
		k.fall(r.rising)
	} else {
		k.frames[k.parent()] = wire.Bytes(k.item(k.parent(), risingItem), r.rising)
		k.flush(k.parent())
	}
	r.rising = r.rising[:0]
	r.risen = 0
}

// fall passes a whole wave on to the kernel's children, and holds it until the frames from before it have come.
func (k *Kernel) fall(wave []byte) {
	r := k.relay
	for _, child := range r.children {
		k.frames[child] = wire.Bytes(k.item(child, fallingItem), wave)
		k.flush(child)
	}
	r.wave = append(r.wave[:0], wave...)
	in := wire.Reader{Rest: r.wave}
	for len(in.Rest) > 0 {
		p := part{in.Index(len(k.frames)), in.Bytes()}
		for to := in.Index(len(k.frames) + 1); to > 0; to = in.Index(len(k.frames) + 1) {
			n := in.Uint()
			if to-1 == k.ID {
				r.owed = append(r.owed, debt{p.from, n})
			}
		}
		if p.from != k.ID {
			r.held = append(r.held, p)
		}
	}
	k.checkFrame(k.parent(), in.Err)
	k.readHeldWave()
}

// readHeldWave reads the held wave, if all the frames that were sent before it have come.
func (k *Kernel) readHeldWave() {
	r := k.relay
	for ; len(r.owed) > 0; r.owed = r.owed[:len(r.owed)-1] {
		if d := r.owed[len(r.owed)-1]; r.received[d.from] < d.frames {
			return
		}
	}
	for _, p := range r.held {
		in := wire.Reader{Rest: p.item}
		if in.Byte() == counselItem {
			k.Agreement.ReadCounsel(&in)
		} else {
			k.Agreement.ReadEstimation(&in, p.from)
		}
		k.checkFrame(p.from, in.Err)
	}
	r.held = r.held[:0]
}

func (k *Kernel) readRelayed(in *wire.Reader, item byte) {
	r := k.relay
	switch {
	case r == nil:
		in.Fail()
	case item == summonsItem:
		k.Agreement.ReadSummons(in)
	case item == risingItem:
		r.rising = append(r.rising, in.Bytes()...)
		k.rise()
	default:
		k.fall(in.Bytes())
	}
}
