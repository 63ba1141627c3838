// Package cosim couples modules that advance in fixed steps, such as a plant and
// its controller, after Bartelt, Rehfeldt and Wittek's heuristic Time Warp.
//
// At time 0, and after each reaction time, a module takes a step. It looks at the
// present outputs of its inputs through a view, and computes the output that it
// will have one reaction time later. Connections may form cycles.
//
// The sequential and timeLock engines wait for a module's inputs. Time Warp goes
// on with the producer's guess at an input that is missing. If the true value
// gives the same view, the step stands; otherwise the module rolls back. The step
// sees nothing but the view, so a bad guess costs time and never changes a result.
package cosim
