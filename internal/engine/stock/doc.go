// Package stock is the mechanism that the stock monitors share. Those are the library's own, such as
// the resources and stores of package monitor. It also has the group monitor: the one stock monitor
// that every group has, for its tasks' interrupts and joins, and for its vehicles' riders.
//
// The invariant: an entry never suspends. One that cannot serve its caller yet keeps the
// caller's ticket and returns, and a later entry answers. So states are plain data, and any
// stack can run an entry.
package stock
