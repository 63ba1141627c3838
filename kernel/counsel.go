package kernel

import (
	"time"

	"github.com/timelock-sim/timelock/internal/cache"
	"github.com/timelock-sim/timelock/internal/core"
	"github.com/timelock-sim/timelock/internal/vtime"
	"github.com/timelock-sim/timelock/internal/wire"
)

// The kernels agree on the GVT in rounds. A kernel that can do no more goes from
// its normal state to counsel, and broadcasts that. When it has every counsel it
// broadcasts its estimation, and the least estimation is the new GVT.
//
// No message in flight is missed, because a counsel travels behind the messages
// that its kernel sent before: who has every counsel has every message.
//
// Unless the run is in lockstep, the two broadcasts are one. An estimation then
// cannot cover the messages still on their way to its kernel, so it covers those
// that its kernel sent instead, and is itself the counsel behind them.

// estimation is one kernel's word in one round.
type estimation struct {
	// next is the earliest message that the kernel has, or has on its way to it.
	next tick
	// free is the earliest clock among its paused clients. Lookahead counts from
	// a client's last message, so nothing is promised beyond that.
	free tick
}

// ballot gathers one round. A quick kernel can be one round ahead, never two.
type ballot struct {
	counsels, estimations int
	of                    []estimation
	limit, breakpoint     tick
	interrupted, save     bool
	events                int64
	usage                 usage
}

type agreement struct {
	round   uint64
	ballots [2]ballot
	// sent is the earliest tick sent to each kernel since the last counsel.
	sent []tick
	// distance is the lookahead from each kernel to this one.
	distance []core.Time
	// farthest is the longest from this one to another.
	farthest core.Time
	gvt      tick
	// word is room for encoding an estimation.
	word []byte
	// interrupted means that the kernels agreed to end because one was told to.
	interrupted bool
	// breakpoint is the tick that a steered run may not take yet, and nextBreakpoint kernel 0's
	// word on it.
	breakpoint, nextBreakpoint tick
	// saving means that they agreed on a checkpoint.
	saving bool
}

func (k *kernel) openAgreement() {
	n := len(k.frames)
	k.sent = cache.Padded(n, vtime.Never)
	k.word = cache.Padded[byte](256, 0)
	for i := range k.ballots {
		k.ballots[i].of = cache.Padded(n, estimation{})
		k.ballots[i].reset()
	}
	k.setDistances(k.station.distances)
	// Nothing can be sent at the very first tick, so every kernel may run it.
	k.Bound = tick{Step: 1}
}

func (k *kernel) setDistances(all [][]core.Time) {
	k.distance, k.farthest = nil, 0
	for other, from := range all {
		if k.distance = append(k.distance, from[k.id]); other != k.id {
			k.farthest = max(k.farthest, all[k.id][other])
		}
	}
}

func (b *ballot) reset() {
	*b = ballot{of: b.of, limit: vtime.Never}
	for i := range b.of {
		b.of[i] = estimation{vtime.Never, vtime.Never}
	}
}

func (k *kernel) ballot() *ballot { return &k.ballots[k.round%2] }

func (k *kernel) allCounselled() bool { return k.ballot().counsels == len(k.frames) }
func (k *kernel) allEstimated() bool  { return k.ballot().estimations == len(k.frames) }

// agree takes a conservative kernel through one round, and sets its Bound. It
// returns false when the run is over. It calls proceed as soon as the kernel may go on.
func (k *kernel) agree(free tick, proceed func()) bool {
	began := k.station.clock()
	k.Alarm.Store(false)
	k.shipRecords()
	lockstep := k.station.Options.Lockstep
	if lockstep {
		if k.counsel(); !k.await(k.allCounselled) {
			return false
		}
	}
	next := k.engine.earliest()
	if next == (tick{}) {
		free = next // a declared client that has yet to start has promised nothing
	}
	if k.estimate(estimation{next, free}); !k.await(k.allEstimated) {
		return false
	}
	if len(k.frames) > 1 {
		k.counts.Agreeing += k.station.clock() - began
	}
	b := k.ballot()
	bound, events, usage := k.safeUntil(b), b.events, b.usage
	more := k.conclude()
	if lockstep {
		bound = k.gvt.Next()
	}
	k.Bound = vtime.Min(bound, k.Limit)
	if k.pilot != nil && !k.steerPilot(more) {
		return false
	}
	k.restrict()
	if more && !k.saving {
		proceed()
	}
	k.advanced(k.gvt, events, usage)
	if !k.sound() || k.saving && !k.checkpoint() || !k.halt(more) || !more {
		return false
	}
	if k.saving {
		proceed()
	}
	return true
}

