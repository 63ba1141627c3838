// Package cosim couples modules that advance in fixed steps, such as a plant and
// its controller, after Bartelt, Rehfeldt and Wittek's heuristic Time Warp.
//
// Each module has a reaction time, and takes a step at time 0 and at every multiple of that time. A step has two parts.
// The module's View reads the present outputs of other modules, and reduces them to what matters, such as whether a
// temperature is above a limit. Its Step then computes from that view the output that it will have one reaction time
// later. A module whose output is read is a producer, and the reader is its consumer. Connections may form cycles.
//
// The sequential and timeLock engines wait for a module's inputs. Time Warp goes
// on with the producer's guess at an input that is missing. If the true value
// gives the same view, the step stands; otherwise the module rolls back. The step
// sees nothing but the view, so a bad guess costs time and never changes a result.
package cosim

// module.go has the public API, and step.go runs a module on any engine. The rest is only for Time Warp: check.go
// checks guesses against the true inputs, and assumptions.go tracks which outputs still rest on a guess.
