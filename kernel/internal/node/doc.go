// Package node is what the three engines share: a kernel, and the site that runs it.
//
// A site is one process of a run, and has one or more kernels. A [Kernel] has a core.Host for some groups' objects. It
// exchanges frames, which are batches of bytes, with the other kernels, in the same way whether they share its process
// or not. Its [Engine] decides when each message is taken. The kernel does the rest:
//   - It carries messages (smessage.go) and travelling clients (travel.go) to other kernels.
//   - It agrees with them, in rounds, on the global virtual time or GVT, before which all is certain (round.go).
//   - Between rounds it places the groups (pilot.go, regroup.go), saves checkpoints (checkpoint.go), frees what
//     travellers have left behind (sweep.go), and halts for a debugger (steer.go).
//   - It sends kernel 0 its log lines and outputs (records.go), and at the end its totals (report.go).
//
// The invariant: a kernel's messages and its part in the rounds go in one stream of frames, in order. So nothing that
// is said in a round can overtake a message that was sent before it.
package node
