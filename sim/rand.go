package sim

import "math/rand/v2"

// Rand is an object's stream of random numbers. It has the methods of a
// math/rand/v2 Rand, and is a Source for any library that takes one.
type Rand struct{ *rand.Rand }

// ExpTime draws an exponentially distributed duration with the given mean.
func (r Rand) ExpTime(mean Time) Time { return mean.Scale(r.ExpFloat64()) }

// UniformTime draws a duration from least up to most.
func (r Rand) UniformTime(least, most Time) Time { return least + (most - least).Scale(r.Float64()) }

// Chance is true with probability p.
func (r Rand) Chance(p float64) bool { return r.Float64() < p }
