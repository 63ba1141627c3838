package program

import (
	"fmt"
	"math"
	"sync"
)

// Arithmetic returns a fingerprint of how this process rounds floating-point numbers. The same build gives
// other last bits on a processor without fused multiply-add, and a build for another architecture may do so
// too.
var Arithmetic = sync.OnceValue(func() string {
	// Results and checkpoints store the fingerprint, so nothing that goes into it may ever change.
	functions := []func(float64) float64{
		math.Exp, math.Exp2, math.Expm1, math.Log, math.Log1p, math.Log2, math.Sqrt, math.Cbrt,
		math.Sin, math.Cos, math.Tan, math.Atan, math.Tanh, math.Erf, math.Gamma,
		func(x float64) float64 { return math.Pow(x, 1/(x+1)) },
		func(x float64) float64 { return math.Hypot(x, 3) },
		func(x float64) float64 { return x*x + 0.1 },
	}
	sum := uint64(0)
	for i := range 200 {
		x := float64(i+1) / 19
		for _, f := range functions {
			sum = (sum ^ sum>>32 ^ math.Float64bits(f(x))) * 0x9e3779b97f4a7c15
		}
	}
	return fmt.Sprintf("%08x", sum>>32)
})

// OtherArithmetic tells the user why two fingerprints may differ.
const OtherArithmetic = "another kind of processor, or a setting such as GODEBUG=cpu.fma=off, " +
	"rounds functions such as math.Exp differently"

// Elsewhere returns a warning if what was computed with another fingerprint than this process has, and
// otherwise "".
func Elsewhere(what, arithmetic string) string {
	if arithmetic == "" || arithmetic == Arithmetic() {
		return ""
	}
	return fmt.Sprintf("%s was computed with other arithmetic (%.16q, and here it is %q), so the numbers may differ: %s",
		what, arithmetic, Arithmetic(), OtherArithmetic)
}
