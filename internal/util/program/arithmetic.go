package program

import (
	"fmt"
	"math"
	"sync"
)

// Arithmetic is a fingerprint of how this process rounds. One build gives other last bits on
// a processor without fused multiply-add, and another architecture's build may do so anywhere.
var Arithmetic = sync.OnceValue(func() string {
	// Results and checkpoints keep the print, so this list must never change.
	functions := []func(float64) float64{
		math.Exp, math.Exp2, math.Expm1, math.Log, math.Log1p, math.Log2, math.Sqrt, math.Cbrt, math.Sin, math.Cos, math.Tan,
		math.Atan, math.Tanh, math.Erf, math.Gamma,
		func(x float64) float64 { return math.Pow(x, 1/(x+1)) },
		func(x float64) float64 { return math.Hypot(x, 3) },
		func(x float64) float64 { return x*x + 0.1 },
	}
	print := uint64(0)
	for i := range 200 {
		for _, f := range functions {
			print = (print ^ print>>32 ^ math.Float64bits(f(float64(i+1)/19))) * 0x9e3779b97f4a7c15
		}
	}
	return fmt.Sprintf("%08x", print>>32)
})

// OtherArithmetic says why two prints differ.
const OtherArithmetic = "another kind of processor, or a setting such as GODEBUG=cpu.fma=off, " +
	"rounds functions such as math.Exp differently"

// Elsewhere returns a warning if something was computed with other arithmetic than this process has.
func Elsewhere(what, arithmetic string) string {
	if arithmetic == "" || arithmetic == Arithmetic() {
		return ""
	}
	return fmt.Sprintf("%s was computed with other arithmetic (%.16q, and here it is %q), so the numbers may differ: %s",
		what, arithmetic, Arithmetic(), OtherArithmetic)
}
