// Package sequential is the reference engine, small enough to be plainly right.
// A sequential run on one site uses timelock.InStep instead, unless it is verified or steered.
//
// The invariant: everything goes through one queue, holds and replies too, so objects run in
// stamp order and nothing anticipates. It shares no queue and no shortcut with the engines
// that are checked against it.
package sequential
