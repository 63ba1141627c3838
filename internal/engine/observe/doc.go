// Package observe gathers a kernel's share of the result: its count of events, its digest, and
// an accumulator of package stats for each statistic.
//
// The invariant: an observation counts only once its time is certain to be part of the run.
// A client may run ahead of the GVT, to a time that a Stop elsewhere will cut off.
// Until it is certain, a [Recorder] keeps the observation pending. [Totals] merge to the same bits in any order.
package observe
