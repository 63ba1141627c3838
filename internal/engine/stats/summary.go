package stats

import (
	"cmp"
	"math"
	"math/big"
	"slices"

	"github.com/cockroachdb/apd/v3"
)

// Summary is what a tally comes to. A figure that is undefined is NaN.
type Summary struct {
	Count                  int64
	Mean, StdDev, Min, Max float64
	// Bins are in ascending order.
	Bins []Bin
}

// Bin counts observations that are within 1% of Value, itself one of them.
type Bin struct {
	Value float64
	Count int64
}

// Summary does the final arithmetic, and rounds each figure once.
func (t *Tally) Summary() Summary {
	var sorted Tally
	sorted.Numbers.fillFrom(&t.Numbers)
	sorted.Times.fillFrom(&t.Times)
	return sorted.consume()
}

// fillFrom copies the observations of u into o, which must be empty. It puts them all in octaves, even those that u
// has only listed.
func (o *Octaves) fillFrom(u *Octaves) {
	o.Zeros = u.Zeros
	o.Plus.merge(&u.Plus)
	o.Minus.merge(&u.Minus)
	for _, x := range u.Listed {
		o.addToOctave(x)
	}
}

// consume is Summary for a tally with nothing listed. It recycles the tally's octaves, so that must not be used
// again.
func (t *Tally) consume() Summary {
	s := Summary{Count: t.Numbers.Zeros + t.Times.Zeros, Min: math.Inf(1), Max: math.Inf(-1)}
	s.Bins = make([]Bin, 0, 1+t.Numbers.countBins()+t.Times.countBins())
	if s.Count > 0 {
		s.Min, s.Max = 0, 0
		s.Bins = append(s.Bins, Bin{0, s.Count})
	}
	var sum, squares big.Rat
	s.include(&t.Numbers.Plus, 1, &sum, &squares)
	s.include(&t.Numbers.Minus, -1, &sum, &squares)
	s.include(&t.Times.Plus, 1e9, &sum, &squares)
	s.include(&t.Times.Minus, -1e9, &sum, &squares)
	slices.SortStableFunc(s.Bins, func(a, b Bin) int { return cmp.Compare(a.Value, b.Value) })

	s.Mean = math.NaN()
	s.StdDev = math.NaN()
	if s.Count == 0 {
		s.Min = math.NaN()
		s.Max = math.NaN()
		return s
	}
	mean := new(big.Rat).Quo(&sum, big.NewRat(s.Count, 1))
	s.Mean = toFloat(quotient(mean))
	if s.Count > 1 {
		variance := squares.Sub(&squares, sum.Mul(&sum, mean))
		root := quotient(variance.Quo(variance, big.NewRat(s.Count-1, 1)))
		_, _ = finalPrecision.Sqrt(root, root) // exact sums give no negative variance
		s.StdDev = toFloat(root)
	}
	return s
}

// countBins counts the bins that have an observation.
func (o *Octaves) countBins() (n int) {
	for _, s := range [...]span{o.Plus, o.Minus} {
		for _, v := range s.Octaves {
			for i := 0; v != nil && i < len(v.Bins); i++ {
				n += int(min(v.Bins[i].Count, 1))
			}
		}
	}
	return n
}

// include adds the observations of a span to s, and to the exact sum and sum of squares. Each is first divided by
// divisor, which gives it its sign, and turns a time's billionths into units.
func (s *Summary) include(from *span, divisor int64, sum, squares *big.Rat) {
	if len(from.Octaves) == 0 {
		return
	}
	// The sums are in units of the lowest octave.
	var whole, wholeSquares, word big.Int
	lowest := max(from.First, 1) - exponentBias - fraction
	for i, v := range from.Octaves {
		if v == nil {
			continue
		}
		power := max(from.First+i, 1) - exponentBias - fraction
		value := func(m uint64) float64 { return math.Ldexp(float64(m), power) / float64(divisor) }
		least := value(v.Least)
		for _, b := range &v.Bins {
			if b.Count > 0 {
				s.Count += int64(b.Count)
				most := value(b.Most)
				s.Bins = append(s.Bins, Bin{most, int64(b.Count)})
				s.Min = min(s.Min, most, least)
				s.Max = max(s.Max, most, least)
			}
		}
		addShifted(&whole, v.Sum[:], power-lowest, &word)
		addShifted(&wholeSquares, v.Squares[:], 2*(power-lowest), &word)
		spareOctaves.Put(v)
	}
	unit := new(big.Rat).SetFloat64(math.Ldexp(1, lowest))
	part := new(big.Rat)
	unit.Quo(unit, big.NewRat(divisor, 1))
	sum.Add(sum, part.Mul(part.SetInt(&whole), unit))
	squares.Add(squares, part.Mul(part.Mul(part.SetInt(&wholeSquares), unit), unit))
}

// Quantile is the least bin value with the share q of the observations at or
// below it.
func (s *Summary) Quantile(q float64) float64 {
	var seen int64
	for _, b := range s.Bins {
		seen += b.Count
		if float64(seen) >= q*float64(s.Count) {
			return b.Value
		}
	}
	return math.NaN()
}

// finalPrecision is for the last division and square root. Its 40 digits are far more than a float64 holds.
var finalPrecision = apd.BaseContext.WithPrecision(40)

// addShifted adds to sum a number, given as its words from the lowest, times 2 to the power of shift. It overwrites
// room, which saves an allocation.
func addShifted(sum *big.Int, words []uint64, shift int, room *big.Int) {
	for i, word := range words {
		room.SetUint64(word)
		sum.Add(sum, room.Lsh(room, uint(shift+64*i)))
	}
}

func quotient(r *big.Rat) *apd.Decimal {
	var d apd.Decimal
	_, _ = finalPrecision.Quo(&d, decimal(r.Num(), 0), decimal(r.Denom(), 0)) // a denominator is never zero
	return &d
}

func toFloat(d *apd.Decimal) float64 {
	f, _ := d.Float64() // beyond float64's range it gives an infinity
	return f
}
