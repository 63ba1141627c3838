// Package rebuild makes objects again as they once were: after a rollback, from a checkpoint, and at the end of
// a travel to another site. Its [Keeper] implements core.Keeper, through which the objects report what happens
// to them.
//
// A monitor's state is data, and can be copied ([Saved]). But a client, or an entry that waits, is a Go
// function that has stopped half way, and Go can copy neither a stack nor a closure. So this package makes a
// stack by running the function again, and giving it the same answers as before.
//
// The invariant: an object that is run again does just what it did the first time, or else the run ends with a
// core.Departure, which is the error that says it did not.
//
// # Terms
//
// Package core explains objects, entries, operations and the GVT. These words are also used here:
//   - A site is one process of a run. A kernel is a share of a site's work, and its host (core.Host) holds its
//     objects. To break a host is to end the run with an error.
//   - The build is the model's function that declares the first objects. Every site runs it.
//   - A kind is a client function that the build declares, so that any site can look it up and start it.
//   - A traveller is a client that moves to another group. It crosses if that group is on another site.
//   - A snapshot is the encoded form of objects, in a checkpoint or for a crossing.
//   - Time Warp is the engine that speculates: it runs objects ahead of the GVT, and rolls them back if that proves
//     wrong. Work is certain if it can no longer be rolled back. To pin an object is to stop it speculating for
//     good.
//   - Vet is the analysis of the model's source that tells which memory each client changes (settings.Vetting). A
//     run may have to do without it.
//   - A client's receiver is the s of a client that was started as a method value, such as s.sail.
//   - A value is plain if it holds only numbers, strings and the like, and so leads to no memory that could change.
//   - An image (value.Image) is a record of all the memory that a value reaches, which can be written back in
//     place.
//
// # Logs, notes and replays
//
// An object's clock, counters and random stream are its registers (core.Registers), which are plain data. A
// client's birth ([Birth]) is its name, its address and the function that it runs.
//
// Given the same answers, an object always does the same. So all that must be kept is what it learnt from
// outside. A note ([Note]) records one such thing. For a client that is the reply to a call, and when it came.
// For an entry it is mostly the monitor's state at the beginning of a stretch, which is the code between two
// waits. A log is the list of one stack's notes. Holds and random draws need no note, since the object can work
// them out again.
//
// A replay runs the function from its beginning, on a log. The object is muted meanwhile: it sends nothing, and
// counts and prints nothing. Where it once waited, it takes the next note and goes straight on. Each object has
// a mark (core.Mark), which is the number of its operations so far and a hash of them. The replay compares that
// with the mark in each note, and stops at the mark that is its goal. If two marks differ, the object has
// departed from its past.
//
// # Save points
//
// The log of a client that lives long would grow without end, and so would its replays. A client avoids that by
// doing its work in a Loop (sim.Process.Loop), whose state holds all that one round, or iteration, hands to the
// next. Now and then, as a round begins, the keeper writes down that state, and what the client may change in its
// receiver. This is a save point ([SavePoint]), and its one note replaces the notes of all the earlier rounds. A
// replay runs the code above the Loop, finds the save point, puts its contents back, and jumps to that round.
//
// A jump is right only if the save point holds all that the skipped rounds changed. So a Loop gets save points only
// if vet has shown what it changes or, in a run without vet, if its state and the receiver are plain apart from
// fields tagged sim:"const". Any other Loop keeps its whole log, and the run warns of it once. That costs memory
// and time, and changes no result.
//
// # Start points
//
// A client that was started as a closure has no function that another process could look up. Its maker, which
// is the client or entry that started it, must make the closure again. A start point ([StartPoint]) says how:
// it has the maker's log, and the maker's mark at the start. To follow a maker is to replay it up to there, and
// take the closure as it goes by. The maker may be a closure too, with a start point of its own. The chain ends
// at a monitor, a declared client or a kind, which every site has from its own build of the model.
//
// # The shelf
//
// A client may change memory that is older than itself, such as a variable that its closure has captured.
// Running its code twice in one process would change that twice. So a replay is always right only if each site
// runs each step of the client once. That is why a site does not throw away the stack of a traveller that has
// left, or of a maker that it has followed. It keeps them on its shelf ([Shelf]), with the closures that it has
// come across. When it needs a later moment of such a client, the old stack catches up on the new part of the
// log.
//
// Two things do run a client's code a second time: a rollback, and a jump to a save point. Both only save time or
// memory, and a run is right without them. So they are allowed only where all that the client changes is known,
// from its types or from vet, and that memory is put back first. A client whose memory cannot be put back gets
// core.NoRollback, so that Time Warp gives it only messages that are certain. It can still cross and be
// checkpointed, since neither needs a step to run twice in one process. But a client that the model itself
// marks NoRollback may not travel, since its code must not be replayed at all.
//
// [Shelf] says when its contents are freed.
//
// # Entries and twins
//
// An entry that waits is rebuilt in one of two ways, and both are needed. With a log, one entry can be replayed
// alone, which a rollback requires: [Rewind] unwinds the stacks that have moved, and [Keeper.Rebuild] replays each
// when it is next resumed. But the note of each stretch costs as much as the monitor's state. So a monitor whose
// state is large or has references, and that is never rolled back, keeps its inputs instead ([Inputs]): one saved
// state, and the messages that it has taken since. [Repeat] takes those again, which rebuilds all its waiting
// entries at once. A checkpoint may hold either form.
//
// A twin is a spare monitor, declared as a real one is, but with a state of its own. It repeats the real one's
// past, muted, while the real one stays as it is, perhaps on another site. A twin is used to follow an entry
// that started a closure, and to turn inputs into logs.
//
// # An example of a rollback
//
// Under Time Warp, a lorry calls Take at a harbour at time 10, and gets 3 crates. It holds for 5, calls again,
// gets 4 crates, and drives on. Its log has two notes: "3, at 10" and "4, at 15". Then the harbour receives
// another lorry's call for time 12, and cancels its second reply.
//
//  1. [RollBack] unwinds the lorry's stack, and gives it the registers and the log that it had before that
//     reply. The log is "3, at 10" again. If the lorry is a method, what it changes in its receiver will be put
//     back as it was at birth. Nothing is replayed yet.
//  2. The harbour's new reply comes: 2 crates. The lorry has no stack to take it, so the engine calls [RebuildStack],
//     which runs the lorry's function from its first line, muted.
//  3. The first call sends nothing. It returns 3 from the note, and sets the clock to 10. The hold takes the
//     clock to 15.
//  4. The second call finds no note. The lorry's mark is that of the goal, so the replay has arrived, and the
//     new stack waits just where the old one did.
//  5. The engine hands over the reply. The lorry runs on, no longer muted, and its log gains "2, at 15".
//
// # An example of a crossing
//
// A fleet, which is a declared client on site A, starts a ferry as a closure. The ferry sails between A and B.
//
//  1. The ferry leaves A. What is sent is its [Life]: its birth, its registers and its position, which
//     includes its log. The birth has a start point, with the fleet's log. The ferry's stack stays on A's shelf.
//  2. B calls [Shelf.Revive], and has no closure for the ferry. But it has the fleet's function, from its own
//     build. It replays that up to the ferry's start, takes the closure, and leaves the fleet's stack on its
//     shelf.
//  3. B replays the closure on the ferry's log, up to the end of the travel. The ferry has a stack on B, and
//     runs on there.
//  4. The ferry sails back, and this stack stays on B's shelf. A does not begin again: the stack that it kept
//     catches up on the notes that the ferry gained at B.
//  5. A second ferry comes to B. The fleet's stack runs on from the first start to the second.
//
// So each site runs each step once. Only a save point changes that. If one has replaced notes that a shelved
// stack needs, the client starts again from its birth, and jumps to the save point.
//
// # The files
//
//	keeper.go, client.go, monitor.go, entry.go   what the objects and the engines call
//	log.go, pool.go, replay.go                   notes, their recycling, and replays
//	loop.go, savepoint.go                        when save points are made, and what is in them
//	plan.go, memory.go                           who may run twice, and the memory to put back first
//	startpoint.go, shelf.go, follow.go           closures and crossings
//	saved.go, inputs.go, twin.go                 monitors' states, inputs and twins
//	growth.go                                    warnings of pasts that grow without bound
//	release3.go                                  the save points of releases 1 to 3
package rebuild
