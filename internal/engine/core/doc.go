// Package core is the meaning of a model: its objects, their messages, and what
// an object does when it takes one. Packages sim and monitor are its public faces.
//
// An object is a [Client] or a [Monitor]. A client is active: it is a function that runs on a stack of its
// own, and waits only for the replies to its calls. A monitor is passive: it is a state, and entries that run
// one at a time as calls and posts arrive. A model's build function declares the first objects in a [World].
// Each kernel then keeps its share of them in a [Host].
//
// The engines agree because of one invariant. What an object does depends on
// nothing but the messages that it took before, and each message that it sends
// has a later tick than the one that caused it. So any engine that gives every
// object its messages in [Stamp] order computes the same run.
//
// Three others take part in a run, and core knows each only by an interface:
//   - An [Engine] decides when each message is taken (engine.go). It may also divide a host's
//     objects among threads (move.go), and fetch their memory early (fetch.go).
//   - A [Keeper] keeps objects' pasts, so that they can be rebuilt (keeper.go).
//   - A [Watcher] sees their messages, travels and other deeds, for a trace, a film or a census (watch.go).
//
// To follow one call, read [Object.Call] in send.go, [Monitor.Take] in monitor.go, [Delegator.Run] in
// delegator.go, and then reply.go.
//
// These words recur:
//   - An operation is anything that an object does to the run, such as a send, a hold or an observation.
//     A [Mark] counts and hashes them.
//   - An execution is all that an object does in response to one message.
//   - To commit is to count something that will never be undone. The digest is the sum of the hashes of
//     all that is committed, and tells whether two runs were the same.
//   - The GVT, or global virtual time, is the tick before which nothing remains to be done on any kernel.
//   - A client anticipates when it runs on ahead of the GVT. That is safe, since nothing but a reply can reach it.
//   - A replay runs an object's code again to rebuild a stack, which Go cannot copy. The object is muted
//     meanwhile: what it sends and observes is dropped.
//   - A stock monitor is one of the library's own, such as a resource. Its entries never suspend.
package core

import "github.com/timelock-sim/timelock/internal/engine/vtime"

type (
	Time = vtime.Time
	Tick = vtime.Tick
)
