package monitor

import (
	"errors"

	"github.com/timelock-sim/timelock/internal/engine/stock"
)

// This file explains the protocol of joint requests, and has its messages. The client's side is in joint_client.go,
// and the resource's in joint_resource.go and joint_state.go.
//
// # The problem
//
// A joint request is a call of AcquireAll or AcquireAny. A plain request is one of Acquire or Use. The resources of a
// joint request may be on different sites, so no entry can look at them all. The client has to ask each by messages.
// Each message takes one step, and steps take no virtual time, so a whole exchange happens within one instant.
//
// The client never takes units on trial, since others would be turned away because of units that it then gave back. It
// asks for locks instead. A resource locks for a request when it is that request's turn and enough units are free.
// While it is locked, it serves nobody else and turns nobody away. Within the same instant the client either commits,
// which takes the units, or gives the lock up. A call that asks for the lock is a probe.
//
// At each resource a request is either awake or parked. An awake request holds up everyone behind it. A parked one is
// waiting for another resource, and may be passed. The message that parks a request, wakes it or gives up its lock is
// Stir. Enlist, Stir and the other capitalised messages below are entries of the resource, which describeJoints lists.
//
// # AcquireAll
//
//  1. The client posts Enlist to all its resources in one step, so they all see joint requests in the same order. The
//     request then has a rank in each line, and is awake there: nobody behind it is served first.
//  2. It sends probeThisInstant to one resource, at first that of the first need. If the answer is "not now", it goes
//     to 4.
//  3. Now that it has one lock, it sends probeAtOnce to each of the others. If all lock, it calls Commit at each, and
//     has its grants. If one does not, it posts Stir to give up all its locks, and goes back to 2 with that resource.
//  4. The request has to wait. The first time, the client asks each resource whether its queue Overflows, and gives up
//     if one does. It posts Stir to park the request everywhere except at the resource that holds it up, and sends
//     probeUntilServed to that one. When that answers with its lock, the client posts Stir to wake the request
//     everywhere, and goes to 3.
//
// If the client runs out of patience, is interrupted or finds a queue full, it posts Quit to all its resources.
//
// A parked request keeps its rank. Where enough units are free for it, those behind it may pass, since it could not use
// the units yet. Where too few are free, nobody passes it, so that small requests do not starve it.
//
// There is no deadlock among joint requests, because their clients cannot wait for each other in a cycle. A client
// waits for one of two things. One is a request that ranks above its own, and since all resources rank joint requests
// in the same order, such waits lead only upwards. The other is a lock, and a client that has a lock sends only probes
// that are answered at once, so it commits or gives the lock up without waiting for anybody.
//
// # An example
//
// At 9:00 a ship needs the one berth and both of two tugs. The berth is free, but one tug is busy until 10:00.
//
//	time   the ship sends     to      and the resource
//	9:00   Enlist             both    puts the request in its line
//	       probeThisInstant   berth   locks, and answers Served
//	       probeAtOnce        tugs    has one unit too few, and answers "not now"
//	       Stir, to unlock    both    unlocks, if it was locked
//	       probeThisInstant   tugs    answers "not now" again, as nothing else is to be decided in this instant
//	       Overflows          both    answers false
//	       Stir, to park      berth   lets others pass from here on
//	       probeUntilServed   tugs    keeps the probe, and does not answer yet
//	10:00                     tugs    gets its unit back, locks, and answers that probe with Served
//	       Stir, to wake      both    lets nobody pass any more
//	       probeAtOnce        berth   locks, and answers Served
//	       Commit             both    grants the units, unlocks, and goes on with its line
//
// A barge that asks for the berth at 9:10 gets it. If it is still there at 10:00, the berth answers "not now", and the
// ship waits at the berth and is parked at the tugs. A barge that asks for one tug at 9:10 waits behind the ship.
//
// # AcquireAny
//
// The client first calls Glance at each resource in turn, and commits at the first that locks. A glance is an Enlist
// and a probeThisInstant in one, and leaves nothing behind if the answer is "not now".
//
// If none locks, the client enlists at all of them. It can wait for only one call at a time, so it waits at its group
// monitor. A resource whose turn comes locks without a probe, and tells the group monitor, which wakes the client.
// Several may come free in one instant, so the client sends probeAtOnce to those that it listed before the one that
// woke it. It commits at the first that has locked, and posts Quit to the rest.

// probeMode is the argument of a probe. It says how long the resource may take to answer. The numbers are sent in
// messages, so they must not change.
type probeMode int64

const (
	// probeAtOnce is sent by a client that has a lock elsewhere, and so must not wait. The resource answers in the same
	// entry: with its lock, or with "not now".
	probeAtOnce probeMode = iota
	// probeThisInstant is sent by a client that has no lock and has not parked its request. The resource waits for the
	// clients that are ahead to commit or give way, and then answers, still in this instant.
	probeThisInstant
	// probeUntilServed is sent by a client that has parked its request everywhere else. The resource answers when it
	// can lock, when the request's patience runs out, or when the client is interrupted.
	probeUntilServed
	// probeUntilServedQuietly replaces probeUntilServed once the request has been woken maxWakes times in vain, in a
	// run with no set end. The resource answers it in the same way, but does not count it as progress (see isProgress).
	// So the timers for shifts and breakdowns stop, and a request for resources that are never there together ends in a
	// deadlock, instead of keeping the run going for ever.
	probeUntilServedQuietly
)

// waitsUntilServed reports whether the probe may wait beyond this instant.
func (mode probeMode) waitsUntilServed() bool { return mode >= probeUntilServed }

// errNotNow is the answer to a probe that would have to wait longer than it may. It travels as stock.NotHeld, and
// never reaches a model.
var errNotNow = errors.New("not now")

// enlisting is the argument of Enlist.
type enlisting struct {
	terms
	// Peers are all the request's resources, including the receiver. A change of priority must reach each of them.
	Peers []ref
	// Either is true for AcquireAny. The resource then locks without a probe, and tells the client's group monitor by
	// way of the Subscription.
	Either bool
	stock.Subscription
}

// stirring is the argument of Stir. The request is woken if Awake is true, and parked if not. With Unlocks, the client
// also gives up the resource's lock, if it has it.
type stirring struct{ Awake, Unlocks bool }
