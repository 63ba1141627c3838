// Package stats accumulates counters, tallies and levels. A counter is a sum. A tally describes a set of
// observations, such as waiting times. A level is a value that lasts, such as the length of a queue.
//
// The invariant: no result depends on how the observations were divided among kernels. Counters and
// tallies keep exact sums, which merge in any order, and each level is changed by one kernel only.
//
// Fields are exported because kernels send and store accumulators whole.
package stats

import (
	"math/big"
	"math/bits"

	"github.com/cockroachdb/apd/v3"
)

// Counter is a sum of int64s, kept in 128 bits so that no order of additions
// overflows.
type Counter struct {
	Hi int64
	Lo uint64
}

// Add adds n.
func (c *Counter) Add(n int64) { c.Merge(Counter{n >> 63, uint64(n)}) }

// Merge adds another counter.
func (c *Counter) Merge(d Counter) {
	var carry uint64
	c.Lo, carry = bits.Add64(c.Lo, d.Lo, 0)
	c.Hi += d.Hi + int64(carry)
}

// Decimal is the sum, with its last places digits behind the point.
func (c Counter) Decimal(places int) *apd.Decimal {
	n := big.NewInt(c.Hi)
	n.Lsh(n, 64).Add(n, new(big.Int).SetUint64(c.Lo))
	return decimal(n, int32(-places))
}

func decimal(n *big.Int, exponent int32) *apd.Decimal {
	return apd.NewWithBigInt(new(apd.BigInt).SetMathBigInt(n), exponent)
}