// safeUntil returns the earliest tick that another kernel could still send here.
func (k *kernel) safeUntil(b *ballot) tick {
	bound, own := vtime.Never, b.of[k.id].next
	for i, e := range b.of {
		if i == k.id {
			continue
		}
		// A kernel that is a little behind stops where the other will. If it ran on
		// as far as it safely can, the two would leapfrog, and work only by turns.
		d := k.distance[i]
		if own.Before(e.next) && e.next.At-own.At < d.Plus(d) {
			e.next = own
		}
		bound = vtime.Min(bound, vtime.Min(e.next.After(d), e.free.Next()))
	}
	return bound
}

// conclude takes the new GVT from a full ballot, and opens the next round. It
// returns false when the run is over, as it does on every kernel alike.
func (k *kernel) conclude() bool {
	b := k.ballot()
	k.gvt = b.limit
	for _, e := range b.of {
		k.gvt = vtime.Min(k.gvt, e.next)
	}
	if k.Confine(b.limit); k.checker != nil {
		k.checker.agreed()
	}
	if k.breakpoint.Before(b.breakpoint) {
		k.breakpoint = b.breakpoint
	}
	more := k.gvt.Before(b.limit)
	k.interrupted = more && b.interrupted
	k.saving = more && k.Checkpoints && (b.save || b.interrupted)
	b.reset()
	k.round++
	return more && !k.interrupted
}

// broadcast appends an item to every other kernel's frame, and sends them.
func (k *kernel) broadcast(kind byte, body []byte) {
	for to := range k.frames {
		if to != k.id {
			k.frames[to] = append(k.item(to, kind), body...)
			k.flush(to)
		}
	}
	k.counts.Broadcasts++
}

func (k *kernel) counsel() {
	k.forgetSent()
	k.ballot().counsels++
	k.broadcast(counselItem, []byte{byte(k.round % 2)})
}

func (k *kernel) forgetSent() {
	k.fullFrames = 0
	for to := range k.sent {
		k.sent[to] = vtime.Never
	}
}

func (k *kernel) readCounsel(r *wire.Reader) { k.ballots[r.Index(2)].counsels++ }

func (k *kernel) estimate(e estimation) {
	b := wire.Tick(wire.Tick(append(k.word[:0], byte(k.round%2)), e.next), e.free)
	b = wire.Bool(wire.Bool(wire.Tick(b, k.Limit), k.station.interrupted.Load()), k.wantsCheckpoint())
	b = wire.Uint(b, uint64(k.station.clock()-k.counts.Agreeing))
	if b = wire.Uint(b, uint64(k.Events)); k.id == 0 && k.station.hasBreakpoints() {
		b = wire.Tick(b, k.nextBreakpoint)
	}
	for to, t := range k.sent {
		if t != vtime.Never {
			b = wire.Tick(wire.Int(b, to+1), t)
		}
	}
	k.word = wire.Int(b, 0)
	k.forgetSent()
	k.broadcast(estimationItem, k.word)
	k.readEstimation(&wire.Reader{Rest: k.word}, k.id)
}

func (k *kernel) readEstimation(r *wire.Reader, from int) {
	b := &k.ballots[r.Index(2)]
	b.estimations++
	b.of[from] = estimation{vtime.Min(b.of[from].next, r.Tick()), r.Tick()}
	b.limit = vtime.Min(b.limit, r.Tick())
	b.interrupted = r.Bool() || b.interrupted
	b.save = r.Bool() || b.save
	b.usage.add(time.Duration(r.Uint()))
	if b.events += int64(r.Uint()); from == 0 && k.station.hasBreakpoints() {
		b.breakpoint = r.Tick()
	}
	for to := r.Index(len(b.of) + 1); to > 0; to = r.Index(len(b.of) + 1) {
		b.of[to-1].next = vtime.Min(b.of[to-1].next, r.Tick())
	}
}
