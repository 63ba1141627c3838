// Package node is what the three engines share: a kernel, and the site that runs it.
//
// A [Kernel] is one share of a run. It has a core.Host for some groups' objects, and it
// exchanges frames with the other kernels, in the same way whether they share its process or
// not. Its [Engine] decides when each message is taken. The kernel does the rest: SMessages
// (smessage.go), rounds of agreement (round.go), the pilot, checkpoints, halts and the report.
//
// The invariant: a kernel's messages and its part in the rounds go in one stream of frames, in
// order. So nothing that is said in a round can overtake a message that was sent before it.
package node
