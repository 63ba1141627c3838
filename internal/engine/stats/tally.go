package stats

import (
	"math"
	"math/bits"
	"slices"
	"sync"
)

const (
	// binBits gives an octave 128 bins, so that each is less than 1% wide.
	binBits = 7

	// These describe a float64.
	fraction     = 52 // bits of the mantissa
	exponentBias = 1023
	exponentMask = 0x7ff // also the exponent of the infinities and NaN
)

// Tally holds the exact sum and sum of squares of its observations, and a
// histogram of them. Times are kept apart from plain numbers, as whole
// billionths, so that they too are summed without rounding.
type Tally struct{ Numbers, Times Octaves }

// Octaves sorts values by sign and binary exponent. Within one octave the
// mantissas are integers on one scale, so their sums are exact.
type Octaves struct {
	Plus, Minus span
	Zeros       int64
	// Listed has the values while there are few. A model may have thousands of tallies, whose
	// octaves would fill the memory and miss the cache.
	Listed []float64 `cbor:",omitempty"`
}

// mostListed is about where the list takes as much room as the octaves would.
const mostListed = 2048

// span has the octaves of consecutive exponents, from First. Those with no observation are nil.
type span struct {
	First   int
	Octaves []*octave
}

// octave has the values of one sign and exponent. Sum and Squares are those of their mantissas, lowest word first.
type octave struct {
	Sum     [2]uint64
	Squares [3]uint64
	Least   uint64 // mantissa
	Bins    [1 << binBits]bin
}

// bin covers less than 1% of its values' size. Keeping its largest mantissa
// makes a quantile a value that was observed.
type bin struct {
	_           struct{} `cbor:",toarray"`
	Count, Most uint64
}

// Add observes x, which must be finite.
func (o *Octaves) Add(x float64) {
	if x == 0 {
		o.Zeros++
		return
	}
	if len(o.Plus.Octaves)+len(o.Minus.Octaves) > 0 {
		o.addToOctave(x)
	} else {
		o.Listed = append(o.Listed, x)
		if len(o.Listed) >= mostListed {
			o.moveListedToOctaves()
		}
	}
}

func (o *Octaves) moveListedToOctaves() {
	for _, x := range o.Listed {
		o.addToOctave(x)
	}
	o.Listed = nil
}

// addToOctave puts a value that is not 0 into its octave.
func (o *Octaves) addToOctave(x float64) {
	b := math.Float64bits(x)
	exponent := int(b>>fraction) & exponentMask
	m := b & (1<<fraction - 1)
	if exponent != 0 {
		m |= 1 << fraction
	}
	s := &o.Plus
	if x < 0 {
		s = &o.Minus
	}
	var v *octave
	if i := exponent - s.First; uint(i) < uint(len(s.Octaves)) {
		v = s.Octaves[i]
	}
	if v == nil {
		v = s.ensureOctave(exponent)
	}
	hi, lo := bits.Mul64(m, m)
	v.add(m, 0, lo, hi, 0, m)
	bin := &v.Bins[m>>(fraction-binBits)%(1<<binBits)]
	bin.Count++
	bin.Most = max(bin.Most, m)
}

// add takes the words of a sum and of a sum of squares, lowest first.
func (v *octave) add(sum0, sum1, squares0, squares1, squares2, least uint64) {
	var c uint64
	v.Sum[0], c = bits.Add64(v.Sum[0], sum0, 0)
	v.Sum[1] += sum1 + c
	v.Squares[0], c = bits.Add64(v.Squares[0], squares0, 0)
	v.Squares[1], c = bits.Add64(v.Squares[1], squares1, c)
	v.Squares[2] += squares2 + c
	v.Least = min(v.Least, least)
}

var spareOctaves = sync.Pool{New: func() any { return new(octave) }}

// ensureOctave returns the octave of an exponent, which it makes at first use, widening the span to reach it.
func (s *span) ensureOctave(exponent int) *octave {
	if len(s.Octaves) == 0 {
		s.First = exponent
	}
	if n := s.First - exponent; n > 0 {
		s.First = exponent
		s.Octaves = append(make([]*octave, n), s.Octaves...)
	}
	i := exponent - s.First
	for len(s.Octaves) <= i {
		s.Octaves = append(s.Octaves, nil)
	}
	if s.Octaves[i] == nil {
		s.Octaves[i] = spareOctaves.Get().(*octave)
		*s.Octaves[i] = octave{Least: math.MaxUint64}
	}
	return s.Octaves[i]
}

// Merge adds the observations of u.
func (t *Tally) Merge(u *Tally) {
	t.Numbers.merge(&u.Numbers)
	t.Times.merge(&u.Times)
}

func (o *Octaves) merge(u *Octaves) {
	o.Zeros += u.Zeros
	o.Plus.merge(&u.Plus)
	o.Minus.merge(&u.Minus)
	for _, x := range u.Listed {
		o.Add(x)
	}
}

func (s *span) merge(u *span) {
	for i, from := range u.Octaves {
		if from == nil {
			continue
		}
		v := s.ensureOctave(u.First + i)
		v.add(from.Sum[0], from.Sum[1], from.Squares[0], from.Squares[1], from.Squares[2], from.Least)
		for j, b := range from.Bins {
			v.Bins[j].Count += b.Count
			v.Bins[j].Most = max(v.Bins[j].Most, b.Most)
		}
	}
}

// Valid reports whether a tally that was decoded has only exponents that exist.
func (t *Tally) Valid() bool {
	for _, s := range []span{t.Numbers.Plus, t.Numbers.Minus, t.Times.Plus, t.Times.Minus} {
		if s.First < 0 || s.First > exponentMask || s.First+len(s.Octaves) > exponentMask {
			return false
		}
	}
	return !slices.ContainsFunc(slices.Concat(t.Numbers.Listed, t.Times.Listed),
		func(x float64) bool { return x == 0 || x-x != 0 })
}

// IsEmpty reports whether nothing has been added.
func (o *Octaves) IsEmpty() bool {
	return o.Zeros == 0 && len(o.Listed)+len(o.Plus.Octaves)+len(o.Minus.Octaves) == 0
}
