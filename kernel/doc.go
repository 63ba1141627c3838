// Package kernel runs a model, on one of three engines that give the same result.
//
//	result, err := kernel.Run(ctx, harbour.Model, kernel.Options{})
//
// A kernel is one share of a run: some groups of objects, and the messages that wait for
// them. Kernels exchange frames and agree on the global virtual time (GVT) in the same way
// whether they share a process or not. Package site adds the processes and the network.
package kernel
